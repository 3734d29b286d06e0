"""Finds batches. The writer stores how each stands, with the record that has changed it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple

from triax.archive.reader import Archive
from triax.archive.schema import checksum
from triax.archive.surroundings import surroundings
from triax.base.errors import TriaxError
from triax.base.names import letters_key, name_key
from triax.base.times import CLOCK_SLACK_S
from triax.messages import codec
from triax.messages.batches import Disposition
from triax.messages.decisions import BatchDecided
from triax.production.bracketing import BenchState
from triax.production.facts import FACTS, BatchFacts, Surroundings
from triax.production.standing import standing
from triax.views.batch import Batch, BatchState

_BATCHES = "SELECT batch_id, sha256, CAST(body AS BLOB) FROM batches WHERE"
_BATCHES_AT_ONCE = 200
_MAY_WAIT = """
    SELECT n FROM batches WHERE waiting_since_s IS NOT NULL
    UNION SELECT n FROM batches WHERE changes_at_s <= ?"""
ON_A_BENCH = "cause >= 'bench/' AND cause < 'bench0'"
"""Selects the dependencies that have a `bench_cause`, by their index."""
_HAS_CONTEXT = "batch_id IN (SELECT batch_id FROM batch_context WHERE value_key = ?{})"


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
    part_number: str | None = None
    """A product that has none goes by its name."""
    context_value: str | None = None
    """Under whichever key."""


def batch_by_id(archive: Archive, batch_id: str) -> Batch | None:
    return next(iter(_batches(archive, "batch_id = ?", batch_id)), None)


def batches_named(archive: Archive, name: str) -> list[Batch]:
    """Returns the batch of that name, however it is spelt. Earlier formats may hold several."""
    return _batches(archive, "name_key = ? ORDER BY opened_at_s", name_key(name))


def find_batch(archive: Archive, name_or_id: str) -> Batch:
    """Returns the one batch of that name or id, or raises TriaxError."""
    found = _batches(archive, "batch_id = ?", name_or_id)
    if not found:
        namesakes = batches_named(archive, name_or_id)
        # Earlier formats allowed names that differ only in their case.
        found = [each for each in namesakes if each.batch == name_or_id] or namesakes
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


def waiting_batches(archive: Archive, limit: int | None = None) -> list[Batch]:
    """Returns the batches that wait for a supervisor, oldest first."""
    where = f"n IN ({_MAY_WAIT}) ORDER BY coalesce(closed_at_s, opened_at_s), n"
    rows = archive.database.rows(f"{_BATCHES} {where}", (archive.now_s(),))
    batches = (_current(archive, *row) for row in rows)
    return list(islice((each for each in batches if each.waiting_since_s is not None), limit))


def changed_by_time(archive: Archive) -> list[str]:
    """Returns the ids of the batches that the clock has left behind, whichever way it has gone."""
    sql = """
        SELECT batch_id FROM batches WHERE changes_at_s <= ?1
        UNION ALL SELECT batch_id FROM batches WHERE changes_at_s > ?1 AND concession IS NOT NULL
            AND ?3 < (SELECT at_s FROM records WHERE batch_id = batches.batch_id AND type = ?2
                ORDER BY n DESC LIMIT 1)"""
    now_s = archive.now_s()
    rows = archive.database.rows(sql, (now_s, BatchDecided.TYPE, now_s + CLOCK_SLACK_S))
    return [batch_id for (batch_id,) in rows]


def waiting_count(archive: Archive) -> int:
    sql = "SELECT count(*) FROM batches WHERE waiting_since_s IS NOT NULL"
    return int(archive.database.value(sql))


class AwaitingCheck(NamedTuple):
    """The closed batches that a station's next check would prove."""

    since_s: float
    latest_batch_id: str
    batch_ids: tuple[str, ...]


