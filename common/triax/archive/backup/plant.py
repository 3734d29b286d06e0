"""What a backup holds beside the stores: the settings, the logins, the recipes and the logo.

The copies of the recipes stand alone in one folder, with the files that they name. Paths are
changed in the text of a file, so that its comments and its order stay.
"""

import json
import os
import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from triax.archive.backup.manifest import FULL_FORMAT, NEAR_COPY, Manifest
from triax.base.errors import TriaxError
from triax.formats.text import read_text
from triax.formats.tomlfile import parse_toml
from triax.messages.base import derive_id
from triax.recipes.limits import is_file
from triax.settings.line import FILE_NAME, Settings
from triax.version import VERSION

USERS_FILE = "users.json"
RECIPES = "recipes"

_FILE_KEYS = ("limit", "through", "calibration", "absorber", "layout", "limit_layout")
_SETTINGS_KEYS = ("default_recipe", "recipe", "logo")
_OTHER_PATH_KEY = re.compile(r"file|folder|.*_file|.*_dir|tls_.*")
_STRING = re.compile(r"""\#.*|(?:(\w+)["']?\s*=\s*)?("(?:[^"\\\n]|\\.)*"|'[^'\n]*')""")
"""A comment, or a string with any key before it."""

Replace = Callable[[str, str], str]
"""Takes a key and its value, and returns the value that it is to have."""


def copy_plant(settings: Settings, target: Path, made_at_s: float) -> Manifest:
    """Copies the files into a backup's folder, and begins its manifest."""
    shelf, home, copies = _Shelf(settings, target), settings.file.parent, {}

    def note(key: str, value: str) -> str:
        if key == "recipe_dir":
            copies[value] = RECIPES
        elif key in (*_FILE_KEYS, *_SETTINGS_KEYS) and (name := shelf.take(value, home, Path())):
            copies[value] = name
        return value

    if settings.recipe_dir:
        for path in sorted(settings.recipe_dir.glob("*.[tT][oO][mM][lL]")):
            shelf.take(path.name, settings.recipe_dir)
    for path, name in ((settings.file, FILE_NAME), (settings.data_dir / USERS_FILE, USERS_FILE)):
        if path.is_file():
            shutil.copy(path, target / name)
    _replace_strings(target / FILE_NAME, note)
    return Manifest(
        format=FULL_FORMAT,
        software=VERSION,
        made_at_s=made_at_s,
        sha256={},
        data_dir=str(settings.data_dir.resolve()),
        settings_dir="" if home.resolve() == settings.data_dir.resolve() else str(home),
        copies=copies,
        near_copy=str(settings.backup_dir / NEAR_COPY) if settings.backup_dir else "",
    )


def adapt_settings(path: Path, manifest: Manifest, data_dir: Path) -> None:
    """Fits restored settings to their new folder. A recipe that is still there stays in use."""

    def relocated(key: str, value: str) -> str:
        if key == "data_dir":
            return value if (data_dir / value).resolve() == data_dir.resolve() else "."
        copy = manifest.copies.get(value)
        if not (copy or _OTHER_PATH_KEY.fullmatch(key)):
            return value
        place = Path(manifest.settings_dir, _expanded(value))
        if copy and not has_content(data_dir / str(place).partition("#")[0]):
            return str(data_dir / copy)
        return str(place) if manifest.settings_dir else value

    _replace_strings(path, relocated)
    with suppress(TriaxError):
        if "data_dir" not in parse_toml(text := read_text(path)):
            path.write_text(f'data_dir = "."\n{text}', encoding="utf-8")


def _expanded(value: str) -> Path:
    return Path(value).expanduser() if value.startswith("~/") else Path(value)


def has_content(path: Path) -> bool:
    return is_file(path) or any(path.glob("*"))


class _Shelf:
    """The folder of recipes within a backup."""

    def __init__(self, settings: Settings, backup: Path) -> None:
        self._recipe_dir, self._backup = settings.recipe_dir, backup

    def take(self, value: str, *homes: Path) -> str:
        """Copies the file that a value names, if any, and returns the value for the copy."""
        name, mark, heading = value.rpartition("#")
        for file, tail in ((value, ""), (name, mark + heading)):
            for path in filter(is_file, (home / _expanded(file) for home in homes)):
                return self._copy(Path(os.path.normpath(path.absolute()))) + tail
        return ""

    def _copy(self, path: Path) -> str:
        place = Path("elsewhere", derive_id(path.parent)[:8], path.name)
        if self._recipe_dir and path.is_relative_to(folder := os.path.normpath(self._recipe_dir)):
            place = path.relative_to(folder)
        copy = self._backup / RECIPES / place

        def relocated(key: str, value: str) -> str:
            name = self.take(value, path.parent) if key in _FILE_KEYS else ""
            return os.path.relpath(self._backup / name, copy.parent) if name else value

        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
            if path.suffix.lower() == ".toml":
                _replace_strings(copy, relocated)
        return copy.relative_to(self._backup).as_posix()


def _replace_strings(path: Path, replace: Replace) -> None:
    """Passes a TOML file's strings through `replace`. A file that cannot be read stays as it is."""

    def replaced(found: re.Match[str]) -> str:
        if not found[2]:
            return found[0]
        key, value, lead = found[1], parse_toml(f"value = {found[2]}")["value"], ""
        if not key:  # an entry of a watched folder's `set`
            name, equals, value = value.partition("=")
            key, value, lead = name.strip().rpartition(".")[2], value.strip(), name + equals
        new = replace(key, value)
        literal = found[2] if new == value else json.dumps(lead + new, ensure_ascii=False)
        return found[0].removesuffix(found[2]) + literal

    with suppress(TriaxError):
        if (new_text := _STRING.sub(replaced, text := read_text(path))) != text:
            path.write_text(new_text, encoding="utf-8")
