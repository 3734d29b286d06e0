"""Serves the supervisor's pages: the overview, a product's control charts, and the alerts."""

import math
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse, RedirectResponse
from triax.archive.status import BatchFilter, find_batches, waiting_batches, waiting_count

from triax.archive import browsing
from triax.archive.reader import Archive
from triax.messages.alerts import AlertChanged
from triax.messages.drift import BandDrift, BaselineReset, DriftAssessed, chart_subject
from triax.stats.capability import Capability, capability
from triax_services.console.auth.access import Anyone
from triax_services.console.context import LineContext, OpenArchive
from triax_services.console.pages.rendering import Page
from triax_services.console.pages.sampling_queue import queued_samples

router = APIRouter()

CHARTED_BATCHES = 100
BatchCount = Annotated[int, Query(ge=10, le=1000)]

# The usual least number of subgroups for a capability study.
_CAPABILITY_BATCHES = 25
# Every list has an end, so that no page grows slower with the archive.
_WAITING_SHOWN = 50
_PRODUCTS_SHOWN = 12
_BATCHES_SHOWN = 10
_RESETS_SHOWN = 10
_ALERTS_SHOWN = 200
_ALERTS_IN_OVERVIEW = 50


@dataclass(frozen=True)
class ProductState:
    """Where one product stands on one line, by its latest drift assessment."""

    product: str
    line: str
    latest: DriftAssessed | None
    reset: BaselineReset | None

    @property
    def bands(self) -> tuple[BandDrift, ...]:
        return self.latest.bands if self.latest else ()

    @property
    def leading(self) -> BandDrift | None:
        return self.latest.leading if self.latest and self.bands else None

    @property
    def was_just_reset(self) -> bool:
        """Says whether the last assessment speaks of a baseline that is gone."""
        return bool(self.reset and self.latest and self.reset.at_s > self.latest.at_s)

    @property
    def drifting(self) -> bool:
        return not self.was_just_reset and any(band.alarm for band in self.bands)

    @property
    def urgency(self) -> tuple[float, ...]:
        """Sorts the drifting products first, and among them the one that will fail soonest."""
        return self.leading.urgency if self.leading and self.drifting else (math.inf,)


def _product_state(archive: Archive, product: str, line: str) -> ProductState:
    subject = chart_subject(product, line)
    latest = next(archive.messages(DriftAssessed, subject=subject, last=1), None)
    reset = next(archive.messages(BaselineReset, subject=subject, last=1), None)
    return ProductState(product, line, latest, reset)


def _capability(archive: Archive, state: ProductState) -> Capability | None:
    margins_db = browsing.sample_margins(archive, state.product, state.line, _CAPABILITY_BATCHES)
    return capability(margins_db)


def _newest_alerts(archive: Archive, state: str, limit: int) -> list[AlertChanged]:
    return list(archive.alerts(state=state, last=limit))[::-1]


@router.get("/home")
def home(caller: Anyone) -> RedirectResponse:
    """Sends a person who has just logged in to the first screen of their role."""
    return RedirectResponse("/" if caller.role == "operator" else "/supervisor", 303)


@router.get("/supervisor")
def overview(page: Page, context: LineContext, archive: OpenArchive) -> HTMLResponse:
    live = context.live
    now_s = live.now_s()
    known = browsing.products(archive)
    states = [_product_state(archive, each.product, each.line) for each in known]
    states.sort(key=lambda state: state.urgency)
    open_alerts = _newest_alerts(archive, "open", _ALERTS_IN_OVERVIEW)
    stations = [live.station(name) for name in live.station_names()]
    return page(
        "supervisor.html",
        all_problems=live.problems(live.station_names()),
        waiting=waiting_batches(archive, now_s, _WAITING_SHOWN),
        waiting_count=waiting_count(archive),
        failed_stations=[view.station for view in stations if view.check_problem],
        states=states,
        products=[(state, _capability(archive, state)) for state in states[:_PRODUCTS_SHOWN]],
        alerts=sorted(open_alerts, key=lambda alert: alert.severity != "critical"),
        batches=find_batches(archive, BatchFilter(), now_s, _BATCHES_SHOWN),
        owed=queued_samples(live.open_batches(), now_s),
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
    state = _product_state(archive, product, line)
    resets = archive.messages(
        BaselineReset, subject=chart_subject(product, line), last=_RESETS_SHOWN
    )
    of_product = BatchFilter(product=product, line=line)
    return page(
        "drift.html",
        state=state,
        capability=_capability(archive, state),
        shown=batches,
        resets=list(resets)[::-1],
        batches=find_batches(archive, of_product, context.live.now_s(), _BATCHES_SHOWN),
        capability_batches=_CAPABILITY_BATCHES,
    )


@router.get("/alerts")
def alerts(page: Page, archive: OpenArchive) -> HTMLResponse:
    states = ("open", "acknowledged", "cleared")
    groups = {state: _newest_alerts(archive, state, _ALERTS_SHOWN) for state in states}
    return page("alerts.html", groups=groups, limit=_ALERTS_SHOWN)
