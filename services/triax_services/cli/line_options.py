"""The options with which a command finds its line."""

import getpass
import sys
from pathlib import Path
from typing import Annotated, TypeVar

import typer
from pydantic import ValidationError

from triax.base.errors import TriaxError
from triax.base.models import describe_mistakes
from triax.messages.base import Command
from triax.recipes.load import load_recipe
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
        "--recipe", metavar="NAME|PATH", help="Default: the open batch's, or else the line's."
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


def recipe_text(name_or_path: str | None, settings: Settings) -> str:
    """Loads a recipe as the text that a command carries. No recipe gives no text."""
    if name_or_path is None:
        return ""
    return load_recipe(name_or_path, folder=settings.recipe_dir).to_text()


def who(by: str | None) -> str:
    """Gives the name that goes on record: the one typed, or else the login name."""
    try:
        return by or getpass.getuser()
    except (KeyError, OSError):
        raise TriaxError("say who you are with --by") from None


def typed(kind: type[C], by: str | None, **fields: object) -> C:
    """Makes a command from what a person typed, and names each mistake in it."""
    try:
        return kind.model_validate({"by": who(by), **fields})
    except ValidationError as error:
        raise TriaxError(describe_mistakes(error.errors())) from None
