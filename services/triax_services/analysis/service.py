"""The analysis service's loop."""

from triax.base.processes import ANALYSIS
from triax.bus.service import Service
from triax.messages.base import Message
from triax.messages.measuring import SweepTaken, Voided
from triax.messages.parking import Unparked
from triax.operations.judging import Judge
from triax.settings.line import Settings

_HEARD = (SweepTaken, Voided, Unparked)


class Analysis(Service):
    """Gives each sweep that has none its result, and keeps the drift charts up with the batches."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, ANALYSIS, [kind.TYPE for kind in _HEARD])
        self._judge: Judge | None = None

    def step(self, messages: list[Message]) -> None:
        if not self.client.connected:
            return
        if self._judge is None or self._judge.archive is not self.archive:
            self._judge = Judge(self.archive)
        at_hand = [message for message in messages if isinstance(message, SweepTaken)]
        results = self._judge.next_results(at_hand)
        self.publish(results)
        if results and not at_hand:  # more may be left from a time when it was away
            self.client.wake()
