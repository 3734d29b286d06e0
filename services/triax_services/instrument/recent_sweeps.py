"""The station's latest sweeps, by which one that the analyser hands over again is known.

The driver only compares a sweep with what the analyser held just before the trigger. These
fingerprints also find a trace that it recalls from its memory, and they outlast a restart.
"""

from triax.bus.outbox import Notes
from triax.messages.measuring import SweepTaken
from triax.rf.evidence.repeated_traces import Fingerprint, repeated_stretch

_SWEEPS_KEPT = 20
_PREFIX = "trace/"


class RecentSweeps:
    """Keeps the fingerprints in memory, with a copy in the notes."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._read()

    def compared(self, taken: SweepTaken) -> SweepTaken:
        """Gives the sweep with what it repeats."""
        stretch = repeated_stretch(taken.sweep, self._fingerprints)
        return taken.model_copy(update={"repeated_trace": stretch.text}) if stretch else taken

    def remember(self, taken: SweepTaken) -> None:
        self._notes.put(_PREFIX + taken.id, Fingerprint.of(taken.sweep))
        for key in self._notes.keys(_PREFIX)[:-_SWEEPS_KEPT]:
            self._notes.delete(key)
        self._read()

    def _read(self) -> None:
        self._fingerprints = list(self._notes.under(_PREFIX, Fingerprint).values())