def awaiting_check(archive: Archive, station: str) -> AwaitingCheck | None:
    sql = """
        SELECT closed_at_s, batch_id FROM dependencies CROSS JOIN batches USING (batch_id)
        WHERE cause = ? ORDER BY closed_at_s"""
    rows = archive.database.rows(sql, (bench_cause(station, "pending"),))
    return AwaitingCheck(rows[0][0], rows[-1][1], tuple(row[1] for row in rows)) if rows else None


def bench_cause(station: str, state: BenchState) -> str:
    """Returns the key under which batches in that state depend on a station's next check."""
    return f"bench/{station}/{state}"


def awaited_checks(around: Surroundings) -> set[str]:
    """Returns the `bench_cause` of each of a batch's brackets that a check may still change."""
    return {bench_cause(each.station, each.state) for each in around.brackets if not each.is_final}


def batches_under_concession(archive: Archive, number: str) -> list[Batch]:
    """Returns the batches that have had that concession, unless they were rejected since."""
    return _batches(archive, "concession = ?", name_key(number))


def batches_changed_since(archive: Archive, n: int) -> list[Batch]:
    """Returns the batches that have changed with record `n` or later, in the order of that."""
    return _batches(archive, "changed_n >= ? ORDER BY changed_n", n)


def facts_of(archive: Archive, batch_id: str) -> BatchFacts:
    """Folds all of a batch's records, which takes time in proportion to its results."""
    facts = BatchFacts()
    for message in archive.records_of_batch(batch_id, FACTS, facts.damage.append):
        facts.add(message)
    return facts


def derived_batch(archive: Archive, batch_id: str, *, alone: bool = False) -> Batch:
    """Works out how a batch stands from its records. `alone` leaves the linked batches out."""
    with archive.snapshot():
        facts, now_s = facts_of(archive, batch_id), archive.now_s()
        if facts.identity is None and facts.damage:
            raise TriaxError(facts.damage[0])
        facts.pass_time(now_s)
        other = None if alone else partial(own_standing, archive)
        return standing(facts, surroundings(archive, batch_id, facts, other), now_s)


def own_standing(archive: Archive, batch_id: str) -> Batch | None:
    row = archive.database.row(f"{_BATCHES} batch_id = ?", (batch_id,))
    return _current(archive, *row, alone=True) if row else None


def _batches(archive: Archive, where: str, *values: object) -> list[Batch]:
    rows = archive.database.rows(f"{_BATCHES} {where}", values)
    return [_current(archive, *row) for row in rows]


def _current(
    archive: Archive, batch_id: str, sha256: bytes, body: bytes, *, alone: bool = False
) -> Batch:
    if checksum(body) != sha256:
        return derived_batch(archive, batch_id, alone=alone)
    batch = Batch.model_validate(codec.unpack(body)["data"])
    # On a stopped line nobody stores what time alone changes.
    is_outdated = batch.changes_at_s is not None and archive.now_s() >= batch.changes_at_s
    return derived_batch(archive, batch_id, alone=alone) if is_outdated else batch


def _matching(
    archive: Archive, wanted: BatchFilter, before_id: str | None, at_once: int
) -> Iterator[Batch]:
    comparisons = {
        "name_key = ?": wanted.batch and name_key(wanted.batch),
        "part_key = ?": wanted.part_number and letters_key(wanted.part_number),
        _HAS_CONTEXT.format(""): wanted.context_value and name_key(wanted.context_value),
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
        conditions.append(_HAS_CONTEXT.format(" AND key = ?"))
        values += [name_key(value), key]
    older = "(opened_at_s, n) < (SELECT opened_at_s, n FROM batches WHERE batch_id = ?)"
    while True:
        where = " AND ".join([older if before_id else "? IS NULL", *conditions])
        order = "ORDER BY opened_at_s DESC, n DESC LIMIT ?"
        found = _batches(archive, f"{where} {order}", before_id or None, *values, at_once)
        yield from found
        if len(found) < at_once:
            return
        before_id = found[-1].batch_id
