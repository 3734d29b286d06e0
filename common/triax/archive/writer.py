"""The archive's one writer. No record is overwritten, and one that comes again changes nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from triax.archive.batches import changed_by_time
from triax.archive.checkpoint import Checkpoint, newest_record, write_checkpoint
from triax.archive.compression import compress
from triax.archive.index import Index
from triax.archive.reader import Archive
from triax.archive.records import Record
from triax.archive.schema import SCHEMA, checksum
from triax.archive.settling import Settler
from triax.base.clock import line_time_s
from triax.base.errors import TriaxError
from triax.messages import codec
from triax.messages.base import Answer, Command, Message, State
from triax.messages.measuring import SweepTaken
from triax.production.facts import BatchFacts
from triax.storage.database import Database

_ANSWERS_KEPT_S = 60.0
"""Answers are kept for so long that a command which is forgotten has expired."""


class ArchiveWriter(Archive):
    """Reads and writes the archive. For a data folder, `opening.open_writer` gives it.

    All that follows from a record for a batch is appended in the record's own transaction.
    """

    def __init__(
        self, path: Path | None, now_s: Callable[[], float] = line_time_s, *, migrate: bool = True
    ) -> None:
        self.path, self.now_s = path, now_s
        self.database = Database(path, SCHEMA, migrate=migrate)
        self.index = Index(self.database)
        self.batches = Settler(self, self.append)
        self.database.on_rollback = self.batches.rolled_back
        self._file_id = self._current_file_id()
        self._checkpointed: Checkpoint | None = None

    @contextmanager
    def transaction(self, on_commit: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Commits all of the block with its consequences, or none.

        An inner one that fails leaves the outer one open.
        """
        outermost = not self.database.connection.in_transaction
        if outermost:
            self._require_same_file()
        self.batches.settle()
        with self.database.transaction():
            yield
            self.batches.settle()
        if outermost:
            self.batches.committed()
            on_commit()
            self.save_checkpoint()

    def append(self, message: Message, body: bytes | None = None) -> bool:
        """Stores a record, a state or an answer, and says whether it was new."""
        body = body or codec.encode(message)
        if isinstance(message, Command):
            raise TriaxError(f"the command {message.TYPE} is asked, and not published")
        if isinstance(message, State):
            return self._replace_state(message, body)
        if isinstance(message, Answer):
            return self._keep_answer(message, body)
        stored = compress(body) if isinstance(message, SweepTaken) else body
        added = self.database.execute(
            "INSERT INTO records VALUES (NULL, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO NOTHING",
            (*filing_keys(message), checksum(body), stored),
        )
        if not added.rowcount or added.lastrowid is None:
            return False
        if isinstance(message, SweepTaken):
            self._enter_sweep(message.subject, message.in_batch, added.lastrowid)
        else:
            self._enter(message, added.lastrowid)
        return True

    def copy(self, record: Record) -> None:
        """Stores a sound record of another copy of this archive, under its own number."""
        self.database.execute("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?)", record)
        self.enter(record)

    def enter(self, record: Record, message: Message | None = None) -> None:
        """Fills the tables that follow from a sound record. Of a sweep, the keys are enough."""
        if record.type == SweepTaken.TYPE:
            self._enter_sweep(record.subject, record.batch_id, record.n)
        else:
            self._enter(message or codec.decode(record.stored), record.n)

    def facts(self, batch_id: str) -> BatchFacts:
        """Returns a batch's facts with all that was appended so far, and its consequences."""
        self.batches.settle()
        return self.batches.facts(batch_id)

    def pass_time(self) -> None:
        """Stores what time alone has changed, such as a sample that has fallen due."""
        with self.transaction():
            self.batches.forget_closed()
            self.batches.touch(*changed_by_time(self))
            sql = "DELETE FROM answers WHERE abs(at_s - ?) > ?"
            self.database.execute(sql, (self.now_s(), _ANSWERS_KEPT_S))

    def save_checkpoint(self) -> None:
        newest = newest_record(self.database)
        if self.path and newest and newest != self._checkpointed:
            self._checkpointed = newest
            write_checkpoint(self.path, newest)

    def _enter(self, message: Message, n: int) -> None:
        self.index.add(message, n)
        self.batches.note(message)

    def _enter_sweep(self, measurement_id: str, batch_id: str, n: int) -> None:
        self.index.add_sweep(measurement_id, batch_id, n)
        # To an open batch a sweep changes nothing until it has its verdict.
        sql = "SELECT 1 FROM batches WHERE batch_id = ? AND state = 'closed'"
        if self.database.value(sql, (batch_id,)):
            self.batches.touch(batch_id)

    def _replace_state(self, state: State, body: bytes) -> bool:
        keys, sha256 = (state.TYPE, state.subject), checksum(body)
        sql = "SELECT sha256, batch_id FROM states WHERE type = ? AND subject = ?"
        known_sha256, batch_id = self.database.row(sql, keys) or (b"", "")
        if known_sha256 == sha256:
            return False
        self.database.execute(
            "REPLACE INTO states VALUES ((SELECT max(version) + 1 FROM states), ?, ?, ?, ?, ?)",
            (*keys, state.in_batch, sha256, body),
        )
        if batch_id != state.in_batch:
            self.batches.touch(batch_id)
        return True

    def _keep_answer(self, answer: Answer, body: bytes) -> bool:
        sql = "INSERT OR IGNORE INTO answers VALUES (?, ?, ?)"
        return bool(self.database.execute(sql, (answer.command_id, answer.at_s, body)).rowcount)

    def _current_file_id(self) -> int | None:
        try:
            return self.path.stat().st_ino if self.path else None
        except FileNotFoundError:
            return None

    def _require_same_file(self) -> None:
        # SQLite would write on into a file that nobody can find, and so hide the loss.
        if self._current_file_id() != self._file_id:
            raise self.database.damaged("it was removed or replaced while the line ran")
        if self._checkpointed and self.head() < self._checkpointed.n:
            raise self.database.damaged("its newest records have gone")


def filing_keys(message: Message) -> tuple[str, str, float, str, str]:
    """Returns the id, type, time, subject and batch under which a message is recorded."""
    return message.id, message.TYPE, message.at_s, message.subject, message.in_batch
