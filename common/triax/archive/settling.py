"""Appends all that follows from a batch's new records, and stores how the batch then stands."""

from collections.abc import Callable

from triax.archive.batches import facts_of, surroundings
from triax.archive.reader import Archive
from triax.archive.schema import checksum
from triax.messages import codec
from triax.messages.base import Message
from triax.messages.decisions import BatchLinked
from triax.messages.files import FileRead
from triax.messages.measuring import Result, Voided
from triax.production.consequences import consequences
from triax.production.facts import FACTS, BatchFacts
from triax.production.standing import standing
from triax.views.batch import Batch

_FOLDS_KEPT = 64
_COLUMNS = (
    *("batch_id", "batch", "product", "line", "source", "state", "opened_at_s", "closed_at_s"),
    *("disposition", "releasable", "waiting_since_s", "changes_at_s"),
)
BATCH_COLUMNS = (*_COLUMNS, "concession", "sha256", "body")
_CHANGING = (*BATCH_COLUMNS[2:], "changed_n")
_STORE = f"""
    INSERT INTO batches (batch_id, batch, {", ".join(_CHANGING)})
    VALUES (?, ?, {", ".join("?" * len(_CHANGING))})
    ON CONFLICT (batch_id) DO UPDATE SET {", ".join(f"{c} = excluded.{c}" for c in _CHANGING)}"""


def batch_row(batch: Batch) -> tuple[object, ...]:
    """Returns the values of the `BATCH_COLUMNS`."""
    concession = batch.decisions[-1].concession if batch.decisions else None
    columns, body = (getattr(batch, name) for name in _COLUMNS), codec.pack(batch)
    return (*columns, concession and concession.number, checksum(body), body)


class Settler:
    """Keeps the table of batches in step with the records, for the archive's one writer.

    It keeps the folds of the latest batches, so that a record costs the same in a batch of any
    size. They cannot go stale, since every record passes here and a rollback drops them.
    """

    def __init__(self, archive: Archive, append: Callable[[Message], object]) -> None:
        self._archive, self._append = archive, append
        self._folds: dict[str, BatchFacts] = {}
        self._unsettled: dict[str, None] = {}
        self._uncommitted: set[str] = set()

    def facts(self, batch_id: str) -> BatchFacts:
        facts = self._folds.pop(batch_id, None) or facts_of(self._archive, batch_id)
        self._folds[batch_id] = facts
        if len(self._folds) > _FOLDS_KEPT:
            del self._folds[next(iter(self._folds))]
        facts.pass_time(self._archive.now_s())
        return facts

    def note(self, record: Message) -> None:
        """Takes a record that has just been appended."""
        batch_id = record.in_batch
        if not isinstance(record, FACTS) or not batch_id:
            return
        self.touch(batch_id)
        if facts := self._folds.get(batch_id):
            facts.add(record)
        match record:
            case Result() | Voided():
                self.touch_dependents(record.measurement_id)
            case BatchLinked():
                self.touch(record.first.batch_id)
                self._depend(batch_id, record.first.batch_id)
            case FileRead():
                for measurement_id in record.copy_of:
                    self._depend(batch_id, measurement_id)

    def touch(self, batch_id: str) -> None:
        """Has the batch looked at again before the commit."""
        if batch_id:
            self._unsettled[batch_id] = None
            self._uncommitted.add(batch_id)

    def touch_dependents(self, cause: str) -> None:
        sql = "SELECT batch_id FROM dependencies WHERE cause = ?"
        for (batch_id,) in self._archive.database.rows(sql, (cause,)):
            self.touch(batch_id)

    def touch_timed(self) -> None:
        """Has the batches looked at that time alone has changed."""
        sql = "SELECT batch_id FROM batches WHERE changes_at_s <= ?"
        for (batch_id,) in self._archive.database.rows(sql, (self._archive.now_s(),)):
            self.touch(batch_id)

    def forget_closed(self) -> None:
        """Frees the folds of closed batches. Only those of a watched folder go on growing."""
        for batch_id, facts in list(self._folds.items()):
            if facts.summary and facts.summary.source != "watch":
                self.forget(batch_id)

    def forget(self, batch_id: str) -> None:
        """Has the batch folded from its records again."""
        self._folds.pop(batch_id, None)

    def settle(self) -> None:
        while self._unsettled:
            batch_id = next(iter(self._unsettled))
            facts, now_s = self.facts(batch_id), self._archive.now_s()
            if facts.identity is None:  # such as a folder that holds only copies so far
                del self._unsettled[batch_id]
                continue
            around = surroundings(self._archive, batch_id, facts)
            for record in consequences(facts, around, now_s):
                self._append(record)
            del self._unsettled[batch_id]
            self._store(standing(facts, around, now_s))

    def committed(self) -> None:
        self._uncommitted.clear()

    def rolled_back(self) -> None:
        for batch_id in self._uncommitted:
            self.forget(batch_id)
        self._unsettled.clear()

    def _depend(self, batch_id: str, cause: str) -> None:
        sql = "INSERT OR IGNORE INTO dependencies VALUES (?, ?)"
        self._archive.database.execute(sql, (cause, batch_id))

    def _store(self, batch: Batch) -> None:
        database, row = self._archive.database, batch_row(batch)
        if row[-2:] == database.row("SELECT sha256, body FROM batches WHERE batch_id = ?", row[:1]):
            return
        database.execute(_STORE, (*row, self._archive.head()))
        for key, value in batch.context.items():
            sql = """
                INSERT INTO batch_context VALUES (?, ?, ?) ON CONFLICT DO UPDATE
                SET value = excluded.value WHERE value != excluded.value"""
            database.execute(sql, (batch.batch_id, key, value))
        self.touch_dependents(batch.batch_id)
