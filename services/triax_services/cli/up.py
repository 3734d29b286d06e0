"""`triax up` runs the line."""

from triax.archive.opening import open_writer
from triax.base.errors import TriaxError
from triax.storage.locks import LINE_LOCK, exclusive_lock
from triax_services.cli import line_options
from triax_services.cli.line_options import DataDirOption, SettingsOption
from triax_services.launcher.log_file import logged_to_file
from triax_services.launcher.supervisor import Supervisor, log_as, on_stop_signal


def command(settings_file: SettingsOption = None, data_dir: DataDirOption = None) -> None:
    """Start the line's processes, restart a dead or hung one, and stop them all on Ctrl-C."""
    settings = line_options.own_settings(settings_file, data_dir)
    names = settings.local_processes
    if not names:
        raise TriaxError(
            "a bench PC's settings need a station with a resource, or a watched folder"
        )
    log_as("up")
    supervisor = Supervisor(settings, line_options.settings_file(settings_file, data_dir))
    with (
        exclusive_lock(settings.data_dir, LINE_LOCK),
        logged_to_file(settings.data_dir, "up"),
        on_stop_signal(supervisor.stopping.set),
    ):
        if settings.role == "server":
            # A migration or a refusal comes before any process could work on the folder.
            with open_writer(settings):
                pass
        with supervisor:
            print(f"Running {', '.join(names)}\nData: {settings.data_dir}", flush=True)
            if settings.role == "server":
                print(f"Console: {settings.console.url}", flush=True)
                if not settings.stations:
                    print(
                        "The settings name no station, so this line takes files only.", flush=True
                    )
            supervisor.wait()
    if supervisor.failure:
        raise TriaxError(f"{supervisor.failure}; its reason stands above")
