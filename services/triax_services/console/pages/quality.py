"""Serves the quality engineer's pages: each month's yield and capability, and comparisons."""

from datetime import UTC, date, datetime, time
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Depends, HTTPException, Query, Response
from fastapi.responses import HTMLResponse

from triax.archive.comparing import compare_stored
from triax.archive.first_pass import monthly_quality
from triax.base.errors import TriaxError
from triax.base.times import end_of_day_s
from triax.stats.comparison import Comparison
from triax_services.console.charts.model import Figure, series
from triax_services.console.charts.traces import over_frequency
from triax_services.console.context import Line, LineContext
from triax_services.console.pages.rendering import Page
from triax_services.languages.translator import Language
from triax_services.reports.quality import METHOD, quality_file

router = APIRouter()

Day = Annotated[date | None, Query(ge=date(1971, 1, 1), le=date(2999, 12, 31))]


class _Span:
    """The days and the product that a page asks for. By default, this month and eleven before."""

    def __init__(
        self, context: LineContext, since: Day = None, until: Day = None, product: str = ""
    ) -> None:
        self.until = until or datetime.fromtimestamp(context.live.now_s(), UTC).astimezone().date()
        year, month = divmod(12 * self.until.year + self.until.month - 12, 12)
        self.since, self.product = since or date(year, month + 1, 1), product
        since_s = datetime.combine(self.since, time.min).timestamp()
        self.wanted = since_s, end_of_day_s(self.until), product or None


Span = Annotated[_Span, Depends()]


@router.get("/quality")
def quality(page: Page, line: Line, span: Span) -> HTMLResponse:
    rows = monthly_quality(line.archive, *span.wanted)
    return page("quality.html", rows=rows, span=span, method=METHOD)


@router.get("/quality/download/{kind}")
async def download(
    kind: Literal["pdf", "csv", "xlsx"], span: Span, context: LineContext, language: Language = "en"
) -> Response:
    letter = context.settings.site, context.settings.report
    content = await context.made_file(quality_file, kind, *letter, *span.wanted, language)
    disposition = f'attachment; filename="yield_{span.since}_{span.until}.{kind}"'
    return Response(content, 200, {"content-disposition": disposition}, "application/octet-stream")


@router.get("/compare")
def comparison(
    page: Page, line: Line, a: str = "", b: str = "", paired: bool = False, product: str = ""
) -> HTMLResponse:
    asked = {"a": a.strip(), "b": b.strip(), "paired": paired, "product": product.strip()}
    try:
        found, problem = _compared(line, a, b, paired, product) if a and b else None, ""
    except TriaxError as error:
        found, problem = None, str(error)
    return page("compare.html", asked=asked, found=found, problem=problem)


def _compared(line: Line, a: str, b: str, paired: bool = False, product: str = "") -> Comparison:
    product = product.strip()
    return compare_stored(
        line.archive, a.strip(), b.strip(), paired=paired, product=product or None
    )


@router.get("/figures/compare")
def comparison_chart(found: Annotated[Comparison, Depends(_compared)]) -> Figure:
    at_hz, lines = found.slices_hz, []
    if not at_hz.size:
        raise HTTPException(404, "these results have no spectrum")
    roles = ("envelope", "reference")
    for label, role, (mean_db, half_db) in zip(found.labels, roles, found.curves_db, strict=True):
        outline = np.r_[at_hz, at_hz[::-1]], np.r_[mean_db - half_db, (mean_db + half_db)[::-1]]
        lines += [series("95 %", "interval", *outline), series(label, role, at_hz, mean_db)]
    lines += [series("Limit", "limit", at_hz, 0 * at_hz)] * found.has_limit
    return over_frequency(
        at_hz, f"Mean {'margin' if found.has_limit else 'attenuation'}, dB", lines
    )
