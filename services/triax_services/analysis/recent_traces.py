"""The latest sweeps of each station, by which one that the analyser hands over again is known.

An instrument service refuses such a sweep itself. One that runs an earlier release does not.
"""

from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.measuring import SweepTaken
from triax.rf.evidence.repeated_traces import Fingerprint, repeated_stretch

_SWEEPS_KEPT = 20
"""An analyser holds only its last sweep. The others are kept against one that recalls a trace."""


class _Repeat(DataModel):
    """What a measurement repeats, in words."""

    text: str


class RecentTraces:
    """Holds each sweep against its station's latest ones, which outlast a restart."""

    def __init__(self, state: State) -> None:
        self._state = state

    def note(self, taken: SweepTaken) -> None:
        """Compares a station's sweep with those before it, and remembers it."""
        if taken.source != "bench":
            return
        prefix = f"trace/{taken.slot.labels.station}/"
        recent = self._state.under(prefix, Fingerprint)
        if prefix + taken.id in recent:  # the event was delivered again
            return
        stretch = repeated_stretch(taken.sweep, list(recent.values()))
        if stretch:
            self._state.put(f"repeat/{taken.slot.measurement_id}", _Repeat(text=stretch.text))
        self._state.put(prefix + taken.id, Fingerprint.of(taken.sweep))
        for key in list(recent)[: 1 - _SWEEPS_KEPT]:
            self._state.delete(key)

    def repeated_by(self, measurement_id: str) -> str:
        """Says what a measurement repeats. The text is empty where all of its sweeps are new."""
        repeat = self._state.get(f"repeat/{measurement_id}", _Repeat)
        return repeat.text if repeat else ""
