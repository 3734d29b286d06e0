"""The one rule for the line's health, which the API, the commands, pages and alerts all show."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from triax.base import processes
from triax.messages.roster import ProcessState, ProcessStatus
from triax.production import problems
from triax.production.problems import Problem, Reporter
from triax.settings.line import Settings

Roster = Mapping[str, ProcessState]

_DISK_SHARE = 0.1
"""A small disk may never have `disk_free_gb` free, so this share of it is enough."""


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

    def at_stations(self, stations: Collection[str]) -> list[Problem]:
        """Returns the problems of those stations and of the whole line, each cause once."""
        by_title: dict[str, Problem] = {}
        for problem in self.problems:
            if not problem.station or problem.station in stations:
                by_title.setdefault(problem.title, problem)
        return list(by_title.values())


def assess(settings: Settings, roster: Roster | None, running: Collection[str] = ()) -> Health:
    """Returns the line's health. The roster is None while the archiver is away.

    `running` names processes that are known to exist, which tells a hung one from a dead one.
    """
    if roster is None:
        # Nothing is known of the other processes then, so only the archiver is named.
        states = [ProcessState(name=processes.ARCHIVER, alive=False)]
    else:
        states = _with_expected(settings, roster)
    measuring = {station for state in states for station in state.status.stations_in_sample}
    outdated = [_reporter(settings, s) for s in states if s.alive and s.status.settings_changed]
    first_of_machine = {reporter.machine: reporter for reporter in reversed(outdated)}
    found = [problems.changed_settings(reporter) for reporter in first_of_machine.values()]
    for state in states:
        reporter = _reporter(settings, state)
        if not state.alive:
            is_new = bool(outdated) and state.name not in (roster or ())
            found.append(problems.down(reporter, hangs=state.name in running, is_new=is_new))
            continue
        found += problems.of_work(reporter, state)
        found += problems.of_disk(reporter, wanted_free_bytes(settings, state.status))
        if reporter.station:
            found += problems.of_analyser(reporter, in_sample=reporter.station in measuring)
        else:
            found += problems.of_upkeep(reporter, settings.alerts.backup_hours)
    found.sort(key=lambda problem: (not problem.blocks, not problem.is_fault, not problem.station))
    return Health(states, found)


def wanted_free_bytes(settings: Settings, status: ProcessStatus) -> float:
    """Returns the free space below which a process's disk counts as nearly full."""
    return min(settings.alerts.disk_free_gb * 1e9, _DISK_SHARE * (status.disk_total_bytes or 0))


def machine_of(settings: Settings, name: str) -> str:
    """Names the machine that runs a process. The processes of one machine share a disk."""
    on_server = name in processes.SERVER_PROCESSES or (
        settings.role == "server" and name in settings.local_processes
    )
    return problems.SERVER if on_server else name


def _with_expected(settings: Settings, roster: Roster) -> list[ProcessState]:
    """Adds the processes that the settings call for and that the archiver has never heard of."""
    expected = list(processes.SERVER_PROCESSES) if settings.role == "server" else []
    expected += [processes.instrument_name(station.name) for station in settings.stations]
    if settings.watch:
        expected.append(settings.importer_name)
    missing = [ProcessState(name=name, alive=False) for name in expected if name not in roster]
    return [*roster.values(), *missing]


def _reporter(settings: Settings, state: ProcessState) -> Reporter:
    stations = {processes.instrument_name(each.name): each.name for each in settings.stations}
    station = stations.get(state.name, "")
    return Reporter(state.name, station, machine_of(settings, state.name), state.status)
