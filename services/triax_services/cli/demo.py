"""triax demo"""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.processes import PIPELINE
from triax.bus.connection import LineConnection, LineDownError
from triax.messages.measuring import SweepTaken
from triax.recipes.load import DEFAULT_RECIPE, load_recipe
from triax.settings.line import FILE_NAME, Settings
from triax_services.cli.line_options import DEMO_DIR
from triax_services.cli.output import JsonFlag, print_json
from triax_services.cli.recipe_options import RecipeOption, SetOption
from triax_services.demo import folder as demo_folder
from triax_services.demo.display import Display
from triax_services.demo.guest_bench import HINT, GuestBench
from triax_services.demo.operator import Operator
from triax_services.launcher.embedded import on_thread
from triax_services.launcher.ports import free_port
from triax_services.launcher.private_influx import PrivateInflux, find_influxd
from triax_services.launcher.processes import exclusive_lock
from triax_services.launcher.supervisor import Supervisor, log_as, on_stop_signal
from triax_services.simulator.bench_control import BenchControl

_OPERATED, _GUEST = "bench-1", "bench-2"
_GUEST_SPEED = 10
_WATCHABLE_BATCH_S = 0.55
_FINISH_S = 120.0


def command(
    batches: Annotated[
        int, typer.Option(min=0, help="How many batches the folder is to hold.")
    ] = 80,
    exit_after: Annotated[
        bool, typer.Option("--exit", help="Work at full speed, and stop after the batches.")
    ] = False,
    data_dir: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help=f"Keep the data here, and resume from it. Default: {DEMO_DIR}, begun afresh.",
        ),
    ] = None,
    base_file: Annotated[
        Path | None,
        typer.Option(
            "--settings", metavar="FILE", help="Take alerts, InfluxDB and console from this file."
        ),
    ] = None,
    recipe_name: RecipeOption = DEFAULT_RECIPE,
    overrides: SetOption = None,
    replay: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Play this sweep file as the sample.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the simulated plant.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Run the whole line on a simulated bench whose crimp tool starts to wear after some 50 batches."""
    recipe = load_recipe(recipe_name, overrides or ())
    base, folder = demo_folder.taken_over(base_file), (data_dir or DEMO_DIR).absolute()
    demo_folder.check(folder)
    display = Display(_OPERATED, recipe.repeats, quiet=as_json)
    log_as("demo")
    ports = {name: free_port() for name in ([_OPERATED] if exit_after else [_OPERATED, _GUEST])}
    played = ["--replay", *(str(path.absolute()) for path in replay)] if replay else []
    simulators = {
        f"simulator-{name}": ["simulate", f"--port={port}", f"--seed={seed}"]
        + (["--speed=0", *played] if name == _OPERATED else [f"--speed={_GUEST_SPEED}"])
        for name, port in ports.items()
    }
    with ExitStack() as stack:
        stack.enter_context(exclusive_lock(folder, "line"))
        if data_dir is None:
            demo_folder.clear(folder)
        if "influx" not in base and (influxd := find_influxd()):
            base["influx"] = {
                "url": stack.enter_context(PrivateInflux(influxd, folder / "influxdb")).url
            }
        settings = demo_folder.write_settings(folder, base, ports, visited=not exit_after)
        log_file = stack.enter_context((folder / "demo.log").open("ab"))
        log_start = log_file.tell()
        supervisor = Supervisor(settings, folder / FILE_NAME, extras=simulators, output=log_file)
        stopping = supervisor.stopping.is_set
        stack.enter_context(on_stop_signal(supervisor.stopping.set))
        stack.enter_context(supervisor)
        _introduce(display, settings, recipe.name)
        if not exit_after:
            stack.enter_context(
                on_thread(GuestBench(settings.bus, _GUEST, BenchControl(ports[_GUEST])))
            )
        hands = stack.enter_context(BenchControl(ports[_OPERATED]))
        operator = Operator(settings, _OPERATED, hands, recipe.to_text(), display.show, stopping)
        remote = stack.enter_context(operator.link.remote)
        names = [f"B{number:03}" for number in range(1, batches + 1)]
        started_s = time.monotonic()
        for number, name in enumerate(names, start=1):
            operator.work_through(name, number)
            if not exit_after:
                remote.wait(stopping, started_s + number * _WATCHABLE_BATCH_S - time.monotonic())
        _wait_until_stored(remote, settings, stopping)
        display.recap()
        if not exit_after and not stopping():
            display.say(
                f"\nThe line keeps running until Ctrl-C. Take over {_GUEST} at {settings.console.url}\n{HINT}"
            )
            while not remote.wait(stopping, 1.0):
                pass
    if supervisor.failure:
        said = (folder / "demo.log").read_bytes()[log_start:].decode(errors="replace").splitlines()
        raise TriaxError(
            "\n".join([supervisor.failure, *(line for line in said if line.startswith("triax: "))])
        )
    _conclude(display, settings, as_json)


def _introduce(display: Display, settings: Settings, product: str) -> None:
    influx = (
        settings.influx.url
        if settings.influx
        else "none, as no influxd was found; the archive needs no server"
    )
    display.say(f"A simulated line tests {product}. The figures are margins to the limit, in dB.")
    display.say(
        f"Console:  {settings.console.url}\nInfluxDB: {influx}\nData:     {settings.data_dir}\n"
    )


def _wait_until_stored(
    remote: LineConnection, settings: Settings, stopping: Callable[[], bool]
) -> None:
    """Also when a process has just been killed, and is not back yet."""
    deadline_s = time.monotonic() + _FINISH_S
    while not stopping():
        try:
            if remote.wait_for_members(PIPELINE, 1.0) and remote.settle(PIPELINE, 1.0):
                members = remote.members()
                # A status tells of the time at which it was sent, so wait for one that is newer than the last record.
                remote.wait(stopping, 1.1 if settings.influx else 0)
                archiver = remote.members()["archiver"]
                if archiver.silent_s < 1.1 and not (
                    members["archiver"].behind or archiver.status.get("influx_backlog")
                ):
                    return
        except LineDownError:
            pass
        if time.monotonic() > deadline_s:
            raise TriaxError(
                f"the archive or InfluxDB has not caught up; see {settings.data_dir / 'demo.log'}"
            )


def _conclude(display: Display, settings: Settings, as_json: bool) -> None:
    batches = sweeps = 0
    if settings.archive_path.exists():
        with Archive(settings.archive_path) as archive:
            batches, sweeps = (
                sum(batch.summary is not None for batch in archive.batches()),
                archive.count(SweepTaken),
            )
    if as_json:
        print_json({"batches": batches, "sweeps": sweeps, "data_dir": str(settings.data_dir)})
    counts = f"{batches} {'batch' if batches == 1 else 'batches'}, {sweeps} {'sweep' if sweeps == 1 else 'sweeps'}"
    display.say(f"\n{counts}. See them with: triax results --data-dir {settings.data_dir}")
