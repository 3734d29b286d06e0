"""Small questions that operations, imports and reports ask of the archive."""

import math
from collections.abc import Iterator, Sequence

from triax.archive.reader import Archive, read_body
from triax.base.names import name_key
from triax.messages.base import Message
from triax.messages.batches import BatchOpened, ProductCorrected
from triax.messages.calibration import CheckRecorded
from triax.messages.measuring import SweepTaken
from triax.messages.parking import Parked
from triax.rf.judgement import Verdict

_BATCHES_AT_ONCE = 500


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


def unjudged(archive: Archive, batch_id: str | None = None) -> list[tuple[str, str]]:
    """Returns the batch and the id of the oldest measurements that wait for their results."""
    sql = """
        SELECT batch_id, measurement_id FROM unjudged
        WHERE NOT parked AND batch_id = coalesce(?, batch_id) ORDER BY record_n LIMIT 1000"""
    return archive.database.rows(sql, (batch_id,))


def last_id(archive: Archive, kind: type[Message], subject: str) -> str:
    sql = "SELECT id FROM records WHERE type = ? AND subject = ? ORDER BY n DESC LIMIT 1"
    return str(archive.database.value(sql, (kind.TYPE, subject)) or "")


def filled_repeats(
    archive: Archive, batch_id: str, sample: str, way: str = ""
) -> dict[int, Verdict]:
    """Returns the verdict of each repeat of a sample's way that is valid and not void."""
    sql = """
        SELECT repeat, verdict FROM results INDEXED BY results_by_sample
        WHERE sample_key = ? AND batch_id = ? AND sample = ? AND way = ? AND verdict != 'invalid'
            AND NOT EXISTS (SELECT 1 FROM voids WHERE measurement_id = results.measurement_id)"""
    return dict(archive.database.rows(sql, (name_key(sample), batch_id, sample, way)))


def opening(archive: Archive, batch_id: str) -> BatchOpened | None:
    """Returns the record that gives a batch its product and recipe."""
    corrected = archive.last_message(ProductCorrected, batch_id)
    return corrected or archive.last_message(BatchOpened, batch_id)


def is_void(archive: Archive, measurement_id: str) -> bool:
    sql = "SELECT 1 FROM voids WHERE measurement_id = ?"
    return bool(archive.database.value(sql, (measurement_id,)))


def is_parked(archive: Archive, batch_id: str, measurement_id: str) -> bool:
    sql = "SELECT parked FROM unjudged WHERE batch_id = ? AND measurement_id = ?"
    return bool(archive.database.value(sql, (batch_id, measurement_id)))


def parked(archive: Archive, consumer: str | None = None) -> list[Parked]:
    """Returns the reports of the events that are parked now, oldest first."""
    sql = """
        SELECT body FROM parked CROSS JOIN records ON n = record_n
        WHERE consumer = coalesce(?, consumer) ORDER BY record_n"""
    return [read_body(Parked, body) for (body,) in archive.database.rows(sql, (consumer,))]


def parked_counts(archive: Archive) -> dict[str, int]:
    return dict(archive.database.rows("SELECT consumer, count(*) FROM parked GROUP BY consumer"))


def last_sweep_at_s(archive: Archive, batch_id: str) -> float | None:
    """Returns the time of the batch's latest sweep, or None if it has none."""
    sql = "SELECT max(at_s) FROM records WHERE batch_id = ? AND type = ?"
    at_s: float | None = archive.database.value(sql, (batch_id, SweepTaken.TYPE))
    return at_s


def check_references(archive: Archive, station: str) -> list[CheckRecorded]:
    """Returns the sweeps that a station has taken as its check standard's reference."""
    sql = """
        SELECT body FROM records WHERE type = ?1 AND subject = ?2
            AND n NOT IN (SELECT record_n FROM proofs WHERE station = ?2) ORDER BY n"""
    rows = archive.database.rows(sql, (CheckRecorded.TYPE, station))
    return [read_body(CheckRecorded, body) for (body,) in rows]


def checks_around(archive: Archive, batch_id: str) -> list[tuple[str, CheckRecorded]]:
    """Returns the checks from the last before a batch's sweeps to the first good one after them.

    Each comes with its place: `before`, `between` or `after` the sweeps at its station.
    """
    sql = """
        WITH spans AS (
            SELECT station, min(records.n) AS first_n, max(records.n) AS last_n
            FROM results JOIN records ON id = measurement_id
            WHERE results.batch_id = ?1 GROUP BY station)
        SELECT iif(n < first_n, 'before', iif(n < last_n, 'between', 'after')), body
        FROM spans CROSS JOIN records ON type = ?2 AND subject = station
        WHERE n >= coalesce((SELECT max(n) FROM records
                WHERE type = ?2 AND subject = spans.station AND n < first_n), 0)
            AND n <= coalesce((SELECT min(record_n) FROM proofs
                WHERE station = spans.station AND record_n > last_n AND outcome = 'passed'), 9e18)
        ORDER BY n"""
    rows = archive.database.rows(sql, (batch_id, CheckRecorded.TYPE))
    return [(place, read_body(CheckRecorded, body)) for place, body in rows]
