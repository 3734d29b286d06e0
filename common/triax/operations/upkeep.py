"""What people do to the line apart from its batches: baselines, alerts, parking."""

import logging

from triax.archive import lookups
from triax.archive.alerts import alert_records, newest_n
from triax.archive.writer import ArchiveWriter
from triax.base.alert_kinds import EVENTS
from triax.base.errors import TriaxError
from triax.base.processes import ARCHIVER
from triax.messages import codec
from triax.messages.alerts import Acknowledge, AlertChanged, ChangeAlerts
from triax.messages.base import derive_id
from triax.messages.drift import BaselineReset, DriftAssessed, ResetBaseline
from triax.messages.parking import Parked, Unpark, Unparked
from triax.settings.line import Settings
from triax.storage.database import StoreError
from triax.views.alert import AlertHistory

log = logging.getLogger(__name__)


def reset_baseline(archive: ArchiveWriter, command: ResetBaseline, _: Settings) -> str:
    charts = sorted((each.product, each.line) for each in archive.latest_of_each(DriftAssessed))
    if (command.product, command.line) not in charts:
        names = ", ".join(f"{product} on {line}" for product, line in charts) or "none yet"
        raise TriaxError(
            f"there is no chart for {command.product!r} on {command.line!r}; "
            f"the charts are: {names}"
        )
    archive.append(
        BaselineReset(
            id=derive_id("baseline-reset", command.id),
            at_s=archive.now_s(),
            **command.model_dump(include={"product", "line", "reason", "by"}),
        )
    )
    return f"the baseline of {command.product} on {command.line} is learnt anew from the next batch"


def acknowledge(archive: ArchiveWriter, command: Acknowledge, _: Settings) -> str:
    """The first person acknowledges. A later comment is kept too, also once it has cleared."""
    records, said = alert_records(archive, command.alert_id), (command.by, command.comment)
    first = records and AlertHistory.of(records).by
    is_new = bool(command.comment) and all((each.by, each.comment) != said for each in records)
    if first and not is_new:
        return f"{first} has already acknowledged it"
    if not records or (records[-1].state == "cleared" and not is_new):
        raise TriaxError(
            f"no alert with the id {command.alert_id!r:.60} is open; it may have cleared meanwhile"
        )
    alert = records[-1]
    closes = alert.kind in EVENTS or alert.state == "cleared"
    state = "cleared" if closes else "acknowledged"
    archive.append(
        alert.revised(archive.now_s(), state=state, by=command.by, comment=command.comment)
    )
    if alert.state != "open":
        return f"it was already {alert.state}; your comment is added"
    return "acknowledged and closed" if closes else "acknowledged; it clears when its cause ends"


def change_alerts(archive: ArchiveWriter, command: ChangeAlerts, _: Settings) -> str:
    if newest_n(archive, AlertChanged) != command.seen_n:
        raise TriaxError("the alerts have changed meanwhile")
    for message in (*command.changes, *command.states, command.progress):
        archive.append(message)
    return "stored"


def unpark(archive: ArchiveWriter, command: Unpark, _: Settings) -> str:
    reports = lookups.parked(archive, command.consumer)
    if not reports:
        raise TriaxError(f"{command.consumer!r} has no parked event; see `triax status`")
    archive.append(
        Unparked(
            id=derive_id("unparked", command.id),
            at_s=archive.now_s(),
            **command.model_dump(include={"consumer", "action", "by"}),
        )
    )
    if command.action == "dismiss":
        return f"{len(reports)} dismissed"
    for report in reports:
        if report.body:
            append_or_park(archive, report.event_id, report.event_topic, report.body)
    return f"{len(reports)} tried again; `triax status` shows any that are parked anew"


def append_or_park(archive: ArchiveWriter, event_id: str, topic: str, body: bytes) -> None:
    """Appends an event. One that the archive cannot take is kept whole in a report."""
    try:
        with archive.transaction():
            archive.append(codec.decode(body), body)
    except StoreError:
        raise
    except Exception as error:
        trace = not isinstance(error, TriaxError)
        log.error("parked the %r event %r: %s", topic, event_id, error, exc_info=trace)
        if all(report.event_id != event_id for report in lookups.parked(archive, ARCHIVER)):
            report = Parked.of(ARCHIVER, event_id, topic, error, archive.now_s(), body=body)
            # It may be larger than any message that can be sent.
            archive.append(report, codec.pack(report, type=report.TYPE, version=report.VERSION))
