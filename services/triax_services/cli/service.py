"""`triax service` runs one process."""

import sys
from typing import Annotated

import typer

from triax.base.workers import tune_memory
from triax.storage.locks import exclusive_lock
from triax_services.cli.line_options import DataDirOption, SettingsOption, own_settings
from triax_services.launcher.log_file import logged_to_file
from triax_services.launcher.processes import NAMED_PROCESSES, create, resolve
from triax_services.launcher.supervisor import log_as, on_stop_signal
from triax_services.launcher.watchdog import signs_of_life, tell_systemd

_PREDECESSOR_S = 3.0
"""How long to wait for a process of the same name that is still ending."""
_SLOW_TURN = 3
"""One turn of a loop may take this many times `hung_s`, as when it waits for a locked store."""


def command(
    name: Annotated[
        str,
        typer.Argument(metavar="NAME", help=f"{', '.join(NAMED_PROCESSES)} or instrument-STATION."),
    ],
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Run one process of the line, until Ctrl-C."""
    settings = own_settings(settings_file, data_dir)
    name = resolve(name, settings)
    log_as(name)
    signs_of_life.start(lambda: tell_systemd("WATCHDOG=1"))
    with (
        exclusive_lock(settings.data_dir, name, _PREDECESSOR_S),
        logged_to_file(settings.data_dir, name),
    ):
        process = create(name, settings)
        # A thread at slow work must soon give way to the one that the bus has woken.
        sys.setswitchinterval(0.0005)
        tune_memory()
        signs_of_life.watch(lambda: process.turns, _SLOW_TURN * settings.hung_s)
        tell_systemd("READY=1")
        with on_stop_signal(process.stop):
            process.run()
