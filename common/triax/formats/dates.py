"""Reads dates as people and analysers write them, in a table's cell or in a file's header."""

import re
from datetime import UTC, datetime

from triax.base.errors import TriaxError
from triax.formats.text import decode, fold

HEADER_BYTES = 8192

_MONTHS = (
    "jan|led", "feb|unor", "mar|mrz|brez", "apr|dub", "ma[yi]|kvet", "jun|cerv(?!enc|enec)",
    "jul|cervene?c", "aug|srp", "sep|zari", "o[ck]t|rij", "nov|list", "de[cz]|pros",
)  # fmt: skip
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
_EITHER_WAY = re.compile(r"(?<!\d)(\d{1,2})[/-](\d{1,2})[/-](\d{4}|\d\d)(?!\d)")
_DATES = [
    re.compile(rf"(?<!\d){pattern}(?!\d)")
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.](?P<day>\d{1,2})",
        r"(?P<day>\d{1,2})\. ?(?P<month>\d{1,2})\. ?(?P<year>\d{4}|\d\d)",
        rf"(?P<day>\d{{1,2}})[ .-]+{_MONTH}[ ,-]+(?P<year>\d{{4}}|\d\d)",
        rf"{_MONTH} +(?P<day>\d{{1,2}})[ ,]+(?P<year>\d{{4}})",
    )
]
# An analyser whose clock battery is flat starts in 1970, 1980 or on the first day of 2000.
_EARLIEST = datetime(2000, 2, 1, tzinfo=UTC)
_YEARS = range(1971, 2200)
_LONGEST_DATE = 200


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
        at = parse_time(line if ":" in line.lstrip(": ") else f"{line} {following}")
        if at and _EARLIEST.timestamp() <= at.timestamp() <= now_s:
            return at.timestamp()
    return None


def parse_time(text: str, *, day_first: bool | None = None) -> datetime | None:
    """Finds the date in a text. A date without a time of day is at noon.

    Gives None for an impossible date, and for 03/04/2024 unless `day_first` settles it.
    """
    text = re.sub(r"(?<=\d)t(?=\d)", " ", fold(text[:_LONGEST_DATE]))
    clock = _CLOCK.search(text)
    hour, minute, second, half, zone = clock.groups() if clock else ("12", "00", None, None, None)
    hours = int(hour)
    if half:
        hours = hours % 12 + (12 if half == "p" else 0)
    if half and day_first is None:
        day_first = False  # AM and PM come with the American order
    date = _date(_CLOCK.sub(" ", text), day_first=day_first)
    if date is None:
        return None
    offset = (zone or "").strip().upper() or ("Z" if re.search(r"\b(utc|gmt)\b", text) else "")
    year, month, day = date
    year += 2000 if year < 100 else 0
    clock_text = f"{hours:02}:{minute}:{second or '00'}{offset}"
    try:
        at = datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{clock_text}")
    except ValueError:
        return None
    return at if at.year in _YEARS else None


def _date(text: str, *, day_first: bool | None) -> tuple[int, int, int] | None:
    for found in filter(None, (pattern.search(text) for pattern in _DATES)):
        return int(found["year"]), _month(found["month"]), int(found["day"])
    either_way = _EITHER_WAY.search(text)
    if not either_way:
        return None
    first, second, year = map(int, either_way.groups())
    if first > len(_MONTHS) or second > len(_MONTHS) or first == second:
        return year, min(first, second), max(first, second)
    if day_first is None:
        return None
    return (year, second, first) if day_first else (year, first, second)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next(number for number, name in enumerate(_MONTHS, 1) if re.fullmatch(name, text))
