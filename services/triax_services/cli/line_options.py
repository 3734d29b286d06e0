"""The options with which a command finds its line."""

import getpass
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from triax.archive.batches import changed_by_time
from triax.archive.opening import open_archive, open_writer
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.bus.connection import open_line
from triax.messages.base import Command
from triax.operations.signing import signed_command
from triax.recipes.limits import is_file
from triax.recipes.load import load_recipe, own_recipe_files
from triax.settings.line import FILE_NAME, Settings, load_settings

C = TypeVar("C", bound=Command)

DEMO_DIR = Path("triax-demo")

SettingsOption = Annotated[
    Path | None,
    typer.Option(
        "--settings",
        envvar="TRIAX_SETTINGS",
        metavar="FILE",
        help=f"The settings file. Default: {FILE_NAME} in the data folder, or else here.",
    ),
]
DataDirOption = Annotated[
    Path | None, typer.Option("--data-dir", metavar="DIR", help="Where the stored data lives.")
]
ByOption = Annotated[
    str | None,
    typer.Option("--by", metavar="NAME", help="Who does this. Default: your login name."),
]
LineRecipeOption = Annotated[
    str | None,
    typer.Option(
        "--recipe",
        metavar="NAME|PATH",
        help="Or a part number. Default: the open batch's, or else the line's.",
    ),
]


def settings_file(settings: Path | None, data_dir: Path | None) -> Path | None:
    """Finds the settings file: the one named, the one in the data folder, or the one here."""
    candidates = [folder / FILE_NAME for folder in (data_dir, Path()) if folder is not None]
    return settings or next((path for path in candidates if path.is_file()), None)


def own_settings(settings: Path | None, data_dir: Path | None) -> Settings:
    """Loads the settings for a command that starts processes."""
    path = settings_file(settings, data_dir)
    found = Settings() if path is None else load_settings(path)
    return found if data_dir is None else found.model_copy(update={"data_dir": data_dir.absolute()})


def find_settings(settings: Path | None, data_dir: Path | None) -> Settings:
    """Loads the settings for a command that looks at a line, or at the demo's if none is here."""
    named = data_dir or settings_file(settings, None)
    if not named and not Settings().data_dir.exists() and (DEMO_DIR / FILE_NAME).is_file():
        print(f"Using the demo's data in {DEMO_DIR}.", file=sys.stderr)
        data_dir = DEMO_DIR
    return own_settings(settings, data_dir)


def line_archive(settings: Path | None, data_dir: Path | None) -> Archive:
    """Opens, for reading, the archive of the line that the options name."""
    return current_archive(find_settings(settings, data_dir))


def current_archive(settings: Settings) -> Archive:
    """On a stopped line it first records what time has changed, so that no clock takes it back."""
    archive = open_archive(settings)
    # A running line sees to it itself, and a backup or another user's folder is only read.
    with suppress(TriaxError, OSError):
        if changed_by_time(archive):
            with open_writer(settings, wait_s=0) as writer:
                writer.pass_time()
    return archive


def recipe_text(name_or_path: str | None, settings: Settings) -> str:
    """Gives a recipe as a command carries it: a file's whole text, or a name for the line."""
    name = name_or_path or ""
    is_here = settings.role == "bench" and name in own_recipe_files(settings.recipe_dir)
    if name and (is_here or is_file(Path(name))):
        return load_recipe(name, folder=settings.recipe_dir).to_text()
    return name


def who(by: str | None) -> str:
    """Gives the name that goes on record: the one typed, or else the login name."""
    try:
        return by or getpass.getuser()
    except (KeyError, OSError):
        raise TriaxError("say who you are with --by") from None


def typed(kind: type[C], by: str | None, /, **fields: object) -> C:
    """Makes a command from what a person typed, and names each mistake in it."""
    return signed_command(kind, who(by), **fields)


def change_record(settings: Settings, command: Command) -> str:
    """Has a command carried out, whether or not the line is running, and returns the answer."""
    if settings.role == "server":
        open_archive(settings).close()  # a mistyped folder must not become a new line
    with open_line(settings) as line:
        return line.ask(command).text
