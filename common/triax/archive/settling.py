"""Appends all that follows from a batch's new records, and stores how the batch then stands."""

from collections.abc import Callable
from functools import partial
from typing import get_args

from triax.archive.batches import (
    ON_A_BENCH,
    awaited_checks,
    bench_cause,
    facts_of,
    own_standing,
)
from triax.archive.reader import Archive
from triax.archive.schema import checksum
from triax.archive.serials import batches_with_parts
from triax.archive.surroundings import surroundings
from triax.base.names import letters_key, name_key
from triax.messages import codec
from triax.messages.archiving import GapRecorded, GapReviewed
from triax.messages.base import Message
from triax.messages.batches import ReleaseChanged
from triax.messages.calibration import CalibrationEnded, CalibrationRecorded, CheckRecorded
from triax.messages.decisions import BatchDecided, BatchLinked, VoidsConfirmed
from triax.messages.files import FileRead
from triax.messages.measuring import Result, Voided
from triax.messages.products import ProductRevised
from triax.production.bracketing import BenchState
from triax.production.consequences import consequences
from triax.production.facts import FACTS, BatchFacts, Surroundings
from triax.production.release import GAP
from triax.production.samples import is_failure
from triax.production.standing import answer, standing
from triax.views.batch import Batch

_FOLDS_KEPT = 64
_COLUMNS = (
    *("batch_id", "batch", "product", "line", "source", "state", "opened_at_s", "closed_at_s"),
    *("disposition", "releasable", "waiting_since_s", "changes_at_s", "product_revision"),
)
BATCH_COLUMNS = (*_COLUMNS, "name_key", "part_key", "concession", "sha256", "body")
_CHANGING = (*BATCH_COLUMNS[2:], "changed_n")
_STORE = f"""
    INSERT INTO batches (batch_id, batch, {", ".join(_CHANGING)})
    VALUES (?, ?, {", ".join("?" * len(_CHANGING))})
    ON CONFLICT (batch_id) DO UPDATE SET {", ".join(f"{c} = excluded.{c}" for c in _CHANGING)}"""


def batch_row(batch: Batch) -> tuple[object, ...]:
    """Returns the values of the `BATCH_COLUMNS`."""
    # Parts may have shipped under a concession that has since been put in question.
    numbers = [each.concession.number for each in batch.decisions if each.concession]
    concession = name_key(numbers[-1]) if numbers and not batch.is_rejected else None
    columns, body = (getattr(batch, name) for name in _COLUMNS), codec.pack(batch)
    keys = name_key(batch.batch), letters_key(batch.part_number or batch.product)
    return (*columns, *keys, concession, checksum(body), body)


