"""The one rule for the line's health, which the API, the commands, pages and alerts all show."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

from triax.base import processes
from triax.messages.roster import ProcessState, ProcessStatus
from triax.settings.line import Settings

Roster = Mapping[str, ProcessState]
ProblemCode = Literal["down", "analyser", "changed-by-hand", "parked", "influx", "reported"]

_FAULTS: tuple[ProblemCode, ...] = ("down",)
"""The problems that mean that some of the line's work does not get done."""
_NEEDED_TO_MEASURE = (processes.BUS, processes.ORCHESTRATOR, processes.ANALYSIS)


@dataclass(frozen=True)
class Problem:
    """Something that is wrong on the line, and what the person at the screen should do."""

    title: str
    advice: str
    blocks: bool = False
    """Whether measuring has to wait."""
    code: ProblemCode = "reported"
    process: str = ""
    station: str = ""
    """The only station that it concerns, if there is one."""
    remark: str = ""
    """The problem and its remedy in one line, for whoever looks after the line."""

    @property
    def is_fault(self) -> bool:
        return self.code in _FAULTS


@dataclass(frozen=True)
class Health:
    """The state of a line: all of its expected processes, and its problems, worst first."""

    processes: list[ProcessState]
    problems: list[Problem]

    @property
    def ok(self) -> bool:
        return not any(problem.is_fault for problem in self.problems)

    def of_process(self, name: str) -> list[Problem]:
        return [problem for problem in self.problems if problem.process == name]

    def at_station(self, station: str) -> list[Problem]:
        """Returns the problems of that station and those of the whole line."""
        return [problem for problem in self.problems if problem.station in ("", station)]


def assess(settings: Settings, roster: Roster | None) -> Health:
    """Returns the line's health. The roster is None while the bus is away."""
    if roster is None:
        # Nothing is known of the other processes then, so only the bus is named.
        states = [ProcessState(name=processes.BUS, alive=False)]
    else:
        states = _with_expected(settings, roster)
    stations = {processes.instrument_name(each.name): each.name for each in settings.stations}
    problems = [
        problem for state in states for problem in _problems(state, stations.get(state.name, ""))
    ]
    problems.sort(key=lambda problem: (not problem.blocks, not problem.station))
    return Health(states, problems)


def _with_expected(settings: Settings, roster: Roster) -> list[ProcessState]:
    """Adds the processes that the settings call for and that the bus has never heard of."""
    expected = list(processes.SERVER_PROCESSES) if settings.role == "server" else []
    expected += [processes.instrument_name(station.name) for station in settings.stations]
    if settings.watch:
        expected.append(settings.importer_name)
    missing = [ProcessState(name=name, alive=False) for name in expected if name not in roster]
    return [*roster.values(), *missing]


def _problems(state: ProcessState, station: str) -> Iterator[Problem]:
    if not state.alive:
        yield _down(state.name, station)
        return
    status = state.status
    problem = partial(Problem, process=state.name, station=station)
    if station:
        yield from _analyser_problems(state.name, status, station)
    elif status.problem:
        title = f"The {state.name} service has a problem"
        yield problem(title, status.problem, remark=status.problem)
    if status.influx_problem:
        advice = "Carry on: results are kept, and Grafana shows them when it is back."
        yield problem(
            "InfluxDB is not up to date", advice, code="influx", remark=status.influx_problem
        )
    if status.parked:
        yield problem(
            f"The {state.name} service has parked an event",
            "Tell whoever looks after the line server.",
            code="parked",
            remark=f"{status.parked} parked events: see `triax journal parked`",
        )


def _down(name: str, station: str) -> Problem:
    if station:
        title = f"The instrument service of {station} is not running"
        advice = (
            "Check that the bench's PC is on and on the network, and that Triax is running on it."
        )
    else:
        title = f"The {name} service is not running"
        if name == processes.BUS:
            title = "The line's bus is not answering"
        advice = (
            f"{_meanwhile(name)} It normally restarts within seconds. "
            "If this stays, call whoever looks after the line server."
        )
    return Problem(
        title,
        advice,
        blocks=bool(station) or name in _NEEDED_TO_MEASURE,
        code="down",
        process=name,
        station=station,
        remark=f"not running: start it with `triax up`, or `triax service {name}`",
    )


def _meanwhile(name: str) -> str:
    """Returns what an operator should do while that process does not work."""
    match name:
        case processes.BUS:
            return "Wait: nothing that was measured is lost."
        case processes.ORCHESTRATOR:
            return "Leave the sample in place: the station goes on where it stopped."
        case processes.ANALYSIS:
            return (
                "Leave the sample in place: a sweep that was taken is kept, "
                "and judged when it is back."
            )
        case processes.ARCHIVER:
            return "Carry on: results are kept, and their plots and records appear when it is back."
        case processes.ALERTER:
            return "Carry on, but tell the supervisor of any failed sample: no alerts go out."
    return "Carry on: its work waits until it is back."


def _analyser_problems(name: str, status: ProcessStatus, station: str) -> Iterator[Problem]:
    problem = partial(Problem, process=name, station=station)
    if not status.analyser:
        cause = status.problem.removesuffix(".") or "Check its power and its network cable"
        yield problem(
            f"The analyser of {station} is not answering",
            f"{cause}. It reconnects by itself.",
            blocks=True,
            code="analyser",
            remark=status.problem or "the analyser has not answered yet",
        )
        return
    if status.problem:
        title = f"The instrument service of {station} has a problem"
        yield problem(title, status.problem, remark=status.problem)
    if status.changed_by_hand:
        yield problem(
            f"The analyser of {station} was changed by hand",
            f"Found: {status.changed_by_hand}. Its settings are put back before a sweep; "
            "if its calibration is gone, calibrate.",
            code="changed-by-hand",
            remark=f"the analyser was changed by hand: {status.changed_by_hand}",
        )
