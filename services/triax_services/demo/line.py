"""Starting the demo's line, working through its batches, and stopping it."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from triax.archive.batches import BatchFilter, find_batches, waiting_batches
from triax.archive.reader import Archive
from triax.base.errors import LineDownError, TriaxError
from triax.base.processes import ALERTER, ANALYSIS, ARCHIVER, PIPELINE, instrument_name
from triax.bus.connection import LineConnection
from triax.messages.base import Message
from triax.messages.measuring import SweepTaken
from triax.messages.roster import ProcessState
from triax.recipes.model import Recipe
from triax.settings.line import FILE_NAME, Settings
from triax.storage.locks import LINE_LOCK, exclusive_lock
from triax_services.demo import folder as demo_folder
from triax_services.demo import products
from triax_services.demo.guest_bench import GuestBench
from triax_services.demo.operator import Operator
from triax_services.demo.past import BATCH_EVERY_S, Past
from triax_services.demo.production import demo_batch
from triax_services.launcher.ports import free_port
from triax_services.launcher.private_influx import PrivateInflux, find_influxd
from triax_services.launcher.processes import on_thread
from triax_services.launcher.supervisor import Supervisor, log_as, on_stop_signal
from triax_services.simulator.bench_control import BenchControl

OPERATED_STATION = "bench-1"
GUEST_STATION = "bench-2"
_GUEST_SPEED = 10
_WATCHABLE_BATCH_S = 0.55
"""A batch takes at least this long while a person watches."""
_FINISH_S = 120.0
_LOOK_S = 0.01
_HEARTBEAT_S = 1.1
"""Within this time, each process has sent its status anew."""


@dataclass(frozen=True)
class DemoPlan:
    """What the demo is to do."""

    folder: Path
    afresh: bool
    """Whether to remove what an earlier demo stored, in place of resuming from it."""
    batches: int
    recipe: Recipe
    visited: bool
    """Whether a person watches. The line then has a bench for them, and runs until Ctrl-C."""
    seed: int = 0
    replay: Sequence[Path] = ()
    base_file: Path | None = None
    """A settings file whose alerts, InfluxDB and console the demo takes over."""


@dataclass(frozen=True)
class DemoTotals:
    """What the demo's archive holds in the end."""

    batches: int
    sweeps: int


class Watcher(Protocol):
    """Whoever shows the demo's progress."""

    def started(self, settings: Settings) -> None: ...

    def show(self, message: Message) -> None: ...

    def batches_done(self, waiting: Sequence[str]) -> None: ...

    def invite(self, settings: Settings) -> None: ...


def run_demo(plan: DemoPlan, watcher: Watcher) -> DemoTotals:
    """Runs the demo until its batches are stored, or with a visitor until Ctrl-C."""
    base = demo_folder.settings_taken_over(plan.base_file)
    demo_folder.refuse_real_line(plan.folder)
    log_as("demo")
    ports = {OPERATED_STATION: free_port()}
    if plan.visited:
        ports[GUEST_STATION] = free_port()
    with ExitStack() as stack:
        stack.enter_context(exclusive_lock(plan.folder, LINE_LOCK))
        if plan.afresh:
            demo_folder.clear(plan.folder)
        if plan.recipe == products.first_recipe() and "recipe_dir" not in base:
            products.write_products(plan.folder)
            base["recipe_dir"] = products.FOLDER
        influxd = None if "influx" in base else find_influxd()
        if influxd:
            influx = stack.enter_context(PrivateInflux(influxd, plan.folder / "influxdb"))
            base["influx"] = {"url": influx.url}
        settings = demo_folder.write_settings(plan.folder, base, ports, visited=plan.visited)
        log_file = stack.enter_context((plan.folder / demo_folder.LOG_NAME).open("ab"))
        log_start = log_file.tell()
        # A folder that is resumed has had its past, and its clock must not run backwards.
        leaps = 0 if settings.archive_path.exists() else plan.batches - 1
        past = stack.enter_context(Past(plan.folder, leaps))
        supervisor = Supervisor(
            settings, plan.folder / FILE_NAME, extras=_simulators(plan, ports), output=log_file
        )
        stack.enter_context(on_stop_signal(supervisor.stopping.set))
        stack.enter_context(supervisor)
        watcher.started(settings)
        if plan.visited:
            guest = GuestBench(settings, GUEST_STATION, BenchControl(ports[GUEST_STATION]))
            stack.enter_context(on_thread(guest))
        _work(plan, settings, ports[OPERATED_STATION], past, watcher, supervisor.stopping.is_set)
    if supervisor.failure:
        errors = demo_folder.logged_errors(plan.folder, log_start)
        raise TriaxError("\n".join([supervisor.failure, *errors]))
    _tempt(settings)
    return _totals(settings)


