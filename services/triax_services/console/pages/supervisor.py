"""The supervisor's pages: the overview, a product's control charts, and the alerts."""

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
from triax_services.console.pages.sampling_queue import owed

router = APIRouter()

CAPABILITY_BATCHES = 25
CHARTED_BATCHES = 100
_PRODUCTS = 12
_RECENT_BATCHES = 10
_ALERTS = 200


@dataclass(frozen=True)
class ProductState:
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
        """The last assessment then speaks of a baseline that is gone."""
        return bool(self.reset and self.latest and self.reset.at_s > self.latest.at_s)

    @property
    def drifting(self) -> bool:
        return not self.was_just_reset and any(band.alarm for band in self.bands)

    @property
    def leading_band(self) -> int:
        """The place of the band that most deserves a look."""
        ranks = [(not band.alarm, band.margin_db) for band in self.bands]
        return ranks.index(min(ranks))


def _state(archive: Archive, product: str, line: str) -> ProductState:
    subject = chart_subject(product, line)
    return ProductState(
        product,
        line,
        next(archive.messages(DriftAssessed, subject=subject, last=1), None),
        next(archive.messages(BaselineReset, subject=subject, last=1), None),
        capability(browsing.sample_margins(archive, product, line, CAPABILITY_BATCHES)),
    )


def _alerts(archive: Archive, state: str, limit: int) -> list[AlertChanged]:
    return list(archive.alerts(state=state, last=limit))[::-1]


@router.get("/supervisor")
def overview(page: Page, context: LineContext, archive: OpenArchive) -> HTMLResponse:
    known = browsing.products(archive)
    products = [_state(archive, each.product, each.line) for each in known[:_PRODUCTS]]
    products.sort(key=lambda state: not state.drifting)
    recent = browsing.latest_batches(archive, CAPABILITY_BATCHES)
    return page(
        "supervisor.html",
        products=products,
        other_products=known[_PRODUCTS:],
        featured=next((state for state in products if state.bands), None),
        alerts=sorted(
            _alerts(archive, "open", _ALERTS // 4), key=lambda alert: alert.severity != "critical"
        ),
        batches=recent[:_RECENT_BATCHES],
        dispositions=[batch.summary.disposition for batch in recent if batch.summary],
        owed=owed(context.live.open_batches(), context.live.now_s()),
        capability_batches=CAPABILITY_BATCHES,
    )


@router.get("/drift")
def drift(
    product: str,
    page: Page,
    context: LineContext,
    archive: OpenArchive,
    line: str = "",
    batches: Annotated[int, Query(ge=10, le=1000)] = CHARTED_BATCHES,
) -> HTMLResponse:
    line = line or context.settings.line
    return page(
        "drift.html",
        state=_state(archive, product, line),
        shown=batches,
        resets=list(archive.messages(BaselineReset, subject=chart_subject(product, line), last=10))[
            ::-1
        ],
        batches=browsing.latest_batches(archive, _RECENT_BATCHES, of=(product, line)),
        capability_batches=CAPABILITY_BATCHES,
    )


@router.get("/alerts")
def alerts(page: Page, archive: OpenArchive) -> HTMLResponse:
    return page(
        "alerts.html",
        groups={
            state: _alerts(archive, state, _ALERTS) for state in ("open", "acknowledged", "cleared")
        },
        limit=_ALERTS,
    )
