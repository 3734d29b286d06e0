"""A simulated operator, who reads the station's prompt and does what it says."""

import itertools
import math
import time
from collections.abc import Callable

from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.messages.alerts import AlertChanged
from triax.messages.base import Message
from triax.messages.batches import BatchChanged, BatchSummary, bench_batch_id
from triax.messages.commands import (
    Abort,
    CloseBatch,
    Describe,
    OpenBatch,
    StartCalibration,
    StartCheck,
    StartSample,
)
from triax.messages.measuring import Result, StationChanged
from triax.operations.station_link import StationLink
from triax.production.samples import has_all_repeats
from triax.settings.line import Settings
from triax_services.simulator.bench_control import BenchControl

NAME = "Simulated operator"
_PATIENCE_S = 120.0
_CALIBRATING_S = 10.0
"""For so long the operator begins a calibration again that keeps failing for one reason."""
_TRIES = 3


class _GivenUpError(TriaxError):
    """Trying again will not help."""


class Operator:
    """Measures one batch after another at a station.

    It keeps no plan but the batch in hand, so it carries on after any process has been killed.
    """

    def __init__(
        self,
        settings: Settings,
        station: str,
        hands: BenchControl,
        recipe: str,
        on_message: Callable[[Message], None] = lambda message: None,
        stopping: Callable[[], bool] = lambda: False,
    ) -> None:
        self._settings, self._hands, self._recipe = settings, hands, recipe
        self._on_message, self._stopping = on_message, stopping
        self.link = StationLink(
            settings,
            station,
            NAME,
            (BatchChanged, BatchSummary, Result, AlertChanged),
            self._take,
        )
        self._name, self._number = "", 0
        self._progress: BatchChanged | None = None
        self._last_result_s = 0.0
        self._invalid_in_a_row = 0
        self._failed_steps = 0
        self._first_failure: tuple[str, float] = ("", 0.0)

    def work_through(self, name: str, number: int) -> None:
        """Measures a batch until it is closed. Its `number` tells the simulated plant the wear."""
        self._name, self._number, self._progress = name, number, None
        self._last_result_s, self._invalid_in_a_row = time.monotonic(), 0
        trouble = ""
        while not self._stopping() and not self._closed():
            try:
                if trouble:
                    self.link.ask(Describe)
                self._next_move()
                trouble = ""
            except _GivenUpError:
                raise
            except TriaxError as error:
                trouble = str(error)
                self.link.connection.wait(self._stopping, 0.2)
            if time.monotonic() - self._last_result_s > _PATIENCE_S:
                cause = trouble or self.link.view.notice or "no result"
                raise TriaxError(f"the simulated operator is stuck: {cause}")

    def _closed(self) -> bool:
        if self._progress is not None:
            return self._progress.state == "closed"
        try:
            with Archive(self._settings.archive_path) as archive:
                return any(
                    batch.summary for batch in archive.batches(batch_id=bench_batch_id(self._name))
                )
        except TriaxError:
            return False  # the archiver has yet to make it

    def _take(self, message: Message) -> None:
        if isinstance(message, BatchChanged) and message.batch == self._name:
            self._progress = message
        elif isinstance(message, Result) and message.labels.station == self.link.station:
            self._last_result_s = time.monotonic()
            is_invalid = message.judgement.verdict == "invalid"
            self._invalid_in_a_row = self._invalid_in_a_row + 1 if is_invalid else 0
        self._on_message(message)

    def _next_move(self) -> None:
        link, progress = self.link, self._progress
        view = link.view
        check_is_due = (view.check_due_at_s or math.inf) <= link.connection.client.now_s()
        if progress is None:
            link.connection.ask(OpenBatch(by=NAME, batch=self._name, recipe=self._recipe))
        elif view.phase == "busy":
            link.wait_while_busy(0.2)
        elif self._invalid_in_a_row >= _TRIES:
            reason = f"{_TRIES} sweeps in a row could not be judged"
            link.connection.ask(CloseBatch(by=NAME, batch=self._name, abort_reason=reason))
        elif view.phase == "finished":
            link.proceed()
        elif view.seal is None and view.task != "calibration":
            link.ask(StartCalibration, recipe=self._recipe)
        elif view.phase == "ready":
            self._follow_prompt(view)
        elif view.check_problem or check_is_due:
            link.ask(StartCheck)
        elif progress.due:
            link.ask(StartSample, batch=self._name, sample=_next_sample(progress))
        else:
            link.connection.ask(CloseBatch(by=NAME, batch=self._name))

    def _follow_prompt(self, view: StationChanged) -> None:
        has_failed = view.notice_is_problem and view.task == "calibration"
        self._failed_steps = self._failed_steps + 1 if has_failed else 0
        if self._failed_steps > _TRIES:
            self._abort_calibration(view.notice)
            return
        if view.connect == "sample":
            sample = int(view.sample) if view.sample.isdecimal() else 1
            self._hands.mount(self._number, sample, method=view.method, position=view.position)
        else:
            connect_standard(self._hands, view)
        self.link.proceed()

    def _abort_calibration(self, cause: str) -> None:
        self._failed_steps = 0
        earlier_cause, since_s = self._first_failure
        if cause != earlier_cause:
            self._first_failure = (cause, time.monotonic())
        elif time.monotonic() - since_s > _CALIBRATING_S:
            raise _GivenUpError(f"the simulated operator cannot calibrate. {cause}")
        self.link.ask(Abort)


def _next_sample(progress: BatchChanged) -> str:
    """Gives the lowest number whose sample still lacks repeats."""
    whole = {
        each.sample
        for each in progress.samples
        if has_all_repeats(each.repeats_done, progress.repeats)
    }
    return next(name for name in map(str, itertools.count(1)) if name not in whole)


def connect_standard(hands: BenchControl, view: StationChanged) -> None:
    """Connects what a step of a calibration or a check asks for."""
    if view.method == "front-panel" and view.step == 2:
        hands.calibrate()
    if view.connect:
        hands.connect(view.connect, view.ports)
