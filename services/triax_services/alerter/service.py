"""The alerter's service, which hands each event to the rules."""

import contextlib
import time

from triax.base.processes import ALERTER
from triax.bus.service import TICK_S, Service
from triax.messages.alerts import Acknowledge
from triax.messages.base import Message
from triax.messages.batches import BatchChanged, BatchSummary
from triax.messages.calibration import CheckRecorded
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
from triax_services.alerter.delivery import Deliveries
from triax_services.alerter.health import HealthRules
from triax_services.alerter.heartbeat import Heartbeat
from triax_services.alerter.margins import MarginRules
from triax_services.alerter.rejudged import RejudgingRules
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
        self._trends = TrendRules(state, alerts, settings.alerts)
        self._benches = BenchRules(
            state, alerts, settings.alerts, [station.name for station in settings.stations]
        )
        self._health = HealthRules(state, alerts, settings)
        self._heartbeat = Heartbeat(settings.alerts)
        self._found_sound = False
        self._watched_s = time.monotonic()
        self._caught_up = False

    def handle(self, message: Message) -> str | None:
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
        return status | ProcessStatus(problem="; ".join(problems))

    def close(self) -> None:
        self._deliveries.wait(_FINISH_SENDING_S)
        with contextlib.suppress(StoreError):
            self._buffered.write_back()
            with self.client.outbox.database.transaction():
                self._deliveries.record()
        super().close()

    def _watch(self) -> Health:
        elapsed_s = time.monotonic() - self._watched_s
        self._watched_s += elapsed_s
        roster = self.client.roster if self.client.connected else None
        # Time in which this process stood still is not time in which it watched.
        return self._health.watch(roster, min(elapsed_s, 2 * TICK_S))
