"""Reads limits of the user's own, from TOML or from a spreadsheet."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from triax.base.errors import TriaxError
from triax.base.models import InputModel
from triax.base.names import letters_key
from triax.formats.layout import Layout, read_layout
from triax.formats.numbers import HZ_PER_UNIT, read_number, unit_in
from triax.formats.tomlfile import read_toml, suggestion, validate
from triax.recipes.builtin import LIMITS
from triax.recipes.model import FORMAT, check_format
from triax.rf.analyser import SweepSettings
from triax.rf.limit import Limit, Quantity, Segment

_MOST_BANDS = 1000
LAH_START_HZ = SweepSettings().start_hz


def _hertz(value: Any) -> Any:
    """Reads a frequency such as "30 MHz", and leaves any other value to be validated."""
    if not isinstance(value, str):
        return value
    try:
        return read_number(value) if unit_in(value.strip()) in ("", *HZ_PER_UNIT) else value
    except TriaxError as error:
        raise ValueError(str(error)) from None


Hertz = Annotated[float, BeforeValidator(_hertz), Field(gt=0)]


class _Band(InputModel):
    start_hz: Hertz
    stop_hz: Hertz
    limit_db: float | None = None
    start_db: float | None = None
    stop_db: float | None = None
    limit_ohm: float | None = Field(None, gt=0)
    start_ohm: float | None = Field(None, gt=0)
    stop_ohm: float | None = Field(None, gt=0)
    slope: Literal["log", "linear"] = "log"

    @property
    def given(self) -> dict[str, float]:
        return {
            key: value for key, value in self if key.endswith(("_db", "_ohm")) and value is not None
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        if set(self.given) not in (
            {"limit_db"},
            {"start_db", "stop_db"},
            {"limit_ohm"},
            {"start_ohm", "stop_ohm"},
        ):
            raise ValueError(
                "give limit_db, or start_db and stop_db for a slope, or the same in _ohm"
            )
        if self.stop_hz <= self.start_hz:
            raise ValueError("stop_hz should be above start_hz")
        if 0 in self.given.values():
            raise ValueError("a limit of 0 dB would pass anything")
        return self

    def segment(self) -> Segment:
        in_ohm = (self.limit_ohm or self.start_ohm) is not None
        quantity: Quantity = "transfer-impedance" if in_ohm else "level"
        ends = [20 * math.log10(value) if in_ohm else -abs(value) for value in self.given.values()]
        return Segment(
            start_hz=self.start_hz,
            stop_hz=self.stop_hz,
            start_db=ends[0],
            stop_db=ends[-1],
            quantity=quantity,
            slope=self.slope,
        )


class _LimitFile(InputModel):
    format: int = FORMAT
    name: str = Field(min_length=1, max_length=200)
    bands: tuple[_Band, ...] = Field(min_length=1, max_length=_MOST_BANDS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = (item for band in self.bands for item in band.given.items())
        signs = {value > 0 for key, value in given if key.endswith("_db")}
        if len(signs) > 1:
            raise ValueError(
                "the limits in dB have both signs; write them all negative or all positive"
            )
        return self


def load_limit(
    name_or_path: str,
    folder: Path = Path(),
    lowest_hz: float = LAH_START_HZ,
    layout: Layout | None = None,
) -> Limit:
    """Loads a built-in limit by its name, or a file, which is looked for in `folder`.

    FILE#HEADING names the column of a table that holds the limit. A table's band from DC begins
    at `lowest_hz`.
    """
    for name, limit in LIMITS.items():
        if name_or_path.strip().lower() in (name.lower(), name.partition("/")[2].lower()):
            return limit
    path, layout = table_and_layout(name_or_path, folder, layout or Layout(), "limit")
    if not is_file(path):
        hint = suggestion(name_or_path, LIMITS) or f"; the built-in ones are {', '.join(LIMITS)}"
        raise TriaxError(f"'{name_or_path}' is neither a built-in limit nor a file{hint}")
    if ".toml" in (suffix.lower() for suffix in path.suffixes):  # Notepad likes to add .txt
        return typed_limit(read_toml(path), path.name.partition(".toml")[0], str(path))
    from triax.formats.tables.limits import read_limit_table

    return typed_limit({"bands": read_limit_table(path, layout, lowest_hz)}, path.stem, str(path))


def misnamed_as(limit: Limit) -> str | None:
    """Returns the built-in limit whose name or number this one bears over other figures."""
    for name, built_in in LIMITS.items():
        if letters_key(limit.name) in (letters_key(name), letters_key(name.partition("/")[2])):
            return name if limit.segments != built_in.segments else None
    return None


def table_and_layout(text: str, folder: Path, layout: Layout, role: str) -> tuple[Path, Layout]:
    """Reads FILE, FILE#LAYOUT.toml, or FILE#HEADING for the column that plays the role."""
    if "#" not in text or is_file(folder / text):
        return folder / text, layout
    file, _, after = text.rpartition("#")
    if after.lower().endswith(".toml"):
        return folder / file, read_layout(folder / after)
    return folder / file, layout.with_columns([f"{role}={after}"], role)


def is_file(path: Path) -> bool:
    """Says whether there is such a file, also for text that could be no file's name."""
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def typed_limit(data: dict[str, Any], name: str, source: str) -> Limit:
    """Builds a limit from the keys of a limit file."""
    check_format(data, source)
    typed = validate(_LimitFile, {"name": name, **data}, source)
    segments = sorted(
        (band.segment() for band in typed.bands), key=lambda one: (one.quantity, one.start_hz)
    )
    return Limit(name=typed.name, segments=tuple(segments))
