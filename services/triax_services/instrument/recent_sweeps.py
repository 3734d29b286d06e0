"""The station's latest sweeps, by which one that the analyser hands over again is known.

The driver only compares a sweep with what the analyser held just before the trigger. These
fingerprints also find a trace that it recalls from its memory, and they outlast a restart.
"""

from triax.bus.outbox import Notes
from triax.messages.measuring import SweepTaken
from triax.rf.evidence.repeated_traces import Fingerprint, repeated_stretch

_SWEEPS_KEPT = 20
_PREFIX = "trace/"


def compared_with_recent(taken: SweepTaken, notes: Notes) -> SweepTaken:
    """Gives the sweep with what it repeats."""
    stretch = repeated_stretch(taken.sweep, list(notes.under(_PREFIX, Fingerprint).values()))
    return taken.model_copy(update={"repeated_trace": stretch.text}) if stretch else taken


def remember(taken: SweepTaken, notes: Notes) -> None:
    """Call it in the transaction that publishes the sweep, or a second try would find it."""
    notes.put(_PREFIX + taken.id, Fingerprint.of(taken.sweep))
    for key in notes.keys(_PREFIX)[:-_SWEEPS_KEPT]:
        notes.delete(key)
