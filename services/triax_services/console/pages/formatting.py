"""Writes times, figures and sentences as the pages show them."""

import re
import time
from urllib.parse import urlencode

from babel import Locale

from triax.base.units import format_hz, format_margin
from triax.messages.drift import PEAK

# Longer names would push the station's keys off the screen.
_MAX_NAME_LETTERS = 24
_MINUTE_S, _HOUR_S, _DAY_S = 60, 3600, 86400


def local_time(at_s: float | None, pattern: str = "%Y-%m-%d %H:%M") -> str:
    """Writes a time in the line server's time zone."""
    if at_s is None:
        return ""
    try:
        return time.strftime(pattern, time.localtime(at_s))
    except (OSError, OverflowError, ValueError):
        return "?"


def weekday_and_time(language: str, at_s: float) -> str:
    weekday = Locale(language).days["format"]["abbreviated"][time.localtime(at_s).tm_wday]
    return f"{weekday} {local_time(at_s, '%H:%M')}"


def duration(seconds: float) -> str:
    """Writes a length of time in the largest unit of which it holds two."""
    if seconds < 2 * _HOUR_S:
        return f"{max(seconds / _MINUTE_S, 1):.0f} min"
    if seconds < 2 * _DAY_S:
        return f"{seconds / _HOUR_S:.0f} h"
    return f"{seconds / _DAY_S:.0f} d"


def margin(margin_db: float | None) -> str:
    return typeset(format_margin(margin_db))


def level(level_db: float | None) -> str:
    return "" if level_db is None else typeset(f"{level_db:.2f} dB")


def charted_value(value_db: float, quantity: str) -> str:
    """Writes a figure of a control chart, which for a product with no limit is no margin."""
    if quantity == PEAK:
        return f"attenuation {level(value_db)}"
    return f"margin {margin(value_db)}"


def frequency(frequency_hz: float | None) -> str:
    return format_hz(frequency_hz).replace(" ", "\N{NO-BREAK SPACE}")


def capability_index(value: float | None) -> str:
    return "–" if value is None else typeset(f"{value:.2f}")


def typeset(text: str) -> str:
    """Gives figures a true minus sign, since a hyphen is easily missed from across the bench.

    No user's name may pass through here.
    """
    return re.sub(r"(?<!\w)-(?=\d)", "−", text)


def finding(text: str) -> str:
    """Writes a sentence of ours that has figures in it, and keeps each with its unit."""
    return re.sub(r"(?<=\d) (?=dB|[kMG]?Hz)", "\N{NO-BREAK SPACE}", typeset(sentence(text)))


def sentence(text: str) -> str:
    """Adds a capital and a full stop. A first word such as fakra-n909934 is a name, and stays."""
    if re.match(r"[^\W\d_]+\b(?![-/])", text) and text.split()[0].islower():
        text = text[0].upper() + text[1:]
    if text and text[-1] not in ".!?":
        text += "."
    return text


def abridged(text: str, *names: str) -> str:
    """Cuts the middle out of each long name in a text."""
    half = _MAX_NAME_LETTERS // 2
    for name in sorted(names, key=len, reverse=True):
        if len(name) > _MAX_NAME_LETTERS:
            text = text.replace(name, f"{name[: half - 1]}…{name[-half:]}")
    return text


def link(path: str, **query: object) -> str:
    """Gives an address with a query, without the keys whose value is None."""
    given = {key: value for key, value in query.items() if value is not None}
    return f"{path}?{urlencode(given)}" if given else path
