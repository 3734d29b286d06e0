"""How batches stand: what the terminal, the pages, the API and the reports show of each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal

from triax.archive.browsing import last_progress
from triax.archive.facts import uncounted_change
from triax.archive.reader import Archive, StoredBatch
from triax.messages.batches import BatchChanged, Disposition
from triax.messages.decisions import BatchDecided, BatchHeld, BatchLinked, VoidsConfirmed
from triax.messages.identity import BatchIdentity
from triax.messages.measuring import Result, Voided
from triax.production.facts import BatchFacts
from triax.production.release import Release, release_of

BatchState = Literal["open", "closing", "closed"]

_BATCHES_AT_ONCE = 200
_HAS_CONTEXT = "batch_id IN (SELECT batch_id FROM batch_context WHERE key = ? AND value = ?)"


@dataclass(frozen=True)
class VoidedFailure:
    """A failure that no longer counts, and the supervisor's confirmation if there is one."""

    result: Result
    void: Voided
    confirmation: VoidsConfirmed | None
    waits: bool
    """It holds the batch until a supervisor confirms it."""


@dataclass(frozen=True)
class BatchStatus:
    """A batch with its context, its decisions and its links."""

    stored: StoredBatch
    progress: BatchChanged | None
    """The parts and samples of a batch that is measured at the stations."""
    context: dict[str, str]
    release: Release
    decisions: tuple[BatchDecided, ...]
    """All that were ever made, oldest first. `release.decision` is the one that stands."""
    holds: tuple[BatchHeld, ...]
    voided_failures: tuple[VoidedFailure, ...]
    follows: BatchLinked | None
    """Set if this batch is a retest or a rework. The link's `first` is the earlier batch."""
    followed_by: tuple[BatchLinked, ...]

    @property
    def identity(self) -> BatchIdentity:
        return BatchIdentity.model_validate(vars(self.stored) | {"context": self.context})

    @property
    def disposition(self) -> Disposition | None:
        return self.stored.summary.disposition if self.stored.summary else None

    @property
    def parts(self) -> int:
        """How many parts were reported as made."""
        return self.progress.parts if self.progress else 0

    @property
    def is_retest(self) -> bool:
        return self.follows is not None and self.follows.kind == "retest"

    @property
    def state(self) -> BatchState:
        """A batch counts as closed only once it has its disposition."""
        if self.stored.summary:
            return "closed"
        return "closing" if self.progress and self.progress.state != "open" else "open"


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


def batch_status(archive: Archive, name_or_id: str, now_s: float) -> BatchStatus:
    """Returns how a batch stands at that time, or raises TriaxError for an unknown one."""
    stored = archive.find_batch(name_or_id)
    batch_id = stored.batch_id
    decisions = tuple(archive.messages(BatchDecided, subject=batch_id))
    follows = next(archive.messages(BatchLinked, batch_id=batch_id, last=1), None)
    release = release_of(
        stored.summary,
        decisions[-1] if decisions else None,
        now_s,
        uncounted=uncounted_change(archive, batch_id),
        retest_of_blocked=_blocked_first(archive, follows, now_s),
    )
    return BatchStatus(
        stored=stored,
        progress=last_progress(archive, batch_id),
        context=batch_context(archive, batch_id),
        release=release,
        decisions=decisions,
        holds=tuple(archive.messages(BatchHeld, subject=batch_id)),
        voided_failures=_voided_failures(archive, batch_id),
        follows=follows,
        followed_by=tuple(archive.messages(BatchLinked, subject=batch_id)),
    )


def batch_context(archive: Archive, batch_id: str) -> dict[str, str]:
    sql = "SELECT key, value FROM batch_context WHERE batch_id = ? ORDER BY key"
    return dict(archive.database.rows(sql, (batch_id,)))


def find_batches(
    archive: Archive, wanted: BatchFilter, now_s: float, limit: int, before_id: str | None = None
) -> list[BatchStatus]:
    """Returns matching batches, newest first. `before_id` is the last one of the page before."""
    found = (batch_status(archive, one, now_s) for one in _matching(archive, wanted, before_id))
    matching = (
        status
        for status in found
        if wanted.state in (None, status.state)
        and wanted.releasable in (None, status.release.releasable)
    )
    return list(islice(matching, limit))


