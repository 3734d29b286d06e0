"""The entry point of the `triax` command.

Only the module of the command that was asked for is imported, which keeps start-up quick.
"""

import importlib
import keyword
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from triax.base.errors import TriaxError
from triax.version import VERSION

# Each name is a module beside this one. It has a function `command`, or a Typer called `app`.
GROUPS = {
    "To begin": {
        "init": "Write a plant's first settings and product.",
        "demo": "Run the whole line on a simulated bench.",
        "doctor": "Check the line and say how to mend it.",
        "up": "Start the line and keep it running.",
    },
    "For the operator": {
        "station": "Calibrate and measure from the terminal.",
        "batch": "Open, count, close and list batches.",
    },
    "For the supervisor": {
        "status": "Show the processes and stations.",
        "alerts": "List and acknowledge alerts.",
        "results": "List the stored results.",
        "product": "List the products, and approve a revision.",
        "void": "Void a stored result, with a reason.",
        "baseline": "Show and reset the drift baselines.",
        "gap": "Show and review a gap in the record.",
    },
    "For the quality engineer": {
        "report": "Write a batch's report, or the yield by month.",
        "recipes": "List the recipes and limits, or show one.",
        "import": "Bring old sweep files into the line.",
        "rejudge": "Judge stored sweeps against another recipe or limit.",
        "drift": "Look for drift in a history of batches.",
        "gauge": "Run a gauge study.",
    },
    "For the laboratory, with no line running": {
        "inspect": "Say what a sweep file holds.",
        "analyze": "Judge sweep files against a recipe.",
        "stats": "Give the statistics of each sample's repeats.",
        "compare": "Say whether B is worse than A.",
        "tdr": "Look into the tube in the time domain.",
        "model": "Compute tubes, lines, assemblies and shields.",
        "simulate": "Run the simulated analyser alone.",
    },
    "For whoever looks after the server": {
        "users": "Manage the console's logins and API tokens.",
        "keys": "Make and allow keys for the bus.",
        "backup": "Copy the stored data while the line runs.",
        "restore": "Restore a backup into an empty folder.",
        "verify": "Check the stored data, or a backup.",
        "repair": "Rebuild damaged stores.",
        "volumes": "Move old raw sweeps into sealed volumes.",
        "journal": "Handle parked events and retired consumers.",
        "influx": "Sync, check or try out the InfluxDB view.",
        "grafana": "Export or push the Grafana boards.",
        "service": "Run one process of the line.",
    },
}
COMMANDS = {name: summary for group in GROUPS.values() for name, summary in group.items()}
_EXIT_INTERRUPTED = 130


class _GroupedHelp(TyperGroup):
    """Lists the commands by who uses them."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for title, group in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), text) for name, text in group.items()])


def _show_version(asked: bool) -> None:
    if asked:
        print(f"triax {VERSION}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Screening tests of coaxial cables and connectors.

    Exit status: 0 all is well, 1 a sample failed, 2 something could not be read or judged.
    """


def build(asked: str | None) -> typer.Typer:
    """Builds the application with the one command asked for, or else with a list of all."""
    app = typer.Typer(
        cls=_GroupedHelp,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_root)
    if asked not in COMMANDS:
        for name in COMMANDS:  # so that a mistyped one gets a suggestion
            app.command(name)(lambda: None)
        return app
    module_name = f"{asked}_" if keyword.iskeyword(asked) else asked
    module = importlib.import_module(f"triax_services.cli.{module_name}")
    if hasattr(module, "app"):
        app.add_typer(module.app, name=asked, no_args_is_help=True)
    else:
        app.command(asked)(module.command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Runs the command line, and ends the process with its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        # A legacy Windows code page has no Ω, and a file name may hold bytes that are no text.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    asked = next((word for word in arguments if not word.startswith("-")), None)
    try:
        build(asked)(arguments, prog_name="triax")
    except (TriaxError, OSError) as error:
        from triax_services.cli.output import EXIT_ERROR, warn

        warn(f"triax: {error}")
        sys.exit(EXIT_ERROR)
    except KeyboardInterrupt:
        sys.exit(_EXIT_INTERRUPTED)
