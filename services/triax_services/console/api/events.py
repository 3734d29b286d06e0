"""The API's stream of changes, which a plant system follows with a cursor."""

import time
from collections.abc import Callable
from datetime import datetime
from functools import cache, partial
from typing import Annotated, Any

from fastapi import HTTPException, Query
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from triax.archive import events
from triax.archive.alerts import alert_records
from triax.archive.batches import batch_by_id
from triax.archive.opening import open_archive
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.messages.alerts import AlertChanged
from triax.messages.archiving import GapRecorded, GapReviewed
from triax.messages.base import Message
from triax.messages.batches import (
    BatchOpened,
    BatchSummary,
    Disposition,
    ProductCorrected,
    ReleaseChanged,
)
from triax.messages.decisions import (
    BatchDecided,
    BatchHeld,
    BatchLinked,
    ContextChanged,
    VoidsConfirmed,
)
from triax.messages.measuring import Voided
from triax.storage.database import StoreError
from triax.views.alert import Alert, revisions
from triax.views.base import moment
from triax.views.batch import Decision, Link
from triax_services.console.api.routing import Limit, api_router, refusals
from triax_services.console.context import Context, LineContext

_NOW = "now"
_MAX_WAIT_S = 60

reads = api_router()


class Event(BaseModel):
    """One change of a batch, a decision or an alert."""

    cursor: str = Field(description="Give it as `after` to read on behind this event.")
    type: str = Field(
        description="`opened`, `product`, `context`, `linked`, `void`, `voids-confirmed`, `hold`, "
        "`disposition`, `decision`, `gap`, `gap-reviewed` or `alert`. Pass over a type that you "
        "do not know."
    )
    at: datetime
    batch_id: str | None
    batch: str | None
    releasable: bool | None = Field(
        description="Whether the batch may ship now, so that an old event releases nothing."
    )
    became_releasable: bool | None = Field(
        None, description="Set where `releasable` has changed, to what it then became."
    )
    by: str | None = None
    reason: str | None = None
    disposition: Disposition | None = Field(None, description="Of the type `disposition`.")
    revision: int | None = Field(None, description="Of the disposition that it gives or decides.")
    decision: Decision | None = None
    product: str | None = Field(None, description="Of `product`: the one that it was corrected to.")
    context: dict[str, str] | None = Field(None, description="Of `opened` and `context`.")
    follows: Link | None = Field(None, description="Of the type `linked`.")
    sweep_ids: list[str] | None = Field(None, description="Of `void` and `voids-confirmed`.")
    alert: Alert | None = Field(None, description="As it stood after its `change`.")


class Events(BaseModel):
    """Changes in the order in which they were stored."""

    events: list[Event]
    cursor: str = Field(description="Give it as `after` in the next request.")


def _details(message: Message, revisions_of: Callable[[str], dict[str, Any]]) -> dict[str, Any]:
    """Returns an event's type, and the keys that this type has."""
    match message:
        case ProductCorrected():
            return {"type": "product", "product": message.product}
        case BatchOpened():
            return {"type": "opened", "context": message.context}
        case ContextChanged():
            return {"type": "context", "context": message.context}
        case BatchLinked():
            return {"type": "linked", "follows": Link.first_of(message)}
        case Voided():
            return {"type": "void", "sweep_ids": [message.measurement_id]}
        case VoidsConfirmed():
            return {"type": "voids-confirmed", "sweep_ids": message.measurement_ids}
        case BatchHeld():
            return {"type": "hold", "reason": message.cause}
        case BatchSummary():
            return {
                "type": "disposition",
                "disposition": message.disposition,
                "revision": message.revision,
                "by": message.changed_by or None,
                "reason": "; ".join(message.reasons) or message.change or None,
            }
        case ReleaseChanged():
            # Plant systems pass over a type that they do not know, and none may miss this.
            then = message.model_dump(include={"disposition", "revision"})
            return {"type": "disposition", "became_releasable": message.releasable, **then}
        case GapRecorded():
            return {"type": "gap", "reason": message.cause}
        case GapReviewed():
            return {"type": "gap-reviewed"}
        case BatchDecided():
            decision = Decision.of(message)
            return {"type": "decision", "decision": decision, "revision": message.revision}
    assert isinstance(message, AlertChanged)
    alert = revisions_of(message.alert_id)[message.id]
    by, comment = (alert["said"][key] or None for key in ("by", "comment"))
    return {"type": "alert", "alert": alert, "by": by, "reason": comment}


def _alert_revisions(archive: Archive, alert_id: str) -> dict[str, Any]:
    return {each["id"]: each for each in revisions(alert_records(archive, alert_id))}


def _page(archive: Archive, cursor: str, limit: int) -> events.EventPage:
    if cursor == _NOW:
        cursor = events.newest_cursor(archive)
    try:
        return events.events_after(archive, cursor, limit)
    except StoreError:
        raise
    except TriaxError as error:
        status = 410 if isinstance(error, events.StaleCursorError) else 422
        raise HTTPException(status, f"after: {error}") from None


def _read_events(context: Context, cursor: str, limit: int) -> Events:
    with open_archive(context.settings, or_empty=True) as archive:
        batch_now = cache(partial(batch_by_id, archive))
        revisions_of = cache(partial(_alert_revisions, archive))
        page = _page(archive, cursor, limit)
        found = []
        for after, message in page.events:
            batch = batch_now(message.in_batch)
            shared = {
                "cursor": after,
                "at": moment(message.at_s),
                "batch_id": message.in_batch or None,
                "batch": batch.batch if batch else None,
                "releasable": batch.releasable if batch else None,
                "by": getattr(message, "by", "") or None,
                "reason": getattr(message, "reason", None),
            }
            found.append(Event.model_validate(shared | _details(message, revisions_of)))
    return Events(events=found, cursor=page.cursor)


@reads.get(
    "/events",
    responses=refusals({410: "The archive was restored since this cursor. Read all again."}),
)
async def list_events(
    context: LineContext,
    after: Annotated[
        str,
        Query(
            min_length=1, description="An earlier answer's `cursor`, or `now`. `0` is the start."
        ),
    ] = events.START,
    wait_s: Annotated[
        float, Query(ge=0, le=_MAX_WAIT_S, description="So long to wait if there is no event yet.")
    ] = 0,
    limit: Limit = 100,
) -> Events:
    """Lists every change of a batch, a decision or an alert after a cursor, oldest first."""
    deadline_s = time.monotonic() + wait_s
    while True:
        mark = context.live.mark()
        page = await run_in_threadpool(_read_events, context, after, limit)
        left_s = deadline_s - time.monotonic()
        if page.events or left_s <= 0 or context.live.stopping.is_set():
            return page
        after = page.cursor
        await context.live.changed(mark, "", left_s)
