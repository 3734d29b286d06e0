"""The one rule for the line's health, which the API, the commands, pages and alerts all show."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from triax.base import processes
from triax.messages.roster import ProcessState, ProcessStatus
from triax.production import problems
from triax.production.problems import Problem, Reporter
from triax.settings.line import Settings

Roster = Mapping[str, ProcessState]

STALLED_S = 60.0
"""A process that leaves its events waiting for this long does not work, though it may answer."""
_FULL_DISK_BYTES = 2**20
"""With less than this, the next sweep cannot be stored."""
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
    measuring = _stations_in_sample(states)
    outdated = [_reporter(settings, s) for s in states if s.alive and s.status.settings_changed]
    first_of_machine = {reporter.machine: reporter for reporter in reversed(outdated)}
    found = [problems.changed_settings(reporter) for reporter in first_of_machine.values()]
    for state in states:
        reporter = _reporter(settings, state)
        if not state.alive:
            is_new = bool(outdated) and state.name not in (roster or ())
            found.append(problems.down(reporter, hangs=state.name in running, is_new=is_new))
            continue
        found += _work_problems(reporter, state)
        found += _disk_problems(reporter, settings)
        if reporter.station:
            found += _analyser_problems(reporter, reporter.station in measuring)
        else:
            found += _reported_problems(reporter, settings)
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


def _stations_in_sample(states: list[ProcessState]) -> list[str]:
    for state in states:
        if state.name == processes.ORCHESTRATOR:
            return list(state.status.stations_in_sample)
    return []


def _reporter(settings: Settings, state: ProcessState) -> Reporter:
    stations = {processes.instrument_name(each.name): each.name for each in settings.stations}
    station = stations.get(state.name, "")
    return Reporter(state.name, station, machine_of(settings, state.name), state.status)


def _work_problems(reporter: Reporter, state: ProcessState) -> Iterator[Problem]:
    if state.status.store_problem:
        yield problems.store(reporter)
    elif state.stalled_s >= STALLED_S:
        yield problems.stalled(reporter, state.behind, state.stalled_s)
    elif state.status.work_problem:
        yield problems.undone(reporter)
    if state.status.parked:
        yield problems.parked(reporter)


def _disk_problems(reporter: Reporter, settings: Settings) -> Iterator[Problem]:
    free_bytes = reporter.status.disk_free_bytes
    if free_bytes is None:
        return
    full = free_bytes < _FULL_DISK_BYTES
    if full or free_bytes < wanted_free_bytes(settings, reporter.status):
        yield problems.disk(reporter, full=full)


def _analyser_problems(reporter: Reporter, in_sample: bool) -> Iterator[Problem]:
    status = reporter.status
    if not status.analyser:
        # One that is switched off between samples, as at night, leaves no work undone.
        yield problems.silent_analyser(reporter, in_sample=in_sample)
        return
    if status.problem:
        yield problems.reported(reporter)
    if status.changed_by_hand:
        yield problems.changed_by_hand(reporter)


def _reported_problems(reporter: Reporter, settings: Settings) -> Iterator[Problem]:
    status = reporter.status
    if status.problem and reporter.process == processes.ALERTER:
        yield problems.delivery(reporter)
    elif status.problem and status.problem != status.work_problem:
        yield problems.reported(reporter)
    if status.influx_problem:
        yield problems.influx(reporter)
    due_hours = settings.alerts.backup_hours
    if status.backup_problem:
        yield problems.backup(reporter, status.backup_problem)
    elif 0 < due_hours * 3600 < (status.backup_age_s or 0):
        yield problems.backup(
            reporter,
            f"no backup has been made for over {due_hours:g} hours: "
            "run `triax backup`, and check the job that should run it each night",
        )
    if status.volume_problem:
        yield problems.volume(reporter)
    if status.gap_problem:
        yield problems.gap(reporter)
