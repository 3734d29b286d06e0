"""A point of InfluxDB, before it is written."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

Value = str | float | int | bool

_NS_PER_MS = 1_000_000
_MAX_TEXT = 4000
_UNSAFE_BACKSLASH = re.compile(r"\\(?=[ ,=\\]|\Z)")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f]")


def tag_text(text: str) -> str:
    """Replaces what the line protocol cannot write in a tag with characters that look alike."""
    return _UNSAFE_BACKSLASH.sub("＼", _CONTROL_CHARACTER.sub("\ufffd", text[:_MAX_TEXT]))


@dataclass(frozen=True)
class Row:
    """One point: its measurement, time, tags and fields."""

    measurement: str
    time_ns: int
    tags: Mapping[str, str]
    fields: Mapping[str, Value]

    @classmethod
    def at(cls, measurement: str, time_ns: int, tags: Mapping[str, str]) -> Self:
        """Makes a row with no fields yet."""
        return cls(
            measurement, time_ns, {key: tag_text(value) for key, value in tags.items() if value}, {}
        )

    @classmethod
    def of_record(cls, measurement: str, at_s: float, n: int, tags: Mapping[str, str]) -> Self:
        """Makes the row for record `n` of the archive.

        Points with equal tags and time would merge. So the record's number goes in below the
        millisecond, and what does not fit there into the tag `lap`.
        """
        lap, nanoseconds = divmod(n, _NS_PER_MS)
        time_ns = math.floor(at_s * 1000) * _NS_PER_MS + nanoseconds
        return cls.at(measurement, time_ns, {**tags, "lap": str(lap or "")}).with_fields(record_n=n)

    @classmethod
    def of_point(cls, measurement: str, point: Mapping[str, Any], tags: Sequence[str]) -> Self:
        """Makes the row for a point that a query has given, with its tags among its columns."""
        fields = {key: value for key, value in point.items() if key not in (*tags, "time")}
        held = {key: point[key] for key in tags if point.get(key)}
        return cls(measurement, point["time"], held, {}).with_fields(**fields)

    def with_fields(self, **fields: Value | None) -> Self:
        """Returns the row with more fields, leaving out None and what is not finite."""
        kept = {
            key: value[:_MAX_TEXT] if isinstance(value, str) else value
            for key, value in fields.items()
            if value is not None and (not isinstance(value, float) or math.isfinite(value))
        }
        return type(self)(self.measurement, self.time_ns, self.tags, {**self.fields, **kept})

    def part(self, measurement: str, **tags: str) -> Self:
        """Returns a row at the same time, with the same fields so far, in a series of its own."""
        more = {key: tag_text(value) for key, value in tags.items()}
        return type(self)(measurement, self.time_ns, {**self.tags, **more}, self.fields)

    def blanked(self) -> Self:
        """Returns the row with each field false, zero or empty, for a server that cannot delete."""
        blanks = {
            key: value if key == "record_n" else type(value)() for key, value in self.fields.items()
        }
        return replace(self, fields=blanks)

    @property
    def key(self) -> tuple[str, int, frozenset[tuple[str, str]]]:
        """What makes two points the same one."""
        return self.measurement, self.time_ns, frozenset(self.tags.items())


def merged(rows: Iterable[Row]) -> list[Row]:
    """Returns what InfluxDB holds once it has been sent these rows in this order."""
    points: dict[object, Row] = {}
    for row in rows:
        points[row.key] = points.get(row.key, row).with_fields(**row.fields)
    return list(points.values())
