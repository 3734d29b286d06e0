"""Serves the supervisor's pages: the overview, a product's control charts, and the alerts."""

from typing import Annotated
from urllib.parse import urlsplit

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse, RedirectResponse

from triax.archive import browsing
from triax.archive.alerts import alert_history
from triax.archive.batches import (
    BatchFilter,
    awaiting_check,
    find_batches,
    unclosed_batches,
    waiting_batches,
    waiting_count,
)
from triax.archive.first_pass import recent_quality
from triax.archive.reader import Archive
from triax.messages.drift import BaselineReset, chart_subject
from triax.views.alert import AlertHistory
from triax.views.chart import Chart
from triax.views.quality import Quality
from triax_services.console.api.decisions import get_alert
from triax_services.console.auth.access import Anyone
from triax_services.console.context import Line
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


def _capability(archive: Archive, state: Chart) -> Quality | None:
    return recent_quality(archive, state.product, state.line, _CAPABILITY_BATCHES)


def _newest_alerts(archive: Archive, state: str, limit: int) -> list[AlertHistory]:
    """Open alerts come oldest first, so that a new one moves no other's button."""
    ids = [each.alert_id for each in archive.alerts(state=state, last=limit)]
    if state == "open":  # nobody has answered these, so a list needs only their latest words
        return [alert_history(archive, each, last=2) for each in ids]
    return [alert_history(archive, each) for each in reversed(ids)]


@router.get("/home")
def home(caller: Anyone) -> RedirectResponse:
    """Sends a person who has just logged in to the first screen of their role."""
    return RedirectResponse("/" if caller.role == "operator" else "/supervisor", 303)


@router.get("/supervisor")
def overview(page: Page, line: Line) -> HTMLResponse:
    archive = line.archive
    known = browsing.products(archive)
    states = [browsing.chart(archive, each.product, each.line) for each in known]
    states.sort(key=lambda state: state.urgency)
    stations = line.stations()
    unchecked = [
        (view.station, found, [line.batch(key) for key in found.batch_ids[:_BATCHES_SHOWN]])
        for view in stations
        if (found := awaiting_check(archive, view.station))
    ]
    return page(
        "supervisor.html",
        all_problems=line.live.health().at_stations([each.station for each in stations]),
        waiting=waiting_batches(archive, _WAITING_SHOWN),
        changed_products=[each for each in line.products() if each.waiting or each.problem],
        waiting_count=waiting_count(archive),
        unchecked=unchecked,
        failed_stations=[view.station for view in stations if view.check_problem],
        states=states,
        products=[(state, _capability(archive, state)) for state in states[:_PRODUCTS_SHOWN]],
        alerts=_newest_alerts(archive, "open", _ALERTS_IN_OVERVIEW),
        batches=find_batches(archive, BatchFilter(), _BATCHES_SHOWN),
        owed=queued_samples(archive, unclosed_batches(archive)),
        capability_batches=_CAPABILITY_BATCHES,
    )


@router.get("/drift")
def drift(
    page: Page,
    product: str,
    access: Line,
    line: str = "",
    batches: BatchCount = CHARTED_BATCHES,
) -> HTMLResponse:
    archive, line = access.archive, line or access.settings.line
    state = browsing.chart(archive, product, line)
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
        batches=find_batches(archive, of_product, _BATCHES_SHOWN),
        capability_batches=_CAPABILITY_BATCHES,
    )


@router.get("/alerts")
def alerts(page: Page, line: Line) -> HTMLResponse:
    states = ("open", "acknowledged", "cleared")
    groups = {state: _newest_alerts(line.archive, state, _ALERTS_SHOWN) for state in states}
    return page("alerts.html", groups=groups, limit=_ALERTS_SHOWN)


@router.get("/alerts/{alert_id}")
def one_alert(page: Page, alert_id: str, line: Line) -> HTMLResponse:
    alert = get_alert(alert_id, line)
    # The console may have had another address when the alert was stored.
    about = urlsplit(alert.about_link)._replace(scheme="", netloc="").geturl()
    return page("alert.html", alert=alert, about=about)
