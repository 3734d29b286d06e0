"""The one rule for the line's health."""

import pytest

from triax.base.processes import SERVER_PROCESSES
from triax.messages.roster import ProcessState
from triax.production.health import assess
from triax.settings.line import Settings

WATCH = [{"folder": "exports", "station": "manual"}]
BENCH = [{"name": "bench-1"}]


def roster(*extra):
    states = [ProcessState(name=name, alive=True) for name in SERVER_PROCESSES]
    return {state.name: state for state in (*states, *extra)}


def running(name, **status):
    return ProcessState(name=name, alive=True, status=status)


@pytest.mark.parametrize(("role", "name"), [("server", "importer"), ("bench", "importer-manual")])
def test_a_line_that_watches_a_folder_expects_its_importer(role, name):
    settings = Settings(role=role, watch=WATCH)
    health = assess(settings, roster())
    assert (health.ok, [problem.process for problem in health.problems]) == (False, [name])
    assert assess(settings, roster(running(name))).ok
    assert assess(Settings(role=role), roster()).ok


@pytest.mark.parametrize("name", SERVER_PROCESSES)
def test_a_line_needs_each_server_process(name):
    others = {each: state for each, state in roster().items() if each != name}
    assert not assess(Settings(), others).ok
    assert not assess(Settings(), roster(ProcessState(name=name, alive=False))).ok


def test_the_processes_that_measuring_needs_come_first():
    problems = assess(Settings(stations=BENCH), {}).problems
    assert [problem.blocks for problem in problems] == [True] * 4 + [False] * 2
    assert "bench-1" in problems[0].title


def test_a_station_sees_its_own_problems_and_the_lines():
    health = assess(Settings(stations=BENCH), roster(running("analysis", parked=2)))
    assert [problem.code for problem in health.at_stations(["bench-1"])] == ["down", "parked"]
    assert [problem.code for problem in health.at_stations(["bench-2"])] == ["parked"]


def test_without_the_archiver_nothing_is_said_of_the_others():
    health = assess(Settings(stations=BENCH), None)
    assert (health.ok, [problem.process for problem in health.problems]) == (False, ["archiver"])


@pytest.mark.parametrize(
    ("state", "ok", "blocks"),
    [
        (running("archiver", store_problem="the disk is full"), False, True),
        (running("archiver", disk_free_bytes=0, disk_total_bytes=10**12), False, False),
        (running("archiver", disk_free_bytes=10**9, disk_total_bytes=10**12), True, False),
        (ProcessState(name="analysis", alive=True, behind=3, stalled_s=61), False, True),
        (running("analysis", work_problem="no batch gets its disposition"), False, False),
        (running("analysis", parked=1), False, False),
        (running("alerter", problem="refused", delivery_problem="refused"), False, False),
        (running("alerter", problem="one recipient is refused"), True, False),
        (running("archiver", influx_problem="away"), True, False),
        (running("archiver", backup_problem="it failed"), True, False),
    ],
)
def test_a_line_is_sound_only_while_its_work_gets_done(state, ok, blocks):
    health = assess(Settings(), roster(state))
    (problem,) = health.problems
    assert (health.ok, problem.blocks, problem.process) == (ok, blocks, state.name)


@pytest.mark.parametrize(
    ("measuring", "ok"), [([], True), (["bench-10"], True), (["bench-1"], False)]
)
def test_a_silent_analyser_is_a_fault_only_in_mid_sample(measuring, ok):
    states = [running("instrument-bench-1"), running("orchestrator", stations_in_sample=measuring)]
    health = assess(Settings(stations=BENCH), roster(*states))
    assert (health.ok, health.problems[0].blocks) == (ok, True)


def test_a_plant_that_makes_its_backups_otherwise_expects_none():
    old = roster(running("archiver", backup_age_s=1e9))
    assert assess(Settings(), old).problems
    assert not assess(Settings(alerts={"backup_hours": 0}), old).problems