_WAITING = """
    SELECT batch_id, closed_at_s, n FROM batches LEFT JOIN decisions USING (batch_id)
    WHERE disposition = 'held' AND coalesce(decisions.revision, 0) < batches.revision
    UNION
    SELECT batch_id, closed_at_s, n FROM decisions CROSS JOIN batches USING (batch_id)
    WHERE kind IN ('scrap', 'rework') AND decisions.revision < batches.revision"""


def waiting_batches(archive: Archive, now_s: float, limit: int = 100) -> list[BatchStatus]:
    """Returns the batches that wait for a decision, oldest first."""
    rows = archive.database.rows(f"{_WAITING} ORDER BY closed_at_s, n LIMIT ?", (limit,))
    return [batch_status(archive, batch_id, now_s) for batch_id, *_ in rows]


def waiting_count(archive: Archive) -> int:
    return int(archive.database.value(f"SELECT count(*) FROM ({_WAITING})"))


def batches_under_concession(archive: Archive, number: str, now_s: float) -> Iterator[BatchStatus]:
    """Yields the batches whose latest decision is the concession with that number."""
    sql = "SELECT batch_id FROM decisions WHERE kind = 'concession'"
    for (batch_id,) in archive.database.rows(sql):
        decision = archive.last_message(BatchDecided, batch_id)
        if decision and decision.concession and decision.concession.number == number:
            yield batch_status(archive, batch_id, now_s)


def _matching(archive: Archive, wanted: BatchFilter, before_id: str | None) -> Iterator[str]:
    """Yields the ids of the batches that match as far as the archive's tables can tell."""
    comparisons = {
        "batch = ?": wanted.batch,
        "product = ?": wanted.product,
        "line = ?": wanted.line,
        "disposition = ?": wanted.disposition,
        "opened_at_s >= ?": wanted.since_s,
        "opened_at_s < ?": wanted.before_s,
    }
    conditions = [sql for sql, value in comparisons.items() if value is not None]
    values = [value for value in comparisons.values() if value is not None]
    if wanted.state:
        negation = "NOT" if wanted.state == "closed" else ""
        conditions.append(f"disposition IS {negation} NULL")
    for key, value in wanted.context.items():
        conditions.append(_HAS_CONTEXT)
        values += [key, value]
    older = "(opened_at_s, n) < (SELECT opened_at_s, n FROM batches WHERE batch_id = ?)"
    while True:
        where = " AND ".join([older if before_id else "? IS NULL", *conditions])
        rows = archive.database.rows(
            f"SELECT batch_id FROM batches WHERE {where} ORDER BY opened_at_s DESC, n DESC LIMIT ?",
            [before_id or None, *values, _BATCHES_AT_ONCE],
        )
        yield from (batch_id for (batch_id,) in rows)
        if len(rows) < _BATCHES_AT_ONCE:
            return
        (before_id,) = rows[-1]


def _blocked_first(archive: Archive, link: BatchLinked | None, now_s: float) -> str:
    """Names the first batch of a retest, if its parts, which are the same ones, may not ship."""
    if link is None or link.kind != "retest":
        return ""
    first = batch_status(archive, link.first.batch_id, now_s)
    return "" if first.release.releasable else link.first.batch


def _voided_failures(archive: Archive, batch_id: str) -> tuple[VoidedFailure, ...]:
    failures = [one for one in archive.results(batch_id=batch_id, verdict="fail") if one.void]
    if not failures:
        return ()
    confirmations = list(archive.messages(VoidsConfirmed, subject=batch_id))
    facts = BatchFacts(confirmations)
    for stored in failures:
        facts.add(filter(None, (stored.result, stored.void)))
    confirmation_of = {key: each for each in confirmations for key in each.measurement_ids}
    unconfirmed = {result.measurement_id for result in facts.unconfirmed}
    return tuple(
        VoidedFailure(result, facts.voids[key], confirmation_of.get(key), key in unconfirmed)
        for key, result in facts.results.items()
    )
