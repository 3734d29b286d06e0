"""Loads a recipe by its name or its file, with the user's changes, so that it stands alone."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from triax.base.errors import TriaxError
from triax.base.names import letters_key, name_key
from triax.formats.layout import Layout, read_layout
from triax.formats.numbers import is_number, read_number, unit_in
from triax.formats.text import excerpt, naming
from triax.formats.tomlfile import parse_toml, read_toml, suggestion, validate
from triax.recipes import losses
from triax.recipes.builtin import DEFAULT_RECIPE as DEFAULT_RECIPE
from triax.recipes.builtin import LIMITS, RECIPES
from triax.recipes.limits import (
    LAH_START_HZ,
    is_file,
    load_limit,
    misnamed_as,
    table_and_layout,
    typed_limit,
)
from triax.recipes.model import Recipe, check_format

_LOSS_READERS = {
    "fixture.through": losses.through_loss,
    "clamp.calibration": losses.clamp_loss,
    "clamp.absorber": losses.insertion_loss,
}
_LONGEST_NAME = 300
_LAYOUTS = ("layout", "limit_layout")


class Listed(NamedTuple):
    """What people may call a product. That is known without loading its recipe."""

    name: str
    part_number: str
    files: Mapping[str, Path]
    """By the names under which they are listed."""

    @classmethod
    def of_file(cls, stem: str, path: Path) -> "Listed":
        keys = _keys_of(path)
        return cls(str(keys.get("name", path.stem)), str(keys.get("part_number", "")), {stem: path})


def called(name: str, listed: Sequence[Listed]) -> list[Listed]:
    """Finds products by their own or their files' names, or else by their part numbers."""
    found = [each for each in listed if name_key(name) in map(name_key, (each.name, *each.files))]
    return found or [
        each for each in listed if letters_key(each.part_number) == letters_key(name) != ""
    ]


def recipe_names(folder: Path | None = None) -> list[str]:
    """Lists the built-in recipes, then those in `folder`, without its limits and layouts."""
    return list(dict.fromkeys([*RECIPES, *own_recipe_files(folder)]))


def own_recipe_files(folder: Path | None) -> dict[str, Path]:
    return {
        name: path
        for name, path in _own_recipes(folder).items()
        if _keys_of(path).keys().isdisjoint(("bands", "columns", "first_row"))
    }


def load_recipe(
    name_or_path: str | Path = DEFAULT_RECIPE,
    overrides: Sequence[str] = (),
    *,
    folder: Path | None = None,
) -> Recipe:
    """Loads a built-in recipe, one in `folder` (which wins over a built-in one), or a TOML file.

    Each override is `key=value`. A file that the recipe names lies relative to it, and one that an
    override names relative to the working folder. Raises TriaxError for any mistake.
    """
    return _build(*_find(name_or_path, folder), overrides)


def change_recipe(recipe: Recipe, overrides: Sequence[str]) -> Recipe:
    """Returns a loaded recipe with `key=value` changes."""
    return _build(recipe.model_dump(), f"recipe {recipe.name}", Path(), overrides)


def layout_overrides(paths: Iterable[Path | None] | None) -> list[str]:
    """Turns each --layout into a change of the recipe. One with a limit's column is the limit's."""
    return [
        f"{'limit_layout' if 'limit' in read_layout(path).columns else 'layout'}={path.absolute()}"
        for path in paths or ()
        if path
    ]


def _build(data: dict[str, Any], source: str, home: Path, overrides: Sequence[str]) -> Recipe:
    changed = [_override(data, override) for override in overrides]
    check_format(data, source)
    if "limit" in changed and "limit_layout" not in changed:
        data.pop("limit_layout", None)  # it describes the table that was replaced
    for key in (*_LAYOUTS, "limit", *_LOSS_READERS):
        *sections, name = key.split(".")
        table = data.get(sections[0]) if sections else data
        if isinstance(table, dict) and table.get(name) is not None:
            try:
                table[name] = _inlined(key, table[name], Path() if key in changed else home, data)
            except TriaxError as error:
                raise TriaxError(f"{source}: {key}: {error}") from None
    recipe = validate(Recipe, data, source)
    if recipe.limit_layout and (not recipe.limit or recipe.limit in LIMITS.values()):
        raise TriaxError(f"{source}: there is a limit's layout, but no table; set limit=FILE")
    if recipe.limit and (built_in := misnamed_as(recipe.limit)):
        raise TriaxError(
            f"{source}: limit: {built_in} is a built-in limit with other figures; "
            "give yours a name of its own"
        )
    return recipe


def _own_recipes(folder: Path | None) -> dict[str, Path]:
    paths = sorted(folder.iterdir()) if folder and folder.is_dir() else []
    return {path.stem: path for path in paths if path.suffix.lower() == ".toml" and path.is_file()}


