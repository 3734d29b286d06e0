"""Reads when a sweep was taken from its file's header."""

import re
from datetime import UTC, datetime

from triax.base.errors import TriaxError
from triax.formats.text import decode

HEADER_BYTES = 8192

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
# Only these labels: a header may also date the calibration or the firmware.
_DATED_LINE = re.compile(
    r'^[ \t!#%"]*(?:var )?(?:(?:meas(?:urement)?|file|creation) ?)?'
    r"(?:date(?:/time)?|datum|created|time(?:stamp)?)\b(.*)",
    re.MULTILINE,
)
_CLOCK = re.compile(
    r"(?<![\d:+])(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?"
    r"(?: ?([ap])\.?m\b)?( ?[+-]\d\d:?\d\d\b|z\b)?"
)
_SLASHED = re.compile(r"(?P<month>\d{1,2})/(?P<day>\d{1,2})/(?P<year>\d{4})")
_DATES = [
    re.compile(rf"(?<!\d){pattern}(?!\d)")
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.](?P<day>\d{1,2})",
        r"(?P<day>\d{1,2})\. ?(?P<month>\d{1,2})\. ?(?P<year>\d{4})",
        rf"(?P<day>\d{{1,2}})[ .-]+{_MONTH}[ ,-]+(?P<year>\d{{4}}|\d\d)",
        rf"{_MONTH} +(?P<day>\d{{1,2}})[ ,]+(?P<year>\d{{4}})",
    )
]
# An analyser whose clock battery is flat starts in 1970, 1980 or on the first day of 2000.
_EARLIEST_S = datetime(2000, 2, 1, tzinfo=UTC).timestamp()


def header_time_s(data: bytes, now_s: float) -> float | None:
    """Gives Unix time, or None where the date is missing, ambiguous or impossible.

    A time without a zone is taken as this machine's local time.
    """
    try:
        text = decode(data[:HEADER_BYTES]).lower()
    except TriaxError:
        return None
    lines = [line[:100] for line in _DATED_LINE.findall(text)]
    for line, following in zip(lines, [*lines[1:], ""], strict=False):
        try:
            at_s = _time_s(line if ":" in line.lstrip(": ") else f"{line} {following}")
        except (ValueError, OverflowError, OSError):
            continue
        if at_s is not None and _EARLIEST_S <= at_s <= now_s:
            return at_s
    return None


def _time_s(text: str) -> float | None:
    text = re.sub(r"(?<=\d)t(?=\d)", " ", text)
    clock = _CLOCK.search(text)
    hour, minute, second, half, zone = clock.groups() if clock else ("12", "00", None, None, None)
    date = _date(_CLOCK.sub(" ", text), american=half is not None)
    if date is None:
        return None
    hours = int(hour)
    if half:
        hours = hours % 12 + (12 if half == "p" else 0)
    offset = (zone or "").strip().upper() or ("Z" if re.search(r"\b(utc|gmt)\b", text) else "")
    year, month, day = date
    clock_text = f"{hours:02}:{minute}:{second or '00'}{offset}"
    return datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{clock_text}").timestamp()


def _date(text: str, *, american: bool) -> tuple[int, int, int] | None:
    for found in filter(None, (pattern.search(text) for pattern in _DATES)):
        year, month = found["year"], found["month"]
        century = 2000 if len(year) == 2 else 0
        month_number = int(month) if month.isdigit() else _MONTHS.index(month) + 1
        return century + int(year), month_number, int(found["day"])
    if slashed := _SLASHED.search(text):
        first, second, whole_year = map(int, slashed.groups())
        if first > 12:
            return whole_year, second, first
        if american or second > 12 or first == second:
            return whole_year, first, second
    return None
