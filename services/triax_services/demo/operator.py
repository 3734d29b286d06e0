"""A simulated operator, who reads the station's prompt and does what it says."""

import time
from collections.abc import Callable

from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.messages.alerts import AlertChanged
from triax.messages.base import Command, Message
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
from triax.settings.line import Settings
from triax_services.cli.line_options import typed
from triax_services.simulator.bench_control import BenchControl

NAME = "Simulated operator"
_PATIENCE_S = 120.0
_CALIBRATING_S = 10.0
"""For so long the operator begins a calibration again that keeps failing for one reason."""
_TRIES = 3


class _GivenUpError(TriaxError):
    pass


class Operator:
    """Keeps no plan but the batch in hand, so it carries on after any process has been killed."""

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
            settings.bus,
            station,
            NAME,
            (BatchChanged, BatchSummary, Result, AlertChanged),
            self._take,
        )
        self._name, self._number = "", 0
        self._progress: BatchChanged | None = None
        self._moved_s = 0.0
        self._invalid_in_a_row = 0
        self._failed_steps = 0
        self._hopeless: tuple[str, float] = ("", 0.0)

    def work_through(self, name: str, number: int) -> None:
        """Returns when the batch is closed. `number` tells the simulated plant how worn its crimp is."""
        self._name, self._number, self._progress = name, number, None
        self._moved_s, self._invalid_in_a_row = time.monotonic(), 0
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
                self.link.remote.wait(self._stopping, 0.2)
            if time.monotonic() - self._moved_s > _PATIENCE_S:
                raise TriaxError(
                    f"the simulated operator is stuck: {trouble or self.link.view.notice or 'no result'}"
                )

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
            self._moved_s = time.monotonic()
            self._invalid_in_a_row = (
                self._invalid_in_a_row + 1 if message.judgement.verdict == "invalid" else 0
            )
        self._on_message(message)

    def _ask(self, kind: type[Command], **fields: object) -> None:
        self.link.remote.ask(typed(kind, NAME, batch=self._name, **fields))

    def _next_move(self) -> None:
        link, progress = self.link, self._progress
        view = link.view
        if progress is None:
            self._ask(OpenBatch, recipe=self._recipe)
        elif view.phase == "busy":
            link.wait_while_busy(0.2)
        elif self._invalid_in_a_row >= _TRIES:
            self._ask(CloseBatch, abort_reason=f"{_TRIES} sweeps in a row could not be judged")
        elif view.phase == "finished":
            link.proceed()
        elif view.seal is None and view.task != "calibration":
            link.ask(StartCalibration, recipe=self._recipe)
        elif view.phase == "ready":
            self._follow_prompt(view)
        elif (
            view.check_problem
            or (view.check_due_at_s or float("inf")) <= link.remote.client.now_s()
        ):
            link.ask(StartCheck)
        elif not progress.due:
            self._ask(CloseBatch)
        else:
            whole = {
                each.sample for each in progress.samples if each.repeats_done >= progress.repeats
            }
            sample = next(
                str(number) for number in range(1, len(whole) + 2) if str(number) not in whole
            )
            link.ask(StartSample, batch=self._name, sample=sample)

    def _follow_prompt(self, view: StationChanged) -> None:
        self._failed_steps = (
            self._failed_steps + 1 if view.notice_is_problem and view.task == "calibration" else 0
        )
        if self._failed_steps > _TRIES:
            self._failed_steps = 0
            if view.notice != self._hopeless[0]:
                self._hopeless = (view.notice, time.monotonic())
            elif time.monotonic() - self._hopeless[1] > _CALIBRATING_S:
                raise _GivenUpError(f"the simulated operator cannot calibrate. {view.notice}")
            self.link.ask(Abort)
            return
        if view.connect == "sample":
            sample = int(view.sample) if view.sample.isdecimal() else 1
            self._hands.mount(self._number, sample, method=view.method, position=view.position)
        else:
            connect_standard(self._hands, view)
        self.link.proceed()


def connect_standard(hands: BenchControl, view: StationChanged) -> None:
    """What a calibration or a check asks for."""
    if view.method == "front-panel" and view.step == 2:
        hands.calibrate()
    if view.connect:
        hands.connect(view.connect, view.ports)