def _keys_of(path: Path) -> dict[str, Any]:
    """Gives a file's keys, or none for a faulty file, which must not hide the others."""
    try:
        status = path.stat()
        return _parsed(path, status.st_mtime_ns, status.st_ctime_ns, status.st_size)
    except (TriaxError, OSError):
        return {}


@lru_cache(maxsize=4096)
def _parsed(path: Path, *_stamp: int) -> dict[str, Any]:
    """Each scan is held against all part numbers, so a file is read only when it has changed."""
    return read_toml(path)


def find_recipe(name_or_path: str | Path, folder: Path | None) -> str | Path:
    """Gives a recipe's file, or a built-in one's name. In `folder`, a part number finds it too."""
    name = str(name_or_path)
    if path := _own_recipes(folder).get(name):
        return path
    if isinstance(name_or_path, str) and name.lower() in RECIPES:
        return name
    if is_file(Path(name)):
        return Path(name)
    listed = [Listed.of_file(*each) for each in own_recipe_files(folder).items()]
    found = [path for each in called(name, listed) for path in each.files.values()]
    if len(found) == 1:
        return found[0]
    if found:
        raise TriaxError(f"{name!r} names several recipes: {', '.join(one.stem for one in found)}")
    names = recipe_names(folder)
    hint = suggestion(name, names) or f"; the recipes are {', '.join(names)}"
    shown = excerpt(name) if len(name) > _LONGEST_NAME else repr(name)
    raise TriaxError(f"{shown} is neither a recipe nor a file{hint}")


def _find(name_or_path: str | Path, folder: Path | None) -> tuple[dict[str, Any], str, Path]:
    """Gives the recipe's keys, its name in messages, and the folder of the files it names."""
    path = find_recipe(name_or_path, folder)
    if isinstance(path, str):
        built_in = copy.deepcopy(RECIPES[path.lower()])
        return {"name": path.lower(), **built_in}, f"recipe {path}", Path()
    data = read_toml(path)
    if not data:
        raise TriaxError(f"{path}: the recipe is empty; it needs at least its method and limit")
    if "columns" in data:
        raise TriaxError(f"{path}: this is a layout, not a recipe; use it with --layout {path}")
    if "bands" in data:
        raise TriaxError(f"{path}: this is a limit, not a recipe; use it with --set limit={path}")
    return {"name": path.stem, **data}, str(path), path.parent


def _override(data: dict[str, Any], override: str) -> str:
    """Applies `key=value` and returns the key."""
    key, equals, text = (part.strip() for part in override.partition("="))
    *sections, name = key.split(".")
    if not equals or not all((*sections, name)):
        raise TriaxError(
            f"--set {excerpt(override)}: write KEY=VALUE, such as fixture.coupling_length_m=3"
        )
    for section in sections:
        if data.get(section) is None:
            data[section] = {}
        if not isinstance(data := data[section], dict):
            raise TriaxError(f"--set {key}: {section} has no keys of its own here; set it whole")
    if text.startswith(("[", "{", '"', "'")):
        try:
            data[name] = parse_toml(f"value = {text}")["value"]
        except TriaxError:
            raise TriaxError(f"--set {key}: {excerpt(text)} is not a valid TOML value") from None
    elif text.lower() == "none":
        data[name] = None
    elif key != "name" and "," in text and is_number(text) and not unit_in(text):
        with naming(f"--set {key}"):
            data[name] = str(read_number(text))
    else:
        data[name] = text  # validation turns it into the key's own type
    return key


def _start_hz(recipe: dict[str, Any]) -> float:
    """Gives the start of the recipe's sweep. A fault in it is reported with the whole recipe."""
    try:
        return Recipe.model_validate({"name": "sweep", "sweep": recipe["sweep"]}).sweep.start_hz
    except (KeyError, ValueError):
        return LAH_START_HZ


def _inlined(key: str, value: Any, folder: Path, recipe: dict[str, Any]) -> Any:
    if isinstance(value, str) and value.strip().lower() == "none":
        return None
    if key in _LAYOUTS:
        is_named = isinstance(value, str)
        return read_layout(folder / value) if is_named else validate(Layout, value, "the table")
    if key == "limit":
        if isinstance(value, dict) and "segments" in value:
            return value
        if isinstance(value, dict):
            return typed_limit(value, str(recipe["name"]), "the table")
        if not isinstance(value, str):
            raise TriaxError(
                'should be the name of a built-in limit, a file, "none", or [[limit.bands]]'
            )
        return load_limit(value, folder, _start_hz(recipe), recipe.get("limit_layout"))
    if isinstance(value, dict):
        return value
    if is_number(text := str(value)) and unit_in(text) in ("", "db"):
        # As in TOML itself, a point is a decimal point.
        if (loss_db := read_number(text, "" if "," in text else ".")) < 0:
            raise TriaxError(f"a loss is positive, so write {-loss_db:g}")
        return {"loss_db": [loss_db]}
    return _LOSS_READERS[key](*table_and_layout(text, folder, Layout(), "S21"))