def _simulators(plan: DemoPlan, ports: dict[str, int]) -> dict[str, list[str]]:
    """Gives the command of each station's simulator, by the name of its process."""
    options = {OPERATED_STATION: ["--speed=0"], GUEST_STATION: [f"--speed={_GUEST_SPEED}"]}
    if plan.replay:
        options[OPERATED_STATION] += ["--replay", *(str(path.absolute()) for path in plan.replay)]
    # The wear is that of one tool, and comes with each sample that the operator mounts.
    command = ["simulate", f"--seed={plan.seed}", "--wear-db-per-batch=0"]
    return {
        f"simulator-{name}": [*command, f"--port={port}", *options[name]]
        for name, port in ports.items()
    }


def _work(
    plan: DemoPlan,
    settings: Settings,
    port: int,
    past: Past,
    watcher: Watcher,
    stopping: Callable[[], bool],
) -> None:
    """Has the simulated operator measure all batches, and then follows what a visitor does."""
    hands = BenchControl(port)
    recipe = plan.recipe.to_text()
    operator = Operator(settings, OPERATED_STATION, hands, recipe, watcher.show, stopping)
    with hands, operator.link.connection as line:
        started_s = time.monotonic()
        for number in range(1, plan.batches + 1):
            if stopping():
                break
            operator.away_after_s = 0.0 if past.is_over else BATCH_EVERY_S
            operator.work_through(demo_batch(number, plan.seed))
            if not past.is_over:
                _leap(past, line, stopping)
            if plan.visited:
                line.wait(stopping, started_s + number * _WATCHABLE_BATCH_S - time.monotonic())
        deadline_s = time.monotonic() + _FINISH_S
        while not stopping() and not _is_stored(line, settings, stopping):
            if time.monotonic() > deadline_s:
                log_path = plan.folder / demo_folder.LOG_NAME
                raise TriaxError(f"the archive or InfluxDB has not caught up; see {log_path}")
        watcher.batches_done([] if stopping() else _waiting_for_a_decision(settings))
        if plan.visited and not stopping():
            _tempt(settings)
            watcher.invite(settings)
            while not line.wait(stopping, 1.0):
                # A resumed demo has a new simulator, which has lost its settings and calibration.
                with suppress(TriaxError):
                    bench = line.members().get(instrument_name(OPERATED_STATION))
                    if bench and bench.status.changed_by_hand:
                        operator.calibrate()


def _leap(past: Past, line: LineConnection, stopping: Callable[[], bool]) -> None:
    """Moves the line's clock on, once all that follows from the last batch has its date."""
    with suppress(LineDownError):
        for name in (ANALYSIS, ALERTER):
            while not stopping() and _is_behind(line.members().get(name)):
                line.wait(stopping, _LOOK_S)
    past.leap()
    # A command that still bore the earlier time would have expired.
    line.client.heartbeat_soon()
    line.wait(lambda: stopping() or line.client.now_s() > past.now_s() - 1, _FINISH_S)


def _is_behind(process: ProcessState | None) -> bool:
    return process is not None and process.alive and process.behind > 0


def _is_stored(line: LineConnection, settings: Settings, stopping: Callable[[], bool]) -> bool:
    """Says whether archive and InfluxDB hold everything. A process may just have been killed."""
    try:
        if not (line.wait_for_members(PIPELINE, 1.0) and line.settle(PIPELINE, 1.0)):
            return False
        # The backlog is known from a status, which must be newer than the last record.
        line.wait(stopping, _HEARTBEAT_S if settings.influx else 0)
        archiver = line.members()[ARCHIVER]
    except LineDownError:
        return False
    return not archiver.status.influx_backlog


def _waiting_for_a_decision(settings: Settings) -> list[str]:
    with Archive(settings.archive_path) as archive:
        return [batch.batch for batch in waiting_batches(archive)]


def _tempt(settings: Settings) -> None:
    """Once batches are held, somebody would rather change the limit than the tool."""
    if settings.archive_path.exists() and _waiting_for_a_decision(settings):
        products.loosen_limit(settings.data_dir)


def _totals(settings: Settings) -> DemoTotals:
    if not settings.archive_path.exists():
        return DemoTotals(batches=0, sweeps=0)
    with Archive(settings.archive_path) as archive:
        closed = len(find_batches(archive, BatchFilter(state="closed")))
        return DemoTotals(batches=closed, sweeps=archive.count(SweepTaken))
