"""The alerter's service, which hands each event to the rules."""

import contextlib
import time
from collections.abc import Callable
from functools import partial

from triax.archive.recovering import archive_so_far

from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.processes import ALERTER
from triax.bus.service import TICK_S, Service
from triax.messages.alerts import Acknowledge
from triax.messages.base import Message
from triax.messages.batches import BatchChanged, BatchSummary
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.decisions import BatchDecided, VoidsConfirmed
from triax.messages.drift import BaselineReset, DriftAssessed
from triax.messages.measuring import Result, StationChanged, Voided
from triax.messages.parking import Parked
from triax.messages.roster import ProcessStatus
from triax.production.health import Health
from triax.settings.line import Settings
from triax.storage.database import StoreError
from triax_services.alerter.active import ActiveAlerts
from triax_services.alerter.benches import BenchRules
from triax_services.alerter.buffered_state import BufferedState
from triax_services.alerter.decisions import DecisionRules
from triax_services.alerter.delivery import Deliveries
from triax_services.alerter.health import HealthRules
from triax_services.alerter.heartbeat import Heartbeat
from triax_services.alerter.margins import MarginRules
from triax_services.alerter.rejudged import RejudgingRules
from triax_services.alerter.revisions import RevisionRules
from triax_services.alerter.trends import TrendRules

_HEARD: tuple[type[Message], ...] = (
    Result,
    Voided,
    BatchSummary,
    BatchChanged,
    DriftAssessed,
    BaselineReset,
    CheckRecorded,
    StationChanged,
    CalibrationRecorded,
    BatchDecided,
    VoidsConfirmed,
    Parked,
    Acknowledge,
)
_FINISH_SENDING_S = 2.0


class Alerter(Service):
    """The process that raises alerts from what happens on the line, and delivers them."""

    WANTS_ROSTER = UNHURRIED = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, ALERTER, [kind.TYPE for kind in _HEARD])
        self._buffered = state = BufferedState(self.client.outbox)
        self._deliveries = Deliveries(state, settings.alerts, settings.site, self.client.wake)
        self._alerts = alerts = ActiveAlerts(
            state, settings.console.url, self.now_s, state.publish, self._deliveries.add
        )
        self._margins = MarginRules(state, alerts)
        self._rejudgings = RejudgingRules(state, alerts, self._margins.has_failed)
        self._revisions = RevisionRules(state, alerts)
        self._decisions = DecisionRules(state, alerts, settings.alerts)
        self._trends = TrendRules(state, alerts, settings.alerts)
        self._benches = BenchRules(
            state, alerts, settings.alerts, [station.name for station in settings.stations]
        )
        self._health = HealthRules(state, alerts, settings)
        self._heartbeat = Heartbeat(settings.alerts)
        self._found_sound = False
        self._archive_problem = ""
        self._watched_s = time.monotonic()
        self._caught_up = False

    def recover(self) -> None:
        self._with_archive(self._recover_from)

    def handle(self, message: Message) -> str | None:
        self._follow_record(message)
        if getattr(message, "source", None) == "import":
            return None
        match message:
            case Result(revision=1):
                self._margins.on_result(message)
                self._benches.on_result(message)
            case Result():
                self._rejudgings.on_result(message)
            case Voided():
                self._margins.on_void(message)
            case BatchSummary():
                self._margins.on_summary(message)
                self._rejudgings.on_summary(message)
            case DriftAssessed():
                self._trends.on_assessed(message)
            case BaselineReset():
                self._trends.on_reset(message)
            case BatchChanged():
                self._benches.on_batch(message)
            case CheckRecorded():
                self._benches.on_check(message)
            case StationChanged():
                self._benches.on_station(message)
            case Parked():
                self._health.on_parked(message)
            case Acknowledge():
                return self._alerts.acknowledge(message)
        return None

    def tick(self) -> None:
        # After a pause, a deadline may have been met by an event that is still to be read.
        own = self.client.roster.get(self.client.name)
        if (own and not own.behind) or self.event.seq >= (self.client.head_at_start or 1):
            self._caught_up = True
        if self._caught_up:
            self._benches.on_time(self.now_s())
        if self._decisions.has_reviews:
            self._with_archive(lambda archive: self._decisions.review(archive, self.now_s()))
        if self._caught_up:
            self._decisions.on_time(self.now_s())
            self._revisions.on_time(self.now_s())

    def collect(self) -> None:
        """Records deliveries and watches the line. Unlike `tick`, it goes on without the bus."""
        self._deliveries.record()
        self._found_sound = False
        if time.monotonic() - self._watched_s >= TICK_S / 2:
            self._found_sound = self._watch().ok

    def committed(self) -> None:
        self._deliveries.dispatch()
        if self._found_sound:
            self._heartbeat.beat()

    def stalled(self) -> None:
        """Goes on watching and delivering without the store, since a full disk must be told."""
        with self._buffered.in_memory():
            self._deliveries.record()
            self._watch()
            self._deliveries.dispatch()

    def before_step(self) -> None:
        self._buffered.write_back()

    def status(self) -> ProcessStatus:
        status = self._deliveries.status()
        problems = filter(None, (status.problem, self._heartbeat.problem))
        status |= ProcessStatus(problem="; ".join(problems))
        if self._archive_problem and self._decisions.has_reviews:
            status |= ProcessStatus(store_problem=self._archive_problem)
        return status

    def close(self) -> None:
        self._deliveries.wait(_FINISH_SENDING_S)
        with contextlib.suppress(StoreError):
            self._buffered.write_back()
            with self.client.outbox.database.transaction():
                self._deliveries.record()
        super().close()

    def _follow_record(self, message: Message) -> None:
        """Follows what people do to a batch's record, which counts for an imported one too."""
        match message:
            case BatchSummary():
                self._decisions.on_summary(message)
                if message.revision > 1:
                    self._with_archive(partial(self._revisions.recall_decision, message))
                    self._revisions.on_summary(message, self.now_s())
            case BatchDecided():
                self._revisions.on_decision(message)
                self._decisions.on_batch_event(message)
            case Voided(needs_confirmation=True) | VoidsConfirmed():
                self._decisions.on_batch_event(message)
            case CheckRecorded() | CalibrationRecorded():
                self._decisions.on_bench_proof(message)

    def _recover_from(self, archive: Archive) -> None:
        for view in archive.latest(StationChanged):
            self._benches.on_station(view)
        for progress in archive.latest(BatchChanged):
            self._benches.on_batch(progress)
        for state in ("open", "acknowledged"):
            for alert in archive.alerts(state=state):
                self._alerts.restore(alert)
        self._decisions.recover(archive, self.now_s())

    def _with_archive(self, work: Callable[[Archive], None]) -> None:
        """Does all of the work or none. A fault of the archive must not hold up other alerts."""
        store = self.client.outbox.database
        was_in_transaction = store.connection.in_transaction
        try:
            with archive_so_far(self.settings.archive_path) as archive, store.transaction():
                work(archive)
            self._archive_problem = ""
        except TriaxError as error:
            if was_in_transaction and not store.connection.in_transaction:
                raise  # our own store has failed, and has undone the whole step
            self._archive_problem = str(error)

    def _watch(self) -> Health:
        elapsed_s = time.monotonic() - self._watched_s
        self._watched_s += elapsed_s
        roster = self.client.roster if self.client.connected else None
        # Time in which this process stood still is not time in which it watched.
        return self._health.watch(roster, min(elapsed_s, 2 * TICK_S))
