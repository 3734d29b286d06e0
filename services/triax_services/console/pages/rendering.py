"""Pages from templates. Jinja escapes all that it inserts, and nothing here marks a user's text as safe."""

import re
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from triax.archive.browsing import open_alert_count
from triax.base.units import format_band, format_hz, format_margin
from triax_services.console.auth.access import Anyone
from triax_services.console.context import LineContext, OpenArchive
from triax_services.console.pages.mounting import checks_tension
from triax_services.console.pages.static_files import map_style_id

_MAX_BADGE = 100
_NAME_LETTERS = 24


def local_time(at_s: float | None, pattern: str = "%Y-%m-%d %H:%M") -> str:
    """In the line server's time zone."""
    try:
        return "" if at_s is None else time.strftime(pattern, time.localtime(at_s))
    except (OSError, OverflowError, ValueError):
        return "?"


def _span(seconds: float) -> str:
    minutes = abs(seconds) / 60
    if minutes < 120:
        return f"{max(minutes, 1):.0f} min"
    return f"{minutes / 60:.0f} h" if minutes < 48 * 60 else f"{minutes / 1440:.0f} days"


def _minus(text: str) -> str:
    # A hyphen is easily missed from across the bench.
    return text.replace("-", "−")


def _finding(text: str) -> str:
    """A sentence of ours with figures in it. No user's name passes through here."""
    return re.sub(
        r"(?<=\d) (?=dB|[kMG]?Hz)",
        "\N{NO-BREAK SPACE}",
        re.sub(r"(?<!\w)-(?=\d)", "−", sentence(text)),
    )


def sentence(text: str) -> str:
    """A first word such as fakra-n909934 is a name, and keeps its case."""
    first = text[:1].upper() if re.match(r"[a-z']+\b(?![-/])", text) else text[:1]
    return first + text[1:] + ("" if not text or text[-1] in ".!?" else ".")


def _abridged(text: str, *names: str) -> str:
    """Cuts the middle out of long names, which would push the station's keys off the screen."""
    for name in sorted(names, key=len, reverse=True):
        if len(name) > _NAME_LETTERS:
            text = text.replace(
                name, f"{name[: _NAME_LETTERS // 2 - 1]}…{name[-_NAME_LETTERS // 2 :]}"
            )
    return text


def link(path: str, **query: object) -> str:
    given = {key: value for key, value in query.items() if value is not None}
    return f"{path}?{urlencode(given)}" if given else path


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates", encoding="utf-8"),
        autoescape=True,
        undefined=StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        when=local_time,
        span=_span,
        sentence=sentence,
        finding=_finding,
        abridged=_abridged,
        hz=format_hz,
        band=lambda band: format_band(band.start_hz, band.stop_hz),
        margin=lambda margin_db: _minus(format_margin(margin_db)),
        db=lambda level_db: "" if level_db is None else _minus(f"{level_db:.2f} dB"),
        index=lambda value: "–" if value is None else _minus(f"{value:.2f}"),
    )
    environment.tests.update(checking_tension=checks_tension)
    environment.globals.update(link=link, map_style_id=map_style_id)
    return environment


def render(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(_environment().get_template(template).render(values), status)


def _page(
    request: Request, caller: Anyone, context: LineContext, archive: OpenArchive
) -> Callable[..., HTMLResponse]:
    live, station = context.live, request.path_params.get("station", "")
    # Taken before anything is read, so that no change can fall between the page and its mark.
    mark = live.mark(station)
    shared = {
        "mark": mark,
        "watched": station,
        "caller": caller,
        "settings": context.settings,
        "path": request.url.path,
        "now_s": live.now_s(),
        "problems": live.problems([station] if station in live.station_names() else []),
        "open_alerts": open_alert_count(archive, _MAX_BADGE),
    }
    return lambda template, **values: render(template, **shared | values)


Page = Annotated[Callable[..., HTMLResponse], Depends(_page)]
