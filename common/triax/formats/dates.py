"""Reads dates as people and analysers write them, in a table's cell or in a file's header."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from typing import TYPE_CHECKING

from triax.base.errors import TriaxError
from triax.formats.text import decode, fold

if TYPE_CHECKING:
    from dateutil.parser import parser

HEADER_BYTES = 8192

_MONTHS = (
    "jan january januar leden ledna", "feb february februar unor unora",
    "mar march mrz marz maerz brezen brezna", "apr april duben dubna", "may mai kveten kvetna",
    "jun june juni cerven cervna", "jul july juli cervenec cervence", "aug august srpen srpna",
    "sep sept september zari", "oct october okt oktober rijen rijna",
    "nov november listopad listopadu", "dec december dez dezember prosinec prosince",
)  # fmt: skip
# Only these labels: a header may also date the calibration or the firmware.
_DATED_LINE = re.compile(
    r'^[ \t!#%"]*(?:var )?(?:(?:meas(?:urement)?|file|creation) ?)?'
    r"(?:date(?:/time)?|datum|created|time(?:stamp)?)\b(.*)",
    re.MULTILINE,
)
# An analyser whose clock battery is flat starts in 1970, 1980 or on the first day of 2000.
_EARLIEST = datetime(2000, 2, 1, tzinfo=UTC)
_YEARS = range(1971, 2200)
_DEFAULTS = [datetime.fromisoformat(day) for day in ("2004-01-01 12:00", "2008-03-02 12:00")]
"""What a text leaves out is taken from each in turn, so only a whole date reads the same twice."""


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


@cache
def _parser() -> "parser":
    from dateutil.parser import parser, parserinfo

    months = [tuple(names.split()) for names in _MONTHS]
    return parser(type("Months", (parserinfo,), {"MONTHS": months})())


def parse_time(text: str, *, day_first: bool | None = None) -> datetime | None:
    """Finds the date in a text. A date without a time of day is at noon.

    Gives None for an impossible date, and for 03/04/2024 unless `day_first` settles it.
    """
    with suppress(ValueError):
        at = datetime.fromisoformat(text if ":" in text else f"{text}T12")
        return at.replace(microsecond=0) if at.year in _YEARS and "W" not in text else None
    text = re.sub(
        r'[";,]|^\W+', " ", re.sub(r"(?<=\d\.) (?=\d\d?\.|\d+\b(?!:))", "", fold(text[:200]))
    )
    if re.search(r"(?<![\d:+])\d{4}[-/.]\d|^ ?\d{8}", text):
        day_first = False
    elif re.search(r"\d\.\d\d?\.\d|\d\W*[a-z]{3}", text):
        day_first = True
    elif day_first is None and re.search(r"\d ?[ap]\.?m\b", text):
        day_first = False  # AM and PM come with the American order
    with suppress(ValueError, ArithmeticError):
        (at,) = set[datetime](
            _parser().parse(text, default, fuzzy=True, dayfirst=order)
            for default in _DEFAULTS
            for order in ((True, False) if day_first is None else (day_first,))
        )
        if at.year in _YEARS:
            is_utc = not at.tzinfo and re.search(r"\b(?:utc|gmt)\b", text)
            return at.replace(microsecond=0, tzinfo=UTC if is_utc else at.tzinfo)
    return None
