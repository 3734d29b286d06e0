"""Reads limits of the user's own, from TOML or from a spreadsheet."""

import math
import re
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from triax.base.errors import TriaxError
from triax.base.models import InputModel
from triax.formats.numbers import decimal_mark, reads_both_ways
from triax.formats.text import fold
from triax.formats.tomlfile import read_toml, suggestion, validate
from triax.recipes.builtin import LIMITS
from triax.recipes.model import FORMAT, check_format
from triax.rf.limit import Limit, Quantity, Segment

if TYPE_CHECKING:
    from triax.formats.tables.table import Table

_HERTZ = {"ghz": 1e9, "mhz": 1e6, "khz": 1e3, "hz": 1.0}
_OHMS = {"ohm": 1.0, "ohmm": 1.0, "ohmperm": 1.0, "mohm": 1e-3, "mohmm": 1e-3, "mohmperm": 1e-3}
_STARTS = ("start", "from", "fstart", "fmin", "startfrequency", "od", "von")
_STOPS = ("stop", "to", "end", "fstop", "fmax", "stopfrequency", "endfrequency", "do", "bis")
_CORNERS = ("frequency", "freq", "f", "frekvence", "kmitocet", "frequenz")
_LEVELS = ("limit", "level", "attenuation", "zt", "mez", "grenzwert")
_MOST_BANDS = 1000


def _hertz(value: Any) -> Any:
    found = (
        re.fullmatch(r"\s*(\d+(?:[.,]\d+)?)\s*([kmg]?hz)\s*", value.lower())
        if isinstance(value, str)
        else None
    )
    return float(found[1].replace(",", ".")) * _HERTZ[found[2]] if found else value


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
        if (
            len(
                {
                    value > 0
                    for band in self.bands
                    for key, value in band.given.items()
                    if key.endswith("_db")
                }
            )
            > 1
        ):
            raise ValueError(
                "the limits in dB have both signs; write them all negative or all positive"
            )
        return self


def load_limit(name_or_path: str, folder: Path = Path()) -> Limit:
    """A built-in limit by its name, or a file, which is looked for in `folder`."""
    for name, limit in LIMITS.items():
        if name_or_path.strip().lower() in (name.lower(), name.partition("/")[2].lower()):
            return limit
    path = folder / name_or_path
    if not is_file(path):
        hint = suggestion(name_or_path, LIMITS) or f"; the built-in ones are {', '.join(LIMITS)}"
        raise TriaxError(f"'{name_or_path}' is neither a built-in limit nor a file{hint}")
    if ".toml" in (suffix.lower() for suffix in path.suffixes):  # Notepad likes to add .txt
        return typed_limit(read_toml(path), path.name.partition(".toml")[0], str(path))
    from triax.formats.tables.table import read_table

    headings = [
        f"{word} {unit}" for word in (*_STARTS, *_STOPS, *_CORNERS) for unit in ("", *_HERTZ)
    ]
    if not (bands := _table_bands(read_table(path, expect=headings))):
        raise TriaxError(
            f"{path}: the table holds no bands: it needs a row with start and stop, or two corners"
        )
    return typed_limit({"bands": bands}, path.stem, str(path))


def is_file(path: Path) -> bool:
    """False also for text that could be no file's name."""
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def typed_limit(data: dict[str, Any], name: str, source: str) -> Limit:
    check_format(data, source)
    typed = validate(_LimitFile, {"name": name, **data}, source)
    segments = sorted(
        (band.segment() for band in typed.bands), key=lambda one: (one.quantity, one.start_hz)
    )
    return Limit(name=typed.name, segments=tuple(segments))


def _column(
    table: "Table", words: tuple[str, ...], units: dict[str, float]
) -> tuple[str, str] | None:
    """The heading that is one of the words followed by one of the units, and that unit."""
    for heading in table.columns:
        key = re.sub(r"[\W_]+", "", fold(heading).replace("ω", "ohm"))
        for word in words:
            if key.startswith(word) and key.removeprefix(word) in units:
                return heading, key.removeprefix(word)
    return None


def _frequencies(table: "Table", words: tuple[str, ...]) -> list[float] | None:
    if not (column := _column(table, words, {**_HERTZ, "": 1.0})):
        return None
    heading, unit = column
    values = []
    mark = decimal_mark(cell for row in table.rows for cell in row)
    for cell, value, line in zip(
        table.text(heading), table.numbers(heading).tolist(), table.lines, strict=True
    ):
        own_unit = "hz" in cell.lower()
        if not unit and not own_unit and value < 9e3:
            raise TriaxError(
                f"{table.source}: line {line}: is {cell} in Hz, MHz or GHz? "
                f"Name the unit: '{heading} (MHz)'"
            )
        if not mark and reads_both_ways(cell) and "ghz" not in (unit + cell).lower():
            raise TriaxError(
                f"{table.source}: line {line}: the mark in {cell} may be a decimal mark or "
                "separate thousands; write the number without a thousands separator, "
                "or with fewer decimals or more"
            )
        values.append(value if own_unit else value * _HERTZ.get(unit, 1.0))
    return values


def _limits(
    table: "Table", words: tuple[str, ...], units: dict[str, float]
) -> tuple[str, list[float]] | None:
    if not (column := _column(table, words, units)):
        return None
    return "ohm" if column[1] in _OHMS else "db", (
        table.numbers(column[0]) * units[column[1]]
    ).tolist()


def _table_bands(table: "Table") -> list[dict[str, float]]:
    """One band a row, or one corner of the line a row."""
    units = {"db": 1.0, **_OHMS}
    level = _limits(table, _LEVELS, {**units, "": 1.0})
    first = _limits(table, ("start", "startlimit", "limitstart"), units) or level
    last = _limits(table, ("stop", "end", "stoplimit", "limitstop"), units) or level
    starts, stops = _frequencies(table, _STARTS), _frequencies(table, _STOPS)
    if starts is not None and stops is not None and first and last:
        keys = ("start_hz", "stop_hz", f"start_{first[0]}", f"stop_{last[0]}")
        return [
            dict(zip(keys, row, strict=True))
            for row in zip(starts, stops, first[1], last[1], strict=True)
        ]
    if (corners := _frequencies(table, _CORNERS)) is not None and level:
        unit, values = level
        return [
            {"start_hz": start_hz, "stop_hz": stop_hz, f"start_{unit}": start, f"stop_{unit}": stop}
            for (start_hz, start), (stop_hz, stop) in pairwise(zip(corners, values, strict=True))
            if start_hz != stop_hz
        ]
    found = ", ".join(repr(name[:40]) for name in table.columns[:10])
    raise TriaxError(
        f"{table.source}: a limit needs the columns 'start (MHz)', 'stop (MHz)' and 'limit (dB)', "
        f"or 'frequency (MHz)' and 'limit (dB)'; this has {found}"
    )
