"""Renders pages from templates.

Jinja escapes all that it inserts, and nothing here marks a user's text as safe.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from triax.archive.browsing import open_alert_count
from triax.archive.surroundings import unreviewed_gaps
from triax.base.context import STANDARD_KEYS
from triax.production.bracketing import SHIFT_S
from triax.rf.codes import UNPROVEN
from triax_services.console.auth.access import Anyone
from triax_services.console.context import Line
from triax_services.console.pages import formatting
from triax_services.console.pages.mounting import checks_tension
from triax_services.console.pages.static_files import map_style_id
from triax_services.languages.translator import LANGUAGES, translator

# The badge says "99+" from here on, so counting further would be wasted.
_MAX_ALERTS_COUNTED = 100


@cache
def _environment(language: str = "en") -> Environment:
    translate = translator(language)
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates", encoding="utf-8"),
        autoescape=True,
        undefined=StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        when=formatting.local_time,
        weekday=partial(formatting.weekday_and_time, language),
        duration=formatting.duration,
        translated=translate.phrase,
        sentence=formatting.sentence,
        fault=translate.fault,
        finding=lambda *found: formatting.finding(translate.finding(*found)),
        unproven=lambda code: UNPROVEN.get(code, code),
        abridged=formatting.abridged,
        margin=lambda margin_db: translate.figure(formatting.margin(margin_db)),
        db=lambda level_db: translate.figure(formatting.level(level_db)),
        charted=formatting.charted_value,
        index=formatting.capability_index,
        hz=lambda frequency_hz: translate.figure(formatting.frequency(frequency_hz)),
    )
    environment.tests.update(checking_tension=checks_tension)
    environment.globals.update(
        _=translate.text,
        language=language,
        languages=LANGUAGES,
        link=formatting.link,
        standard_keys=STANDARD_KEYS,
        shift_s=SHIFT_S,
        map_style_id=map_style_id,
    )
    return environment


def render(
    template: str, status: int = 200, /, language: str = "en", **values: Any
) -> HTMLResponse:
    return HTMLResponse(_environment(language).get_template(template).render(values), status)


def _page(request: Request, caller: Anyone, line: Line) -> Iterator[Callable[..., HTMLResponse]]:
    station = request.path_params.get("station", "")
    # Taken before anything is read, so that no change falls between the page and its mark.
    mark = line.live.mark(station)
    with line.archive.snapshot():
        frame = {
            "mark": mark,
            "watched_station": station,
            "caller": caller,
            "settings": line.settings,
            "path": request.url.path,
            "now_s": line.live.now_s(),
            "problems": line.live.health().at_stations([station]),
            "gaps": unreviewed_gaps(line.archive),
            "open_alerts": open_alert_count(line.archive, _MAX_ALERTS_COUNTED),
        }
        yield lambda template, **values: render(template, **frame | values)


Page = Annotated[Callable[..., HTMLResponse], Depends(_page)]
"""Renders a template inside the frame that all pages share, from one moment of the archive.

It has to be a route's first parameter, since that moment begins with it.
"""
