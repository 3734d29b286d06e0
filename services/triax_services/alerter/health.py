"""Alerts on the line itself, which follow from the problems of its health."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from triax.base.alert_kinds import AlertKind
from triax.base.processes import ARCHIVER
from triax.messages.parking import Parked
from triax.messages.roster import ProcessStatus
from triax.production.health import Health, machine_of, wanted_free_bytes
from triax.production.problems import Problem
from triax.settings.line import Settings
from triax_services.alerter.ledger import Content, Ended, Finding, Ledger, Stands

Cause = tuple[AlertKind, str]

_KINDS: tuple[AlertKind, ...] = (
    *("silent-service", "parked", "influx-backlog"),
    *("disk", "backup", "volume", "delivery"),
)
_BACKLOG_LARGE = 1000
"""A working InfluxDB takes this many records within seconds."""
_BACKLOG_WORKED_OFF = 100
_STORE_PATIENCE_S = 3.0
"""A store that is just being made cannot be read for a moment."""
_DISK_RELIEF = 1.25
"""The alert on a disk clears only with this much more space, so that it does not flap."""


@dataclass
class _Spell:
    """How long a fault has been seen, for how long it has been gone, and who told of it."""

    reporter: str
    bad_s: float = 0.0
    good_s: float = 0.0


class HealthRule:
    """Says that an alert should stand for each problem of the line's health that lasts.

    It counts only the time that this process has watched, so a line that starts gets patience too.
    """

    def __init__(
        self, settings: Settings, standing: Ledger, last_parked: Callable[[str], Parked | None]
    ) -> None:
        self._settings, self._standing, self._last_parked = settings, standing, last_parked
        self._spells: dict[Cause, _Spell] = {}
        self._last_backlog = 0

    def watch(self, health: Health, elapsed_s: float, now_s: float) -> Iterator[Finding]:
        faults = {cause: (name, content) for cause, name, content in self._faults(health)}
        standing = [(kind, cause) for kind in _KINDS for cause in self._standing.causes(kind)]
        down = {each.name for each in health.processes if not each.alive}
        for cause in dict.fromkeys([*faults, *standing, *self._spells]):
            spell = self._spells.setdefault(cause, _Spell(cause[1].rpartition("/")[2]))
            if cause in faults:
                spell.reporter, content = faults[cause]
                spell.bad_s, spell.good_s = spell.bad_s + elapsed_s, 0.0
                if spell.bad_s >= self._patience_s(*cause):
                    yield Stands(*cause, content, now_s)
            # It is no cure that the process which told of the fault, or the roster, has gone.
            elif not down & {spell.reporter, ARCHIVER}:
                spell.good_s += elapsed_s
                if spell.good_s >= self._settings.alerts.silent_s:
                    del self._spells[cause]
                    yield Ended(*cause)

    def _patience_s(self, kind: AlertKind, cause: str) -> float:
        """Returns how long a fault has to last before people are told."""
        settings = self._settings.alerts
        if kind == "silent-service":
            return settings.silent_s
        if kind in ("influx-backlog", "delivery", "volume"):
            return settings.backlog_s
        return min(_STORE_PATIENCE_S, settings.silent_s) if cause.startswith("store/") else 0.0

    def _faults(self, health: Health) -> Iterator[tuple[Cause, str, Content]]:
        """Yields each fault with the process that tells of it."""
        statuses = {each.name: each.status for each in health.processes if each.alive}
        for problem in health.problems:
            if found := self._fault(problem, statuses.get(problem.process, ProcessStatus())):
                yield found[0], problem.process, found[1]
        # These two end at another level than the one at which they begin.
        if ARCHIVER in statuses and (content := self._backlog(statuses[ARCHIVER])):
            yield ("influx-backlog", ""), ARCHIVER, content
        for name, status in statuses.items():
            machine = machine_of(self._settings, name)
            is_low = any(problem.code == "disk" for problem in health.of_process(name))
            if content := self._disk(machine, status, is_low=is_low):
                yield ("disk", machine), machine, content

    def _fault(self, problem: Problem, status: ProcessStatus) -> tuple[Cause, Content] | None:
        name = problem.process
        text = f"{problem.remark[:1].upper()}{problem.remark[1:].rstrip('.')}."
        content = Content(title=problem.title, text=text, station=problem.station)
        analyser: Cause = ("silent-service", f"analyser/{name}")
        match problem.code:
            case "down":
                return ("silent-service", name), self._silence(problem)
            case "stalled":
                return ("silent-service", name), content
            case "analyser" if problem.is_fault or self._standing.get(*analyser):
                # It lasts until the analyser answers, even if the operator gives the sample up.
                return analyser, _analyser(problem, text)
            case "store":
                return ("disk", f"store/{machine_of(self._settings, name)}"), content
            case "parked":
                return ("parked", name), self._parking(problem, status)
            case "backup" | "volume" | "delivery":
                return (problem.code, name), content
        return None

    def _silence(self, problem: Problem) -> Content:
        if problem.process == ARCHIVER:
            effect = (
                "Nothing is measured or judged, and no other alert can be raised, until it is back."
            )
        elif problem.station:
            effect = f"{problem.station} cannot measure: check its PC and the network."
        else:
            effect = "Its work waits until it is back."
        silent_s = self._settings.alerts.silent_s
        return Content(
            title=f"The {problem.process} service is silent",
            text=f"It has not answered for {silent_s:.0f} s. {effect} See `triax status`.",
            station=problem.station,
        )

    def _parking(self, problem: Problem, status: ProcessStatus) -> Content:
        is_told = self._standing.get("parked", problem.process)
        last = None if is_told else self._last_parked(problem.process)
        cause = f" The last was a '{last.event_topic}' event: {last.error}." if last else ""
        return Content(
            title=problem.title,
            text=f"It could not handle {status.parked} so far.{cause} "
            "Retry or dismiss them with `triax journal`.",
        )

    def _backlog(self, archiver: ProcessStatus) -> Content | None:
        backlog, problem = archiver.influx_backlog, archiver.influx_problem
        if self._standing.get("influx-backlog", ""):
            too_large = backlog >= _BACKLOG_WORKED_OFF
        else:
            # A backlog that shrinks, as in a rebuild, is no fault, however large it is.
            too_large = backlog >= _BACKLOG_LARGE and backlog > self._last_backlog
        self._last_backlog = backlog
        if not (too_large or (backlog and problem)):
            return None
        cause = problem.rstrip(".") or "it takes them too slowly"
        return Content(
            title="InfluxDB is falling behind",
            text=f"{backlog} records wait for it: {cause}. "
            "They are safe in the archive, but Grafana is out of date.",
        )

    def _disk(self, machine: str, status: ProcessStatus, *, is_low: bool) -> Content | None:
        free_bytes = status.disk_free_bytes or 0
        is_relieved = free_bytes >= _DISK_RELIEF * wanted_free_bytes(self._settings, status)
        if not is_low and (is_relieved or not self._standing.get("disk", machine)):
            return None
        return Content(
            title=f"The disk of {machine} is nearly full",
            text=f"{free_bytes / 1e9:.2f} GB are left. "
            "Measuring stops when it is full: free some space.",
        )


def _analyser(problem: Problem, cause: str) -> Content:
    return Content(
        title=f"The analyser of {problem.station} has fallen silent in mid-sample",
        text=f"{cause} {problem.station} cannot measure until it answers again.",
        page=f"/station/{problem.station}",
        station=problem.station,
    )
