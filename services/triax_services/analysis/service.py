"""The analysis service's loop."""

import logging
import time
from collections.abc import Iterator

from triax.base.processes import ANALYSIS
from triax.bus.protocol import ANY_CHANGE
from triax.bus.service import Service
from triax.messages.base import Message
from triax.messages.measuring import SweepTaken
from triax.messages.roster import ProcessStatus
from triax.operations.judging import Judge
from triax.settings.line import Settings
from triax.storage.database import StoreError
from triax_services.analysis.drift import DriftWatch

log = logging.getLogger(__name__)

_CHARTING_S = 0.01
"""The longest that a sweep waits behind the charts."""
_RETRY_S = 30.0


class Analysis(Service):
    """Gives each sweep that has none its result, and keeps the drift charts up with the batches."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, ANALYSIS, [ANY_CHANGE])
        self._judge: Judge | None = None
        self._charting: Iterator[list[Message]] | None = None
        self._chart_problem, self._chart_at_s = "", 0.0

    def step(self, messages: list[Message]) -> None:
        if not self.client.connected:
            return
        if self._judge is None or self._judge.archive is not self.archive:
            self._judge, self._charting = Judge(self.archive), None
            self._drift = DriftWatch(self.archive, self.settings.drift)
        self._judge.judge_ahead(each for each in messages if isinstance(each, SweepTaken))
        self.publish(self._judge.next_results())
        if time.monotonic() >= self._chart_at_s:
            self._chart()
        if self._charting:
            self.client.wake()

    def status(self) -> ProcessStatus:
        return ProcessStatus(work_problem=self._chart_problem)

    def _chart(self) -> None:
        charting, self._charting = self._charting or self._drift.catch_up(), None
        until_s = time.monotonic() + _CHARTING_S
        try:
            for messages in charting:
                self.publish(messages)
                if time.monotonic() > until_s:
                    self._charting = charting
                    return
            self._chart_problem = ""
        except StoreError:
            raise
        except Exception as error:
            # Sweeps must go on being judged.
            log.exception("cannot chart the drift")
            self._chart_problem = f"the drift charts stand still ({error!r:.200}): see its log"
            self._chart_at_s = time.monotonic() + _RETRY_S
            self._drift = DriftWatch(self.archive, self.settings.drift)
