"""Finds batches. The writer stores how each stands, with the record that has changed it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice

from triax.archive.reader import Archive
from triax.archive.schema import checksum
from triax.base.errors import TriaxError
from triax.messages import codec
from triax.messages.batches import Disposition
from triax.messages.decisions import BatchLinked
from triax.production.disposition import copied_failure_reason
from triax.production.facts import FACTS, BatchFacts, Surroundings
from triax.production.standing import standing
from triax.views.batch import Batch, BatchState, Link

_BATCHES_AT_ONCE = 200
_HAS_CONTEXT = "batch_id IN (SELECT batch_id FROM batch_context WHERE key = ? AND value = ?)"


@dataclass(frozen=True)
class BatchFilter:
    """Which batches to list. The times are those of their opening."""

    batch: str | None = None
    product: str | None = None
    line: str | None = None
    state: BatchState | None = None
    disposition: Disposition | None = None
    since_s: float | None = None
    before_s: float | None = None
    context: Mapping[str, str] = field(default_factory=dict)
    releasable: bool | None = None


def batch_by_id(archive: Archive, batch_id: str) -> Batch | None:
    return next(iter(_batches(archive, "batch_id = ?", batch_id)), None)


def find_batch(archive: Archive, name_or_id: str) -> Batch:
    """Returns the one batch of that name or id, or raises TriaxError."""
    found = _batches(archive, "batch_id = ?", name_or_id)
    found = found or _batches(archive, "batch = ? ORDER BY opened_at_s", name_or_id)
    if not found:
        raise TriaxError(f"the archive has no batch {name_or_id!r}; `triax batch list` shows them")
    if len(found) > 1:
        choices = ", ".join(f"{each.batch_id} ({each.product}, {each.source})" for each in found)
        raise TriaxError(
            f"several batches are called {name_or_id!r}; give one of these ids: {choices}"
        )
    return found[0]


def find_batches(
    archive: Archive, wanted: BatchFilter, limit: int | None = None, before_id: str | None = None
) -> list[Batch]:
    """Returns matching batches, newest first. `before_id` is the last one of the page before."""
    found = _matching(archive, wanted, before_id, min(limit or _BATCHES_AT_ONCE, _BATCHES_AT_ONCE))
    matching = (batch for batch in found if wanted.releasable in (None, batch.releasable))
    return list(islice(matching, limit))


def unclosed_batches(archive: Archive) -> list[Batch]:
    return _batches(archive, "state != 'closed' ORDER BY opened_at_s")


def waiting_batches(archive: Archive, limit: int = -1) -> list[Batch]:
    """Returns the batches that wait for a decision, oldest first."""
    return _batches(archive, "waiting_since_s IS NOT NULL ORDER BY closed_at_s, n LIMIT ?", limit)


def waiting_count(archive: Archive) -> int:
    sql = "SELECT count(*) FROM batches WHERE waiting_since_s IS NOT NULL"
    return int(archive.database.value(sql))


def batches_under_concession(archive: Archive, number: str) -> list[Batch]:
    """Returns the batches whose latest decision is the concession with that number."""
    return _batches(archive, "concession = ?", number)


def batches_changed_since(archive: Archive, n: int) -> list[Batch]:
    """Returns the batches that have changed with record `n` or later, in the order of that."""
    return _batches(archive, "changed_n >= ? ORDER BY changed_n", n)


def facts_of(archive: Archive, batch_id: str) -> BatchFacts:
    """Folds all of a batch's records, which takes time in proportion to its results."""
    facts = BatchFacts()
    for message in archive.records_of_batch(batch_id, FACTS, facts.damage.append):
        facts.add(message)
    return facts


def surroundings(archive: Archive, batch_id: str, facts: BatchFacts) -> Surroundings:
    awaits_verdict, is_mounted = archive.database.row(
        """SELECT EXISTS (SELECT 1 FROM unjudged WHERE batch_id = ?1 AND NOT parked),
            EXISTS (SELECT 1 FROM states WHERE type = 'station' AND batch_id = ?1)""",
        (batch_id,),
    )
    followers = archive.messages(BatchLinked, subject=batch_id)
    return Surroundings(
        awaits_verdict=bool(awaits_verdict),
        is_mounted=bool(is_mounted),
        copied_failure=_copied_failure(archive, facts),
        first=batch_by_id(archive, facts.link.first.batch_id) if facts.link else None,
        followed_by=tuple(Link.model_validate(each, from_attributes=True) for each in followers),
    )


def derived_batch(archive: Archive, batch_id: str) -> Batch:
    """Works out how a batch stands from its records, with no help from the stored answer."""
    with archive.snapshot():
        facts, now_s = facts_of(archive, batch_id), archive.now_s()
        if facts.identity is None and facts.damage:
            raise TriaxError(facts.damage[0])
        facts.pass_time(now_s)
        return standing(facts, surroundings(archive, batch_id, facts), now_s)


def _copied_failure(archive: Archive, facts: BatchFacts) -> str:
    sql = """
        SELECT batch FROM results WHERE measurement_id = ?1 AND verdict = 'fail'
            AND NOT EXISTS (SELECT 1 FROM voids WHERE measurement_id = ?1)"""
    for measurement_id, path in facts.files.copies.items():
        if other_batch := archive.database.value(sql, (measurement_id,)):
            return copied_failure_reason(path, other_batch)
    return ""


def _batches(archive: Archive, where: str, *values: object) -> list[Batch]:
    rows = archive.database.rows(
        f"SELECT batch_id, sha256, CAST(body AS BLOB) FROM batches WHERE {where}", values
    )
    return [_current(archive, *row) for row in rows]


def _current(archive: Archive, batch_id: str, sha256: bytes, body: bytes) -> Batch:
    if checksum(body) != sha256:
        return derived_batch(archive, batch_id)
    batch = Batch.model_validate(codec.unpack(body)["data"])
    # On a stopped line nobody stores what time alone changes.
    is_outdated = batch.changes_at_s is not None and archive.now_s() >= batch.changes_at_s
    return derived_batch(archive, batch_id) if is_outdated else batch


def _matching(
    archive: Archive, wanted: BatchFilter, before_id: str | None, at_once: int
) -> Iterator[Batch]:
    comparisons = {
        "batch = ?": wanted.batch,
        "product = ?": wanted.product,
        "line = ?": wanted.line,
        "state = ?": wanted.state,
        "disposition = ?": wanted.disposition,
        "opened_at_s >= ?": wanted.since_s,
        "opened_at_s < ?": wanted.before_s,
        "(releasable = ? OR changes_at_s IS NOT NULL)": wanted.releasable,
    }
    conditions = [sql for sql, value in comparisons.items() if value is not None]
    values = [value for value in comparisons.values() if value is not None]
    for key, value in wanted.context.items():
        conditions.append(_HAS_CONTEXT)
        values += [key, value]
    older = "(opened_at_s, n) < (SELECT opened_at_s, n FROM batches WHERE batch_id = ?)"
    while True:
        where = " AND ".join([older if before_id else "? IS NULL", *conditions])
        order = "ORDER BY opened_at_s DESC, n DESC LIMIT ?"
        found = _batches(archive, f"{where} {order}", before_id or None, *values, at_once)
        yield from found
        if len(found) < at_once:
            return
        before_id = found[-1].batch_id
