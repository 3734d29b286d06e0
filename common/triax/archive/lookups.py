"""Small questions that operations, imports and reports ask of the archive."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from triax.archive.reader import Archive, read_body
from triax.messages.batches import Disposition
from triax.messages.calibration import CheckRecorded
from triax.messages.measuring import SweepTaken

_BATCHES_AT_ONCE = 500


class BatchStanding(NamedTuple):
    """A batch's name and latest disposition. While it is open, that is None at revision 0."""

    batch: str
    disposition: Disposition | None
    revision: int


def batch_standing(archive: Archive, batch_id: str) -> BatchStanding | None:
    """Returns how the batch stands, without decoding a record, or None for an unknown batch."""
    sql = "SELECT batch, disposition, revision FROM batches WHERE batch_id = ?"
    row = archive.database.row(sql, (batch_id,))
    return BatchStanding(*row) if row else None


def position(archive: Archive, message_id: str) -> int:
    """Returns a record's place in the order of arrival, or 0 where the archive lacks it."""
    return int(archive.database.value("SELECT n FROM records WHERE id = ?", (message_id,)) or 0)


def batch_sizes(
    archive: Archive,
    *,
    batch_ids: Sequence[str] = (),
    product: str | None = None,
    line: str | None = None,
    since_s: float | None = None,
    before_s: float | None = None,
) -> Iterator[tuple[str, int]]:
    """Yields the id and the number of results of each matching batch, oldest first.

    No statement stays open in between, so the caller sees what the line writes meanwhile.
    """
    named = f"AND batch_id IN ({', '.join('?' * len(batch_ids))})" if batch_ids else ""
    sql = f"""
        SELECT opened_at_s, n, batch_id,
            (SELECT count(*) FROM results WHERE batch_id = batches.batch_id)
        FROM batches
        WHERE (opened_at_s, n) > (?, ?) AND opened_at_s < coalesce(?, 9e999)
            AND product = coalesce(?, product) AND line = coalesce(?, line) {named}
        ORDER BY opened_at_s, n LIMIT {_BATCHES_AT_ONCE}"""
    after = (-math.inf if since_s is None else since_s, 0)
    while rows := archive.database.rows(sql, (*after, before_s, product, line, *batch_ids)):
        yield from (row[2:] for row in rows)
        after = rows[-1][:2]


def measurement_in_other_batch(archive: Archive, sweep_id: str, batch_id: str) -> str | None:
    """Returns the sweep's measurement id, if the archive holds the sweep under another batch."""
    sql = "SELECT subject FROM records WHERE id = ? AND batch_id != ?"
    measurement_id: str | None = archive.database.value(sql, (sweep_id, batch_id))
    return measurement_id


def has_unjudged_sweeps(archive: Archive, batch_id: str) -> bool:
    """Says whether the batch has a sweep for which the archive holds no result."""
    sql = """
        SELECT 1 FROM records WHERE batch_id = ? AND type = ?
            AND NOT EXISTS (SELECT 1 FROM results WHERE measurement_id = subject)
        LIMIT 1"""
    return bool(archive.database.value(sql, (batch_id, SweepTaken.TYPE)))


def last_sweep_at_s(archive: Archive, batch_id: str) -> float | None:
    """Returns the time of the batch's latest sweep, or None if it has none."""
    sql = "SELECT max(at_s) FROM records WHERE batch_id = ? AND type = ?"
    at_s: float | None = archive.database.value(sql, (batch_id, SweepTaken.TYPE))
    return at_s


def last_check(archive: Archive, station: str, until_s: float) -> CheckRecorded | None:
    """Returns the station's last sweep of its check standard, up to that time."""
    sql = """
        SELECT body FROM records WHERE type = ? AND subject = ? AND at_s <= ?
        ORDER BY n DESC LIMIT 1"""
    body = archive.database.value(sql, (CheckRecorded.TYPE, station, until_s))
    return None if body is None else read_body(CheckRecorded, body)
