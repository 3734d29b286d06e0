"""The migration of what the alerter of formats 1 and 2 kept in its outbox."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from triax.archive.alerts import standing_alerts
from triax.archive.writer import ArchiveWriter
from triax.messages import codec
from triax.messages.alerts import AlertChanged, AlertProgress, Delivered
from triax.messages.drift import chart_subject
from triax.storage.database import connect

log = logging.getLogger(__name__)

_HANDLED_LOOKED_AT = 1000
"""The journal repeats old events, so the last one that was handled need not be the newest."""

_Notes = dict[str, Any]


def carry_over_alerter(writer: ArchiveWriter, data_dir: Path, archived_n: int) -> None:
    """Has the alerter go on where it stopped, once the archive has all events of the old stores.

    Where they do not say how far it had come, it goes on after the record `archived_n`.
    """
    outbox = data_dir / "outboxes" / "alerter.sqlite"
    notes = {key: codec.unpack(body)["data"] for key, body in _rows(outbox, "SELECT * FROM state")}
    after_n = _last_handled_n(writer, outbox, data_dir / "journal.sqlite") or archived_n
    unfinished = {
        "suspects": [each["event_id"] for each in _under(notes, "review/").values()],
        "turned_batches": [each["first"]["id"] for each in _under(notes, "gathering/").values()],
    }
    behind = {
        rule: min([after_n, *(n - 1 for n in _numbers(writer, ids))])
        for rule, ids in unfinished.items()
    }
    now_s = writer.now_s()
    writer.append(AlertProgress(id="alerter", at_s=now_s, after_n=after_n, behind=behind))
    for name in _under(notes, "queue/"):
        owed = dict(_owed(writer, notes, name))
        writer.append(Delivered(id=name, at_s=now_s, after_n=writer.head(), owed=owed))
    filed = _under(notes, "alert/")
    causes = {each["alert_id"]: key.partition("/")[2] for key, each in filed.items()}
    for alert in standing_alerts(writer):
        if alert.cause is None:
            writer.append(alert.revised(now_s, cause=causes.get(alert.alert_id, _cause(alert))))


def _last_handled_n(writer: ArchiveWriter, outbox: Path, journal: Path) -> int:
    sql = f"""
        SELECT id FROM events, journal WHERE epoch = ? AND seq <= ?
        ORDER BY seq DESC LIMIT {_HANDLED_LOOKED_AT}"""
    cursors = _rows(outbox, "SELECT epoch, seq FROM cursor")
    handled = [event_id for cursor in cursors for (event_id,) in _rows(journal, sql, *cursor)]
    return max(_numbers(writer, handled), default=0)


def _owed(writer: ArchiveWriter, notes: _Notes, name: str) -> Iterator[tuple[str, list[str]]]:
    """Yields the change that each queued message tells of, with the recipients who have it."""
    queue = notes[f"queue/{name}"]
    for number in sorted([*queue["waiting"], *queue.get("partly_sent", ())]):
        letter = notes[f"letter/{number}/{name}"]
        changes = [
            change
            for change in writer.messages(AlertChanged, subject=letter["alert_id"])
            if (change.state == "cleared") == (letter["tone"] == "success")
        ]
        if changes:
            told = next((each for each in changes if each.text in letter["body"]), changes[0])
            yield told.id, letter.get("reached", [])


def _cause(alert: AlertChanged) -> str:
    """Returns what an alert of format 1 is about, as far as its fields tell."""
    if alert.kind in ("warning-band", "drift", "forecast"):
        return chart_subject(alert.product, alert.line)
    return alert.batch_id if alert.kind in ("limit", "overdue") else alert.station


def _numbers(writer: ArchiveWriter, ids: list[str]) -> list[int]:
    found = (writer.database.value("SELECT n FROM records WHERE id = ?", (each,)) for each in ids)
    return [n for n in found if n]


def _under(notes: _Notes, prefix: str) -> _Notes:
    return {key.removeprefix(prefix): notes[key] for key in notes if key.startswith(prefix)}


def _rows(path: Path, sql: str, *values: object) -> list[Any]:
    if not path.is_file():
        return []
    try:
        with closing(connect(path, "ro")) as connection:
            return connection.execute(sql, values).fetchall()
    except sqlite3.DatabaseError as error:
        log.warning("alerts that waited to be sent may be lost, since %s says: %s", path, error)
        return []
