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
    """Gives the sweep with what it repeats, and remembers it.

    Call it in the transaction that publishes the sweep, so that a second try does not find it.
    """
    recent = notes.under(_PREFIX, Fingerprint)
    stretch = repeated_stretch(taken.sweep, list(recent.values()))
    notes.put(_PREFIX + taken.id, Fingerprint.of(taken.sweep))
    for key in list(recent)[: 1 - _SWEEPS_KEPT]:
        notes.delete(key)
    return taken.model_copy(update={"repeated_trace": stretch.text}) if stretch else taken
