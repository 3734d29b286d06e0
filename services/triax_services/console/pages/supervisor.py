"""Serves the supervisor's pages: the overview, a product's control charts, and the alerts."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse

from triax.archive import browsing
from triax.archive.reader import Archive
from triax.messages.alerts import AlertChanged
from triax.messages.drift import BandDrift, BaselineReset, DriftAssessed, chart_subject
from triax.stats.capability import Capability, capability
from triax_services.console.context import LineContext, OpenArchive
from triax_services.console.pages.rendering import Page
from triax_services.console.pages.sampling_queue import queued_samples

router = APIRouter()

CHARTED_BATCHES = 100
BatchCount = Annotated[int, Query(ge=10, le=1000)]

# The usual least number of subgroups for a capability study.
_CAPABILITY_BATCHES = 25
# Every list has an end, so that no page grows slower with the archive.
_PRODUCTS_SHOWN = 12
_BATCHES_SHOWN = 10
_RESETS_SHOWN = 10
_ALERTS_SHOWN = 200
_ALERTS_IN_OVERVIEW = 50


@dataclass(frozen=True)
class ProductState:
    """Where one product stands on one line: its latest drift assessment and its capability."""

    product: str
    line: str
    latest: DriftAssessed | None
    reset: BaselineReset | None
    capability: Capability | None

    @property
    def bands(self) -> tuple[BandDrift, ...]:
        return self.latest.bands if self.latest else ()

    @property
    def was_just_reset(self) -> bool:
        """Says whether the last assessment speaks of a baseline that is gone."""
        return bool(self.reset and self.latest and self.reset.at_s > self.latest.at_s)

    @property
    def drifting(self) -> bool:
        return not self.was_just_reset and any(band.alarm for band in self.bands)

    @property
    def leading_band(self) -> int:
        """Gives the place of the band that most deserves a look."""
        ranks = [(not band.alarm, band.margin_db) for band in self.bands]
        return ranks.index(min(ranks))


def _product_state(archive: Archive, product: str, line: str) -> ProductState:
    subject = chart_subject(product, line)
    return ProductState(
        product,
        line,
        next(archive.messages(DriftAssessed, subject=subject, last=1), None),
        next(archive.messages(BaselineReset, subject=subject, last=1), None),
        capability(browsing.sample_margins(archive, product, line, _CAPABILITY_BATCHES)),
    )


def _newest_alerts(archive: Archive, state: str, limit: int) -> list[AlertChanged]:
    return list(archive.alerts(state=state, last=limit))[::-1]


@router.get("/supervisor")
def overview(page: Page, context: LineContext, archive: OpenArchive) -> HTMLResponse:
    known = browsing.products(archive)
    products = [
        _product_state(archive, each.product, each.line) for each in known[:_PRODUCTS_SHOWN]
    ]
    products.sort(key=lambda state: not state.drifting)
    open_alerts = _newest_alerts(archive, "open", _ALERTS_IN_OVERVIEW)
    recent = browsing.latest_batches(archive, _CAPABILITY_BATCHES)
    return page(
        "supervisor.html",
        products=products,
        other_products=known[_PRODUCTS_SHOWN:],
        featured=next((state for state in products if state.bands), None),
        alerts=sorted(open_alerts, key=lambda alert: alert.severity != "critical"),
        batches=recent[:_BATCHES_SHOWN],
        dispositions=[batch.summary.disposition for batch in recent if batch.summary],
        owed=queued_samples(context.live.open_batches(), context.live.now_s()),
        capability_batches=_CAPABILITY_BATCHES,
    )


@router.get("/drift")
def drift(
    product: str,
    page: Page,
    context: LineContext,
    archive: OpenArchive,
    line: str = "",
    batches: BatchCount = CHARTED_BATCHES,
) -> HTMLResponse:
    line = line or context.settings.line
    subject = chart_subject(product, line)
    return page(
        "drift.html",
        state=_product_state(archive, product, line),
        shown=batches,
        resets=list(archive.messages(BaselineReset, subject=subject, last=_RESETS_SHOWN))[::-1],
        batches=browsing.latest_batches(archive, _BATCHES_SHOWN, of=(product, line)),
        capability_batches=_CAPABILITY_BATCHES,
    )


@router.get("/alerts")
def alerts(page: Page, archive: OpenArchive) -> HTMLResponse:
    states = ("open", "acknowledged", "cleared")
    groups = {state: _newest_alerts(archive, state, _ALERTS_SHOWN) for state in states}
    return page("alerts.html", groups=groups, limit=_ALERTS_SHOWN)
