"""Reads TOML that a person typed, and says what is wrong with it."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from triax.base.errors import TriaxError
from triax.formats.text import excerpt, naming, read_text

Model = TypeVar("Model", bound=BaseModel)

_MAX_AREA = 200_000_000
"""Bounds a file's length times its longest line's. A dotted key costs its length squared."""
_QUOTED_OR_PASTED = re.compile(r"""("(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')|[−–](?=\d)|\xa0""")
_MOST_MISTAKES = 8
_SLIP = 0.9
"""Keys as alike as this differ by a slip of the finger."""
_HINTS = (
    (r"[“”„‘’]", 'use straight quotes (")'),
    (r"=\s*[-+]?\d+,\d", "write a number with a decimal point, not a comma"),
    (r'"[^"]*\\', "put a Windows path in single quotes, or use forward slashes"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*[-+]?[\d.]+\s*[^\W\deE_]", "write the number alone; its unit is in the key"),
    (r"=\s*[^\W\d]", "put text in quotes"),
)


def read_toml(path: Path | str) -> dict[str, Any]:
    """Reads a file in any encoding and with any line ends that Notepad offers."""
    text = read_text(path)
    with naming(path):
        return parse_toml(text)


def parse_toml(text: str) -> dict[str, Any]:
    if len(text) * max(map(len, text.split("\n"))) > _MAX_AREA:
        raise TriaxError(
            "this is too much TOML: its length times that of its longest line may be at most "
            f"{_MAX_AREA:,} characters; break long lists into lines"
        )
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    # Text pasted from a mail or a PDF brings no-break spaces and true minus signs.
    text = _QUOTED_OR_PASTED.sub(lambda one: one[1] or (" " if one[0].isspace() else "-"), text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise TriaxError("this TOML nests too deeply") from None
    except ValueError as error:
        # The line itself is not quoted: in a settings file it may hold a secret.
        number = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        line = lines[min(int(number[1]), len(lines)) - 1] if number else lines[-1]
        hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line[:500])), "")
        raise TriaxError(f"this is not valid TOML: {error}{hint}") from None


def validate(model: type[Model], data: Any, source: str) -> Model:
    """Builds the model, or raises one TriaxError that names each wrong key and a likely mend."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A list whose only entry is wrong is also reported as too short.
        errors = error.errors()
        inner = {one["loc"][:depth] for one in errors for depth in range(len(one["loc"]))}
        errors = [one for one in errors if one["type"] != "too_short" or one["loc"] not in inner]
        shown = dict.fromkeys(_describe(model, one) for one in errors[:_MOST_MISTAKES])
        raise TriaxError(f"{source}: {'; '.join(shown)}") from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Gives " (did you mean 'x'?)" for the choice that is closest to the word, or nothing."""
    known = {choice.lower(): choice for choice in choices}
    word = word[:200].lower()
    close = [one for one in known if one == word] or difflib.get_close_matches(word, known, 1, 0.7)
    close = close or [one for one in known if len(word) > 3 and word in one]
    return f" (did you mean '{known[close[0]]}'?)" if close else ""


def _describe(model: type[BaseModel], error: ErrorDetails) -> str:
    place, kind, given = error["loc"], error["type"], error["input"]
    steps = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)
    key = "".join(steps).lstrip(".")
    if kind == "extra_forbidden":
        return f"{key}: unknown key{_key_suggestion(model, place)}"
    if kind == "missing":
        return f"{key}: this key is needed"
    if kind in ("model_type", "dict_type"):
        return f"{key}: this is a section, so write [{key}] with its keys below"
    text = error["msg"].removeprefix("Value error, ").partition(", unable to")[0]
    text = text.replace("Input should", "should")
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", str(error.get("ctx", {}).get("expected", "")))
        text += f", not {excerpt(str(given))}{suggestion(str(given), choices)}"
    elif kind.startswith(("greater", "less", "float", "int", "bool", "finite")):
        text += f", not {excerpt(given) if isinstance(given, str) else str(given)[:60]}"
    return f"{key}: {text}" if key else text


def _sections(annotation: Any) -> list[type[BaseModel]]:
    is_class = isinstance(annotation, type) and not get_args(annotation)
    if is_class and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for part in get_args(annotation) for section in _sections(part)]


def _keys(model: type[BaseModel], depth: int = 2) -> list[str]:
    keys = []
    for name, field in model.model_fields.items():
        keys.append(field.alias or name)
        for section in _sections(field.annotation) if depth else ():
            keys += [f"{field.alias or name}.{key}" for key in _keys(section, depth - 1)]
    return keys


def _key_suggestion(model: type[BaseModel], place: Sequence[int | str]) -> str:
    """Suggests a likely key of the same section, or else the same key in another one."""
    *sections, word = (part for part in place if isinstance(part, str))
    keys = _keys(model)
    beside = [key.rpartition(".")[2] for key in keys if key.split(".")[:-1] == sections]
    elsewhere = [key for key in keys if key.rpartition(".")[2] == word]
    if elsewhere and not difflib.get_close_matches(word, beside, 1, _SLIP):
        where = "" if "." in elsewhere[0] else ", above the first section"
        return f" (did you mean {' or '.join(repr(key) for key in elsewhere[:3])}{where}?)"
    listed = f" (the keys here are {', '.join(beside)})" if beside else ""
    return suggestion(word, beside) or listed
