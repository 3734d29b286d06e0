"""A simulated operator, who reads the station's prompt and does what it says."""

import itertools
import math
import time
from collections.abc import Callable

from triax.archive.batches import batch_by_id
from triax.archive.lookups import filled_repeats
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.bus.station_link import StationLink
from triax.messages.alerts import AlertChanged
from triax.messages.base import Message
from triax.messages.batches import BatchSummary, bench_batch_id
from triax.messages.commands import (
    Abort,
    CloseBatch,
    Describe,
    OpenBatch,
    ReportParts,
    StartCalibration,
    StartCheck,
    StartSample,
)
from triax.messages.drift import DriftAssessed
from triax.messages.measuring import Result, StationChanged, tube_of
from triax.production.equipment import equipment_at
from triax.recipes.model import recipe_from_text, recipe_in_tube
from triax.settings.line import Settings
from triax.views.batch import Batch
from triax_services.demo.production import ProducedBatch
from triax_services.simulator.bench_control import BenchControl
from triax_services.simulator.samples import method_of

NAME = "Simulated operator"
_PATIENCE_S = 120.0
_CALIBRATING_S = 10.0
"""For so long the operator begins a calibration again that keeps failing for one reason."""
_TRIES = 3
_SPARE_S = 3600.0
"""A calibration is renewed early only if the new one outlasts the absence by so much."""
_ANY_CONTEXT = "demo"
"""What the operator scans where the recipe asks for a key that the batch lacks."""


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
            (BatchSummary, Result, AlertChanged, DriftAssessed),
            self._take,
        )
        self.away_after_s = 0.0
        """For how long the operator leaves the bench after the batch in hand."""
        self._batch = ProducedBatch("", 0)
        self._last_result_s = 0.0
        self._invalid_in_a_row = 0
        self._failed_steps = 0
        self._first_failure: tuple[str, float] = ("", 0.0)

    def work_through(self, batch: ProducedBatch) -> None:
        """Measures a batch until it is closed."""
        self._batch = batch
        self._last_result_s, self._invalid_in_a_row = time.monotonic(), 0
        trouble = ""
        while not self._stopping():
            try:
                with Archive(self._settings.archive_path) as archive:
                    progress = batch_by_id(archive, bench_batch_id(batch.name))
                if progress and progress.state == "closed" and not self._owes_check(progress):
                    return
                if trouble:
                    self.link.ask(Describe)
                self._next_move(progress)
                trouble = ""
            except _GivenUpError:
                raise
            except TriaxError as error:
                trouble = str(error)
                self.link.connection.wait(self._stopping, 0.2)
            if time.monotonic() - self._last_result_s > _PATIENCE_S:
                cause = trouble or self.link.view.notice or "no result"
                raise TriaxError(f"the simulated operator is stuck: {cause}")

    def calibrate(self) -> None:
        """Calibrates between batches, unless somebody else is at work on the station."""
        link = self.link
        is_in_use = bool(link.view.task)
        if is_in_use:
            return
        link.ask(StartCalibration, recipe=self._recipe)
        while link.view.task == "calibration" and not self._stopping():
            if link.view.phase == "ready":
                self._follow_prompt(link.view)
            link.wait_while_busy(0.2)

    def _owes_check(self, batch: Batch) -> bool:
        return self.link.station in batch.awaits_check or self.link.view.task == "check"

    def _take(self, message: Message) -> None:
        if isinstance(message, Result) and message.labels.station == self.link.station:
            self._last_result_s = time.monotonic()
            is_invalid = message.judgement.verdict == "invalid"
            self._invalid_in_a_row = self._invalid_in_a_row + 1 if is_invalid else 0
        self._on_message(message)

    def _next_move(self, progress: Batch | None) -> None:
        link, view = self.link, self.link.view
        check_is_due = (view.check_due_at_s or math.inf) <= link.connection.client.now_s()
        if progress is None:
            self._open_batch()
        elif view.phase == "busy":
            link.wait_while_busy(0.2)
        elif progress.state == "closed" and view.phase != "ready":
            link.ask(StartCheck)
        elif self._invalid_in_a_row >= _TRIES and progress.state != "closed":
            reason = f"{_TRIES} sweeps in a row could not be judged"
            link.connection.ask(CloseBatch(by=NAME, batch=self._batch.name, abort_reason=reason))
        elif view.phase == "finished":
            link.proceed()
        elif view.seal is None and view.task not in ("calibration", "check"):
            link.ask(StartCalibration, recipe=self._recipe)
        elif view.phase == "ready":
            self._follow_prompt(view)
        elif self._calibration_would_lapse(view):
            link.ask(StartCalibration, recipe=self._recipe)
        elif view.check_problem or check_is_due:
            link.ask(StartCheck)
        elif progress.due:
            link.ask(StartSample, batch=self._batch.name, sample=self._next_sample(progress))
        else:
            link.connection.ask(CloseBatch(by=NAME, batch=self._batch.name))

    def _open_batch(self) -> None:
        batch, recipe, ask = self._batch, recipe_from_text(self._recipe), self.link.connection.ask
        context = dict.fromkeys(recipe.context, _ANY_CONTEXT) | batch.context
        ask(OpenBatch(by=NAME, batch=batch.name, recipe=self._recipe, context=context))
        if batch.parts and not recipe.sampling.every_parts:
            ask(ReportParts(by=NAME, batch=batch.name, parts=batch.parts))

    def _calibration_would_lapse(self, view: StationChanged) -> bool:
        """Says whether the calibration would expire before the next batch, and a new one not."""
        if view.seal is None:
            return False
        left_s = view.seal.valid_until_s - self.link.connection.client.now_s()
        return left_s < self.away_after_s < view.seal.valid_until_s - view.seal.made_at_s - _SPARE_S

    def _follow_prompt(self, view: StationChanged) -> None:
        has_failed = view.notice_is_problem and view.task == "calibration"
        self._failed_steps = self._failed_steps + 1 if has_failed else 0
        if self._failed_steps > _TRIES:
            self._abort_calibration(view.notice)
            return
        if view.connect == "sample":
            number = view.sample.removeprefix(self._batch.serial_prefix)
            recipe = recipe_in_tube(
                self._recipe, tube_of(equipment_at(self._settings, view.station))
            )
            self._hands.build(recipe)
            self._hands.mount(
                self._batch.number,
                int(number) if number.isdecimal() else 1,
                method=method_of(recipe),
                position=view.position,
                leak_db=self._batch.leak_db,
            )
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

    def _next_sample(self, batch: Batch) -> str:
        """Gives the lowest number whose sample still lacks repeats."""
        names = (f"{self._batch.serial_prefix}{number}" for number in itertools.count(1))
        last_way = "".join(recipe_from_text(self._recipe).ways[-1:])
        with Archive(self._settings.archive_path) as archive:
            return next(
                name
                for name in names
                if len(filled_repeats(archive, batch.batch_id, name, last_way)) < batch.repeats
            )


def connect_standard(hands: BenchControl, view: StationChanged) -> None:
    """Connects what a step of a calibration or a check asks for."""
    if view.method == "front-panel" and view.step == 2:
        hands.calibrate()
    if view.connect:
        hands.connect(view.connect, view.ports)