class Settler:
    """Keeps the table of batches in step with the records, for the archive's one writer.

    It keeps the folds of the latest batches, so that a record costs the same in a batch of any
    size. They cannot go stale, since every record passes here and a rollback drops them.
    """

    def __init__(self, archive: Archive, append: Callable[[Message], bool]) -> None:
        self._archive, self._append = archive, append
        self._folds: dict[str, BatchFacts] = {}
        self._unsettled: dict[str, None] = {}
        self._uncommitted: set[str] = set()
        self._answers: dict[str, tuple[bool, Batch]] = {}
        """For each batch that has changed: whether it was releasable before, and the batch now."""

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
        if isinstance(record, CheckRecorded | CalibrationRecorded | CalibrationEnded):
            for state in get_args(BenchState):
                self.touch_dependents(bench_cause(record.station, state))
        elif isinstance(record, GapRecorded | GapReviewed):
            self._mark_gap(is_open=isinstance(record, GapRecorded))
        elif isinstance(record, ProductRevised):
            sql = "SELECT batch_id, product FROM batches WHERE product_revision = 0"
            for unapproved_id, product in self._archive.database.rows(sql):
                if name_key(product) == record.subject:
                    self.touch(unapproved_id)
        if not isinstance(record, FACTS) or not batch_id:
            return
        self.touch(batch_id)
        if facts := self._folds.get(batch_id):
            facts.add(record)
        match record:
            case Result() | Voided():
                self.touch_dependents(record.measurement_id)
                if isinstance(record, Voided) or record.revision > 1 or is_failure(record):
                    self.touch(
                        *batches_with_parts(self._archive, "measurement_id", record.measurement_id)
                    )
            case BatchDecided():
                self.touch(*batches_with_parts(self._archive, "batch_id", batch_id))
            case VoidsConfirmed():
                self.touch(*batches_with_parts(self._archive, "batch_id", batch_id))
                for measurement_id in record.measurement_ids:
                    self.touch_dependents(measurement_id)
            case BatchLinked():
                self.touch(record.first.batch_id)
            case FileRead():
                for measurement_id in record.copy_of:
                    self._depend(batch_id, measurement_id)

    def touch(self, *batch_ids: str) -> None:
        """Has the batches looked at again before the commit."""
        for batch_id in filter(None, batch_ids):
            self._unsettled[batch_id] = None
            self._uncommitted.add(batch_id)

    def touch_dependents(self, cause: str) -> None:
        sql = "SELECT batch_id FROM dependencies WHERE cause = ?"
        self.touch(*(batch_id for (batch_id,) in self._archive.database.rows(sql, (cause,))))

    def forget_closed(self) -> None:
        """Frees the folds of closed batches. Only those of a watched folder go on growing."""
        for batch_id, facts in list(self._folds.items()):
            if facts.summary and facts.summary.source != "watch":
                self.forget(batch_id)

    def forget(self, batch_id: str) -> None:
        """Has the batch folded from its records again."""
        self._folds.pop(batch_id, None)

    def settle(self, *, announce: bool = True) -> None:
        """Without `announce`, as in a rebuilt table, only what was once told can have changed."""
        archive = self._archive
        while self._unsettled:
            batch_id = next(iter(self._unsettled))
            facts, now_s = self.facts(batch_id), archive.now_s()
            if facts.identity is None:  # such as a folder that holds only copies so far
                del self._unsettled[batch_id]
                continue
            around = surroundings(archive, batch_id, facts, partial(own_standing, archive))
            if not any(map(self._append, consequences(facts, around, now_s))):
                del self._unsettled[batch_id]
                self._follow(batch_id, around)
                if self._store(standing(facts, around, now_s)):
                    self.touch(*(each.batch.batch_id for each in around.relatives))
        answers, self._answers = self._answers, {}
        for was_releasable, batch in answers.values():
            told = None if announce else archive.last_message(ReleaseChanged, batch.batch_id)
            before = told.releasable if told else was_releasable
            if (announce or told) and batch.releasable != before:
                now = batch.model_dump(include={"releasable", "disposition", "revision"})
                now["reason"] = batch.releasable_reason
                self._append(ReleaseChanged.about(batch, archive.now_s(), archive.head(), **now))

    def committed(self) -> None:
        self._uncommitted.clear()

    def rolled_back(self) -> None:
        for batch_id in self._uncommitted:
            self.forget(batch_id)
        self._unsettled.clear()
        self._answers.clear()

    def _follow(self, batch_id: str, around: Surroundings) -> None:
        """Has the batch looked at again when its bench is checked."""
        sql = f"DELETE FROM dependencies WHERE {ON_A_BENCH} AND batch_id = ?"
        self._archive.database.execute(sql, (batch_id,))
        for cause in awaited_checks(around):
            self._depend(batch_id, cause)

    def _mark_gap(self, *, is_open: bool) -> None:
        """Sets or lifts one condition in every batch, where folding them all would take minutes."""
        sql = "SELECT batch_id, changes_at_s FROM batches ORDER BY n"
        for batch_id, changes_at_s in self._archive.database.rows(sql):
            batch = own_standing(self._archive, batch_id)
            assert batch is not None
            if batch.linked or changes_at_s:
                self.touch(batch_id)
            elif (GAP in batch.unmet) != is_open:
                unmet = [each for each in batch.unmet if each != GAP] + [GAP] * is_open
                self._store(batch.model_copy(update=answer(unmet, batch.decision)))

    def _depend(self, batch_id: str, cause: str) -> None:
        sql = "INSERT OR IGNORE INTO dependencies VALUES (?, ?)"
        self._archive.database.execute(sql, (cause, batch_id))

    def _store(self, batch: Batch) -> bool:
        """Says whether the batch has changed."""
        database, row = self._archive.database, batch_row(batch)
        sql = "SELECT releasable, product_revision, sha256, body FROM batches WHERE batch_id = ?"
        stored = database.row(sql, row[:1]) or (False, None)
        if stored[2:] == row[-2:]:
            return False
        if (stored[1] == 0) != (batch.product_revision == 0):  # whether its rejudging counts
            self.touch(*batches_with_parts(self._archive, "batch_id", batch.batch_id))
        was_releasable, _ = self._answers.get(batch.batch_id, (bool(stored[0]), None))
        self._answers[batch.batch_id] = was_releasable, batch
        database.execute(_STORE, (*row, self._archive.head()))
        for key, value in batch.context.items():
            sql = """
                INSERT INTO batch_context VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE
                SET value = excluded.value, value_key = excluded.value_key
                WHERE (value, value_key) != (excluded.value, excluded.value_key)"""
            database.execute(sql, (batch.batch_id, key, value, name_key(value)))
        return True
