"""What the alerter asks of the archive, and an alert's history.

No query here takes longer as the archive grows.
"""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any

from triax.archive.reader import Archive, marks, read_body
from triax.base.errors import TriaxError
from triax.messages.alerts import AlertChanged, AlertProgress
from triax.messages.archiving import LossAccepted
from triax.messages.base import M, Message
from triax.messages.measuring import Result
from triax.views.alert import AlertHistory

log = logging.getLogger(__name__)


_RESULTS_LOOKED_BACK = 10_000
"""A station's latest results are looked for among so many of the line's."""
_NOT_VOID_BEFORE = """NOT EXISTS (
    SELECT 1 FROM voids WHERE measurement_id = results.measurement_id AND record_n < ?2)"""


def standing_alerts(archive: Archive) -> list[AlertChanged]:
    """Returns the alerts that have not cleared, oldest first."""
    alerts = [*archive.alerts(state="open"), *archive.alerts(state="acknowledged")]
    return sorted(alerts, key=lambda alert: alert.raised_at_s)


def alert_records(archive: Archive, alert_id: str, last: int = -1) -> list[AlertChanged]:
    """Returns an alert's records, or only the last so many, oldest first."""
    sql = "SELECT n, body FROM records WHERE type = ? AND subject = ? ORDER BY n DESC LIMIT ?"
    rows = archive.database.rows(sql, (AlertChanged.TYPE, alert_id, last))
    return sorted((each for _, each in _readable(rows)), key=lambda each: each.revision)


def alert_history(archive: Archive, alert_id: str, last: int = -1) -> AlertHistory:
    if not (records := alert_records(archive, alert_id, last)):
        raise TriaxError(f"there is no alert with the id {alert_id!r:.60}")
    return AlertHistory.of(records)


def alert_ids(archive: Archive, start: str) -> list[str]:
    """Returns the ids that begin so: those of the alerts that stand, or else of cleared ones."""
    sql = """
        SELECT alert_id, state != 'cleared' FROM alerts WHERE alert_id BETWEEN ?1 AND ?1 || '~'"""
    rows = archive.database.rows(sql, (start,))
    return [key for key, stands in rows if stands] or [key for key, _ in rows]


def newest_n(archive: Archive, kind: type[Message]) -> int:
    sql = "SELECT max(n) FROM records WHERE type = ?"
    return int(archive.database.value(sql, (kind.TYPE,)) or 0)


def progress(archive: Archive) -> AlertProgress:
    """Returns how far the alerter has read, which is never past the end that a repair has left."""
    stored = archive.state(AlertProgress, "")
    if stored is None:
        return AlertProgress(id="alerter", at_s=0, after_n=newest_n(archive, AlertChanged))
    sql = "SELECT min(n) FROM records WHERE type = ? AND at_s > ?"
    end_n = archive.database.value(sql, (LossAccepted.TYPE, stored.at_s)) or archive.head()
    behind = {rule: min(n, end_n) for rule, n in stored.behind.items()}
    return stored.model_copy(update={"after_n": min(stored.after_n, end_n), "behind": behind})


def notable_records(
    archive: Archive, kinds: Sequence[type[M]], after_n: int, until_n: int
) -> Iterator[tuple[int, M]]:
    """Yields the records of those kinds with their numbers, but for results that simply passed."""
    sql = f"""
        SELECT n, body FROM records WHERE n IN (
            SELECT n FROM records WHERE type IN ({marks(kinds)}) AND n > ? AND n <= ?)
        AND NOT (type = '{Result.TYPE}' AND EXISTS (
            SELECT 1 FROM results WHERE measurement_id = subject
                AND verdict IN ('pass', 'no-limit') AND (revision = 1 OR record_n = records.n)))
        ORDER BY n"""
    values = (*(kind.TYPE for kind in kinds), after_n, until_n)
    return _readable(archive.database.stream(sql, values))


def newest_first(archive: Archive, kind: type[M], subject: str, until_n: int) -> Iterator[M]:
    """Yields the records on a subject backwards from that number, reading each when asked for."""
    sql = """
        SELECT n, body FROM records WHERE type = ? AND subject = ? AND n <= ?
        ORDER BY n DESC LIMIT 1"""
    while row := archive.database.row(sql, (kind.TYPE, subject, until_n)):
        yield from (record for _, record in _readable([row]))
        until_n = row[0] - 1


def had_failed(archive: Archive, batch_id: str, before_n: int) -> bool:
    """Says whether the batch had a failure that counted, just before that record."""
    of_batch = f"SELECT measurement_id FROM results WHERE batch_id = ?1 AND {_NOT_VOID_BEFORE}"
    values = (batch_id, before_n)
    if archive.database.value(f"{of_batch} AND verdict = 'fail' AND record_n < ?2", values):
        return True
    revised_since = archive.database.rows(f"{of_batch} AND revision > 1 AND record_n >= ?2", values)
    then = (
        next(newest_first(archive, Result, key, before_n - 1), None) for (key,) in revised_since
    )
    return any(each and each.judgement.verdict == "fail" for each in then)


def failed_before_rejudging(archive: Archive, n: int, result: Result) -> bool:
    """Says whether a batch had failed before the rejudging that gave record `n`, this result.

    The rejudging may have lifted one failure before it has found another.
    """
    sql = "SELECT n, body FROM records WHERE batch_id = ? AND type = ? AND n < ? ORDER BY n DESC"
    batch_id, why = result.in_batch, (result.revised_by, result.revision_reason)
    seen = {result.measurement_id}
    with closing(archive.database.stream(sql, (batch_id, Result.TYPE, n))) as rows:
        for earlier_n, each in _readable(rows):
            if (each.revised_by, each.revision_reason) != why or each.measurement_id in seen:
                break
            n = earlier_n
            seen.add(each.measurement_id)
    return had_failed(archive, batch_id, n)


def failures(archive: Archive, batch_id: str, until_n: int) -> list[tuple[str, bool]]:
    """Returns a batch's failed measurements, worst first, and whether each was void by then."""
    sql = f"""
        SELECT measurement_id, NOT {_NOT_VOID_BEFORE} FROM results
        WHERE batch_id = ?1 AND verdict = 'fail' AND record_n < ?2 ORDER BY margin_db, n"""
    return archive.database.rows(sql, (batch_id, until_n + 1))


def last_marginal_at_s(archive: Archive, batch_id: str) -> float | None:
    sql = "SELECT max(measured_at_s) FROM results WHERE batch_id = ? AND verdict = 'marginal'"
    at_s: float | None = archive.database.value(sql, (batch_id,))
    return at_s


def last_verdicts(archive: Archive, station: str, count: int, until_id: str = "") -> list[str]:
    """Returns a station's latest verdicts, up to that measurement if one is named."""
    sql = f"""
        WITH newest (n) AS (SELECT coalesce(
            (SELECT n FROM results WHERE measurement_id = ?), (SELECT max(n) FROM results)))
        SELECT verdict FROM results
        WHERE n BETWEEN (SELECT n - {_RESULTS_LOOKED_BACK} FROM newest) AND (SELECT n FROM newest)
            AND station = ? AND NOT EXISTS (
                SELECT 1 FROM batches WHERE batch_id = results.batch_id AND source = 'import')
        ORDER BY n DESC LIMIT ?"""
    return [verdict for (verdict,) in archive.database.rows(sql, (until_id, station, count))]


def _readable(rows: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, Any]]:
    """Passes over a damaged record, which the patrol reports, so that it blocks no other alert."""
    for n, body in rows:
        try:
            yield n, read_body(Message, body)
        except TriaxError as error:
            log.error("passed over record %d: %s", n, error)
