"""The options with which a command finds its line."""

import getpass
import sys
from pathlib import Path
from typing import Annotated, TypeVar

import typer
from pydantic import ValidationError

from triax.base.errors import TriaxError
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
    candidates = [folder / FILE_NAME for folder in (data_dir, Path()) if folder is not None]
    return settings or next((path for path in candidates if path.is_file()), None)


def own_settings(settings: Path | None, data_dir: Path | None) -> Settings:
    """For a command that starts processes."""
    path = settings_file(settings, data_dir)
    found = Settings() if path is None else load_settings(path)
    return found if data_dir is None else found.model_copy(update={"data_dir": data_dir.absolute()})


def find_settings(settings: Path | None, data_dir: Path | None) -> Settings:
    """For a command that looks at a line. Where there is nothing here but a demo, that is the line."""
    named = data_dir or settings_file(settings, None)
    if not named and not Settings().data_dir.exists() and (DEMO_DIR / FILE_NAME).is_file():
        print(f"Using the demo's data in {DEMO_DIR}.", file=sys.stderr)
        data_dir = DEMO_DIR
    return own_settings(settings, data_dir)


def recipe_text(name_or_path: str | None, settings: Settings) -> str:
    """A recipe as a command carries it."""
    return (
        ""
        if name_or_path is None
        else load_recipe(name_or_path, folder=settings.recipe_dir).to_text()
    )


def who(by: str | None) -> str:
    try:
        return by or getpass.getuser()
    except (KeyError, OSError):
        raise TriaxError("say who you are with --by") from None


def typed(kind: type[C], by: str | None, **fields: object) -> C:
    """A command from what a person typed."""
    try:
        return kind.model_validate({"by": who(by), **fields})
    except ValidationError as error:
        mistakes = (
            f"{each['loc'][0]}: {each['msg'].removeprefix('Value error, ')}"
            for each in error.errors()
        )
        raise TriaxError("; ".join(mistakes)) from None
