"""Alerts on the line itself, which follow from the problems of its health."""

from dataclasses import dataclass

from triax.base import processes
from triax.base.alert_kinds import AlertKind
from triax.bus.outbox import State
from triax.messages.parking import Parked
from triax.messages.roster import ProcessStatus
from triax.production.health import Health, Roster, assess, machine_of, wanted_free_bytes
from triax.production.problems import Problem
from triax.settings.line import Settings
from triax_services.alerter.active import ActiveAlerts, AlertContent

Cause = tuple[AlertKind, str]
"""An alert's kind and subject."""

_KINDS: tuple[AlertKind, ...] = (
    "silent-service",
    "parked",
    "influx-backlog",
    "disk",
    "backup",
    "volume",
    "delivery",
)
_BACKLOG_LARGE = 1000
"""A working InfluxDB takes this many records within seconds."""
_BACKLOG_WORKED_OFF = 100
_STORE_PATIENCE_S = 3.0
"""A store that is just being made cannot be read for a moment."""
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
        self._durations: dict[Cause, _Durations] = {}
        self._reporters: dict[Cause, str] = {}
        self._last_backlog = 0

    def on_parked(self, parked: Parked) -> None:
        self._state.put(f"parked/{parked.consumer}", parked)

    def watch(self, roster: Roster | None, elapsed_s: float) -> Health:
        """Takes one look at the line, and returns it. The roster is None while the bus is away."""
        health = assess(self._settings, roster)
        faults = self._faults(health)
        active = [(kind, subject) for kind in _KINDS for subject in self._alerts.subjects(kind)]
        for cause in dict.fromkeys([*faults, *active, *self._durations]):
            if cause in faults:
                self._observe_fault(cause, faults[cause], elapsed_s)
            elif roster is not None and not self._is_hidden(cause, health):
                self._observe_calm(cause, elapsed_s)
        return health

    def _observe_fault(self, cause: Cause, content: AlertContent, elapsed_s: float) -> None:
        durations = self._durations.setdefault(cause, _Durations())
        durations.bad_s += elapsed_s
        durations.good_s = 0.0
        if durations.bad_s >= self._patience_s(cause):
            self._alerts.raise_(*cause, content)

    def _patience_s(self, cause: Cause) -> float:
        """Returns how long a fault has to last before people are told."""
        kind, subject = cause
        settings = self._settings.alerts
        if kind == "silent-service":
            return settings.silent_s
        if kind in ("influx-backlog", "delivery", "volume"):
            return settings.backlog_s
        if subject.startswith("store/"):
            return min(_STORE_PATIENCE_S, settings.silent_s)
        return 0.0

    def _observe_calm(self, cause: Cause, elapsed_s: float) -> None:
        """A fault is over once it has stayed away for a while."""
        durations = self._durations.setdefault(cause, _Durations())
        durations.good_s += elapsed_s
        if durations.good_s >= self._settings.alerts.silent_s:
            self._alerts.clear(*cause)
            del self._durations[cause]

    def _is_hidden(self, cause: Cause, health: Health) -> bool:
        """Says whether the process that told of the fault is down, which proves no cure."""
        named = cause[1].rpartition("/")[2] or processes.ARCHIVER
        reporter = self._reporters.get(cause, named)
        return any(each.name == reporter and not each.alive for each in health.processes)

    def _faults(self, health: Health) -> dict[Cause, AlertContent]:
        statuses = {each.name: each.status for each in health.processes if each.alive}
        found: dict[Cause, AlertContent | None] = {}
        for problem in health.problems:
            alerts = self._alert_for(problem, statuses.get(problem.process, ProcessStatus()))
            found |= alerts
            self._reporters |= dict.fromkeys(alerts, problem.process)
        # These two end at another level than the one at which they begin.
        if processes.ARCHIVER in statuses:
            found["influx-backlog", ""] = self._backlog(statuses[processes.ARCHIVER])
        for name, status in statuses.items():
            machine = machine_of(self._settings, name)
            is_low = any(problem.code == "disk" for problem in health.of_process(name))
            if content := self._disk(machine, status, is_low=is_low):
                found["disk", machine] = content
        return {cause: content for cause, content in found.items() if content}

    def _alert_for(self, problem: Problem, status: ProcessStatus) -> dict[Cause, AlertContent]:
        name = problem.process
        text = f"{problem.remark[:1].upper()}{problem.remark[1:].rstrip('.')}."
        content = AlertContent(title=problem.title, text=text, station=problem.station)
        match problem.code:
            case "down":
                return {("silent-service", name): self._silence(problem)}
            case "stalled":
                return {("silent-service", name): content}
            case "analyser" if problem.is_fault or self._is_active(f"analyser/{name}"):
                # It lasts until the analyser answers, even if the operator gives the sample up.
                return {("silent-service", f"analyser/{name}"): _analyser(problem, text)}
            case "store":
                return {("disk", f"store/{machine_of(self._settings, name)}"): content}
            case "parked":
                return {("parked", name): self._parking(problem, status)}
            case "backup" | "volume" | "delivery":
                return {(problem.code, name): content}
        return {}

    def _is_active(self, subject: str) -> bool:
        return self._alerts.get("silent-service", subject) is not None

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

    def _parking(self, problem: Problem, status: ProcessStatus) -> AlertContent:
        last = self._state.get(f"parked/{problem.process}", Parked)
        cause = f" The last was a '{last.event_topic}' event: {last.error}." if last else ""
        return AlertContent(
            title=problem.title,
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

    def _disk(self, machine: str, status: ProcessStatus, *, is_low: bool) -> AlertContent | None:
        free_bytes = status.disk_free_bytes or 0
        is_relieved = free_bytes >= _DISK_RELIEF * wanted_free_bytes(self._settings, status)
        if not is_low and (is_relieved or not self._alerts.get("disk", machine)):
            return None
        return AlertContent(
            title=f"The disk of {machine} is nearly full",
            text=f"{free_bytes / 1e9:.2f} GB are left. "
            "Measuring stops when it is full: free some space.",
        )


def _analyser(problem: Problem, cause: str) -> AlertContent:
    return AlertContent(
        title=f"The analyser of {problem.station} has fallen silent in mid-sample",
        text=f"{cause} {problem.station} cannot measure until it answers again.",
        page=f"/station/{problem.station}",
        station=problem.station,
    )
