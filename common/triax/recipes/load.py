"""Loads a recipe by its name or its file, with the user's changes, so that it stands alone."""

import copy
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from triax.base.errors import TriaxError
from triax.formats.text import excerpt
from triax.formats.tomlfile import parse_toml, read_toml, suggestion, validate
from triax.recipes import losses
from triax.recipes.builtin import DEFAULT_RECIPE as DEFAULT_RECIPE
from triax.recipes.builtin import RECIPES
from triax.recipes.limits import LAH_START_HZ, is_file, load_limit, typed_limit
from triax.recipes.model import Recipe, check_format

_LOSS_READERS = {
    "fixture.through": losses.through_loss,
    "clamp.calibration": losses.clamp_loss,
    "clamp.absorber": losses.insertion_loss,
}
_LONGEST_NAME = 300
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")


def recipe_names(folder: Path | None = None) -> list[str]:
    """Lists the built-in recipes, then those in `folder`, without the limit files among them."""
    own = [name for name, path in _own_recipes(folder).items() if not _is_limit(path)]
    return list(dict.fromkeys([*RECIPES, *own]))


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


def _build(data: dict[str, Any], source: str, home: Path, overrides: Sequence[str]) -> Recipe:
    changed = [_override(data, override) for override in overrides]
    check_format(data, source)
    for key in ("limit", *_LOSS_READERS):
        *sections, name = key.split(".")
        table = data.get(sections[0]) if sections else data
        if isinstance(table, dict) and table.get(name) is not None:
            try:
                table[name] = _inlined(key, table[name], Path() if key in changed else home, data)
            except TriaxError as error:
                raise TriaxError(f"{source}: {key}: {error}") from None
    return validate(Recipe, data, source)


def _own_recipes(folder: Path | None) -> dict[str, Path]:
    paths = sorted(folder.iterdir()) if folder and folder.is_dir() else []
    return {path.stem: path for path in paths if path.suffix.lower() == ".toml" and path.is_file()}


def _is_limit(path: Path) -> bool:
    try:
        return "bands" in read_toml(path)
    except TriaxError:
        return False


def _find(name_or_path: str | Path, folder: Path | None) -> tuple[dict[str, Any], str, Path]:
    """Gives the recipe's keys, its name in messages, and the folder of the files it names."""
    name = str(name_or_path)
    path = _own_recipes(folder).get(name)
    if path is None and isinstance(name_or_path, str) and name.lower() in RECIPES:
        built_in = copy.deepcopy(RECIPES[name.lower()])
        return {"name": name.lower(), **built_in}, f"recipe {name}", Path()
    path = path or Path(name)
    if not is_file(path):
        names = recipe_names(folder)
        hint = suggestion(name, names) or f"; the recipes are {', '.join(names)}"
        shown = excerpt(name) if len(name) > _LONGEST_NAME else repr(name)
        raise TriaxError(f"{shown} is neither a recipe nor a file{hint}")
    data = read_toml(path)
    if not data:
        raise TriaxError(f"{path}: the recipe is empty; it needs at least its method and limit")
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
    else:
        # Validation turns text into the key's own type. "1,000" may be one or a thousand, so it
        # is left to be refused.
        decimal_comma = key != "name" and re.fullmatch(r"[-+]?(\d+,(?!\d{3}$)|0,)\d+", text)
        data[name] = text.replace(",", ".") if decimal_comma else text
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
    if key == "limit":
        if isinstance(value, dict) and "segments" in value:
            return value
        if isinstance(value, dict):
            return typed_limit(value, str(recipe["name"]), "the table")
        if not isinstance(value, str):
            raise TriaxError(
                'should be the name of a built-in limit, a file, "none", or [[limit.bands]]'
            )
        return load_limit(value, folder, _start_hz(recipe))
    if isinstance(value, dict):
        return value
    if _NUMBER.fullmatch(str(value)):
        if (loss_db := float(str(value).replace(",", "."))) < 0:
            raise TriaxError(f"a loss is positive, so write {-loss_db:g}")
        return {"loss_db": [loss_db]}
    return _LOSS_READERS[key](folder / str(value))
