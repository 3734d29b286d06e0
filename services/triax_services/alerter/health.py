"""Alerts on the line itself: silent processes, InfluxDB's backlog, parked events and full disks."""

from dataclasses import dataclass

from triax.base import processes
from triax.base.alert_kinds import AlertKind
from triax.bus.outbox import State
from triax.messages.parking import Parked
from triax.messages.roster import ProcessStatus
from triax.production.health import Health, Problem, Roster, assess
from triax.settings.line import Settings
from triax_services.alerter.active import ActiveAlerts, AlertContent

_SERVER = "the line server"
_BACKLOG_LARGE = 1000
"""A working InfluxDB takes this many records within seconds."""
_BACKLOG_WORKED_OFF = 100
_DISK_SHARE = 0.1
"""A small disk may never have `disk_free_gb` free, so this share of it is enough."""
_DISK_RELIEF = 1.25
"""The alert on a disk clears only with this much more space, so that it does not flap."""


@dataclass
class _Durations:
    """How long a fault has been seen, and for how long it has been gone."""

    bad_s: float = 0.0
    good_s: float = 0.0


class HealthRules:
    """Raises an alert for each problem of the line's health that lasts.

    It counts only the time that this process has watched, so a line that starts gets patience too.
    """

    def __init__(self, state: State, alerts: ActiveAlerts, settings: Settings) -> None:
        self._state, self._alerts, self._settings = state, alerts, settings
        self._on_server = {*processes.SERVER_PROCESSES, *settings.local_processes}
        self._durations: dict[tuple[AlertKind, str], _Durations] = {}
        self._last_backlog = 0

    def on_parked(self, parked: Parked) -> None:
        self._state.put(f"parked/{parked.consumer}", parked)

    def watch(self, roster: Roster | None, elapsed_s: float) -> None:
        """Takes one look at the line. The roster is None while the bus is away."""
        health = assess(self._settings, roster)
        patience = self._settings.alerts
        down = {each.process: each for each in health.problems if each.code == "down"}
        running = {each.name: each.status for each in health.processes if each.alive}
        for name in [*down, *running, *self._retired("silent-service", health, roster)]:
            silence = self._silence(down[name]) if name in down else None
            self._observe("silent-service", name, silence, elapsed_s, patience.silent_s)
        for name in [*running, *self._retired("parked", health, roster)]:
            parking = self._parking(name, running.get(name, ProcessStatus()))
            self._observe("parked", name, parking, elapsed_s)
        if processes.ARCHIVER in running:
            backlog = self._backlog(running[processes.ARCHIVER])
            self._observe("influx-backlog", "", backlog, elapsed_s, patience.backlog_s)
        # The server's processes share a disk, and so an alert.
        machines = {
            _SERVER if name in self._on_server else name: status
            for name, status in running.items()
            if status.disk_total_bytes
        }
        for machine in sorted({*machines, *self._retired("disk", health, roster)}):
            disk = self._disk(machine, machines.get(machine, ProcessStatus()))
            self._observe("disk", machine, disk, elapsed_s)

    def _retired(self, kind: AlertKind, health: Health, roster: Roster | None) -> list[str]:
        """Returns the subjects of active alerts whose process has left the line."""
        known = {process.name for process in health.processes}
        return [name for name in self._alerts.subjects(kind) if roster and name not in known]

    def _observe(
        self,
        kind: AlertKind,
        subject: str,
        fault: AlertContent | None,
        elapsed_s: float,
        patience_s: float = 0.0,
    ) -> None:
        """Raises or clears an alert. A fault is over once it has stayed away for a while."""
        durations = self._durations.setdefault((kind, subject), _Durations())
        if fault:
            durations.bad_s += elapsed_s
            durations.good_s = 0.0
            if durations.bad_s >= patience_s:
                self._alerts.raise_(kind, subject, fault)
        else:
            durations.good_s += elapsed_s
            if durations.good_s >= self._settings.alerts.silent_s:
                self._alerts.clear(kind, subject)
                del self._durations[kind, subject]

    def _silence(self, problem: Problem) -> AlertContent:
        if problem.process == processes.BUS:
            effect = (
                "Nothing is measured or judged, and no other alert can be raised, until it is back."
            )
        elif problem.station:
            effect = f"{problem.station} cannot measure: check its PC and the network."
        else:
            effect = "Its work waits until it is back."
        silent_s = self._settings.alerts.silent_s
        return AlertContent(
            title=f"The {problem.process} service is silent",
            text=f"It has not answered for {silent_s:.0f} s. {effect} See `triax status`.",
            station=problem.station,
        )

    def _parking(self, name: str, status: ProcessStatus) -> AlertContent | None:
        if not status.parked:
            return None
        last = self._state.get(f"parked/{name}", Parked)
        cause = f" The last was a '{last.event_topic}' event: {last.error}." if last else ""
        return AlertContent(
            title=f"The {name} service has parked an event",
            text=f"It could not handle {status.parked} so far.{cause} "
            "Retry or dismiss them with `triax journal`.",
        )

    def _backlog(self, archiver: ProcessStatus) -> AlertContent | None:
        backlog, problem = archiver.influx_backlog, archiver.influx_problem
        if self._alerts.get("influx-backlog", ""):
            too_large = backlog >= _BACKLOG_WORKED_OFF
        else:
            # A backlog that shrinks, as in a rebuild, is no fault, however large it is.
            too_large = backlog >= _BACKLOG_LARGE and backlog > self._last_backlog
        self._last_backlog = backlog
        if not (too_large or (backlog and problem)):
            return None
        cause = problem.rstrip(".") or "it takes them too slowly"
        return AlertContent(
            title="InfluxDB is falling behind",
            text=f"{backlog} records wait for it: {cause}. "
            "They are safe in the archive, but Grafana is out of date.",
        )

    def _disk(self, machine: str, status: ProcessStatus) -> AlertContent | None:
        free_bytes, total_bytes = status.disk_free_bytes or 0, status.disk_total_bytes or 0
        wanted_bytes = min(self._settings.alerts.disk_free_gb * 1e9, _DISK_SHARE * total_bytes)
        if self._alerts.get("disk", machine):
            wanted_bytes *= _DISK_RELIEF
        if free_bytes >= wanted_bytes:
            return None
        return AlertContent(
            title=f"The disk of {machine} is nearly full",
            text=f"{free_bytes / 1e9:.2f} GB are left. "
            "Measuring stops when it is full: free some space.",
        )
