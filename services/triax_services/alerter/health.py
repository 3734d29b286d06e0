"""Alerts on the line itself: silent processes, InfluxDB's backlog, parked events and full disks."""

from collections.abc import Mapping
from dataclasses import dataclass

from triax.base.alert_kinds import AlertKind
from triax.base.processes import instrument_name
from triax.bus.outbox import State
from triax.messages.parking import Parked
from triax.messages.roster import ProcessState
from triax.settings.line import Settings
from triax_services.alerter.book import AlertBook, Notice

_BUS = "bus"
_SERVER = "the line server"
_ON_THE_SERVER = (_BUS, "orchestrator", "analysis", "archiver", "alerter", "console", "importer")
_BACKLOG_LARGE = 1000
_BACKLOG_WORKED_OFF = 100
_DISK_SHARE = 0.1
_DISK_RELIEF = 1.25


@dataclass
class _Spell:
    """How long a fault has been seen, and for how long it has been gone."""

    bad_s: float = 0.0
    good_s: float = 0.0


class HealthRules:
    """Times are those that this process has watched, so a line that starts up gets the same patience as a restart."""

    def __init__(self, state: State, book: AlertBook, settings: Settings) -> None:
        self._state, self._book, self._settings = state, book, settings.alerts
        self._instruments = {
            instrument_name(station.name): station for station in settings.stations
        }
        self._local = {
            *_ON_THE_SERVER,
            *(name for name, station in self._instruments.items() if station.resource),
        }
        self._spells: dict[tuple[AlertKind, str], _Spell] = {}
        self._last_backlog = 0.0

    def on_parked(self, parked: Parked) -> None:
        self._state.put(f"parked/{parked.consumer}", parked)

    def watch(self, roster: Mapping[str, ProcessState] | None, elapsed_s: float) -> None:
        """The roster is None while the bus is away. Nothing is then known of the others, so only the bus is named."""
        if roster is None:
            self._observe(
                "silent-service", _BUS, self._silence(_BUS), elapsed_s, self._settings.silent_s
            )
            return
        # One that has left the roster has been retired.
        expected = {*roster, *self._instruments}
        alive = {name: member for name, member in roster.items() if member.alive}
        for name in sorted({*expected, *self._book.subjects("silent-service")}):
            fault = self._silence(name) if name in expected and name not in alive else None
            self._observe("silent-service", name, fault, elapsed_s, self._settings.silent_s)
        for name in sorted({*alive, *(set(self._book.subjects("parked")) - expected)}):
            count = _figure(alive[name], "parked") if name in alive else 0
            self._observe("parked", name, self._parking(name, count) if count else None, elapsed_s)
        if "archiver" in alive:
            fault = self._backlog(alive["archiver"])
            self._observe("influx-backlog", "", fault, elapsed_s, self._settings.backlog_s)
        # The server's processes share a disk, and so an alert.
        telling = {
            name: member for name, member in alive.items() if _figure(member, "disk_total_bytes")
        }
        machines = {
            _SERVER if name in self._local else name: member for name, member in telling.items()
        }
        for machine in sorted({*machines, *(set(self._book.subjects("disk")) - expected)}):
            self._observe("disk", machine, self._disk(machine, machines.get(machine)), elapsed_s)

    def _observe(
        self,
        kind: AlertKind,
        subject: str,
        fault: Notice | None,
        elapsed_s: float,
        patience_s: float = 0.0,
    ) -> None:
        """A fault counts as over once it has stayed away a while, so one that comes and goes gives one alert."""
        spell = self._spells.setdefault((kind, subject), _Spell())
        if fault:
            spell.bad_s, spell.good_s = spell.bad_s + elapsed_s, 0.0
            if spell.bad_s >= patience_s:
                self._book.raise_(kind, subject, fault)
        else:
            spell.good_s += elapsed_s
            if spell.good_s >= self._settings.silent_s:
                self._book.clear(kind, subject)
                del self._spells[kind, subject]

    def _silence(self, name: str) -> Notice:
        station = self._instruments.get(name)
        if name == _BUS:
            effect = (
                "Nothing is measured or judged, and no other alert can be raised, until it is back."
            )
        elif station:
            effect = f"{station.name} cannot measure: check its PC and the network."
        else:
            effect = "Its work waits until it is back."
        return Notice(
            title=f"The {name} service is silent",
            text=f"It has not answered for {self._settings.silent_s:.0f} s. {effect} See `triax status`.",
            station=station.name if station else "",
        )

    def _parking(self, name: str, count: float) -> Notice:
        last = self._state.get(f"parked/{name}", Parked)
        cause = f" The last was a '{last.event_topic}' event: {last.error}." if last else ""
        return Notice(
            title=f"The {name} service has parked an event",
            text=f"It could not handle {count:.0f} so far.{cause} Retry or dismiss them with `triax journal`.",
        )

    def _backlog(self, archiver: ProcessState) -> Notice | None:
        backlog, problem = (
            _figure(archiver, "influx_backlog"),
            archiver.status.get("influx_problem"),
        )
        # A backlog that shrinks, as in a rebuild, is no fault, however large it is.
        if self._book.standing("influx-backlog", ""):
            bad = backlog >= _BACKLOG_WORKED_OFF
        else:
            bad = backlog >= _BACKLOG_LARGE and backlog > self._last_backlog
        self._last_backlog = backlog
        if not (bad or (backlog and problem)):
            return None
        return Notice(
            title="InfluxDB is falling behind",
            text=f"{backlog:.0f} records wait for it: {str(problem or 'it takes them too slowly').rstrip('.')}. "
            "They are safe in the archive, but Grafana is out of date.",
        )

    def _disk(self, machine: str, member: ProcessState | None) -> Notice | None:
        if member is None:
            return None
        free_bytes = _figure(member, "disk_free_bytes")
        wanted_bytes = min(
            self._settings.disk_free_gb * 1e9, _DISK_SHARE * _figure(member, "disk_total_bytes")
        )
        if free_bytes >= wanted_bytes * (
            _DISK_RELIEF if self._book.standing("disk", machine) else 1
        ):
            return None
        return Notice(
            title=f"The disk of {machine} is nearly full",
            text=f"{free_bytes / 1e9:.2f} GB are left. Measuring stops when it is full: free some space.",
        )


def _figure(member: ProcessState, key: str) -> float:
    value = member.status.get(key)
    return float(value) if isinstance(value, int | float) else 0.0
