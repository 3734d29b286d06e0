"""A process's own store, whose outbox, cursor, state and parked events change together."""

import secrets
from pathlib import Path
from typing import TypeVar

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.bus import codec
from triax.bus.journal import StoreMark
from triax.bus.protocol import MAX_EVENT_BYTES, Event, take_batch
from triax.messages.base import Command, Message
from triax.storage.database import Database, Schema, prefix_range

R = TypeVar("R", bound=DataModel)

SCHEMA = Schema(
    "outbox",
    0x5452584F,
    (
        """
        CREATE TABLE outbox (n INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL, topic TEXT NOT NULL,
                             body BLOB NOT NULL);
        CREATE TABLE cursor (store TEXT NOT NULL, epoch TEXT NOT NULL, seq INTEGER NOT NULL);
        INSERT INTO cursor VALUES (lower(hex(randomblob(12))), '', 0);
        CREATE TABLE state (key TEXT PRIMARY KEY, body BLOB NOT NULL);
        CREATE TABLE obeyed (at_s REAL NOT NULL, id TEXT NOT NULL, PRIMARY KEY (at_s, id)) WITHOUT ROWID;
        CREATE TABLE parked (id TEXT PRIMARY KEY, seq INTEGER NOT NULL, topic TEXT NOT NULL, error TEXT NOT NULL,
                             dismissed INTEGER NOT NULL DEFAULT 0, body BLOB NOT NULL)
        """,  # noqa: E501 (a released migration is never rewritten)
    ),
)
_CACHED_RECORDS = 512
_COMMANDS_KEPT_S = 60.0
"""Commands are remembered for so long that one which is forgotten has expired."""


class State:
    """A process's records, by key.

    A process keeps nothing else in memory, so a rollback or a restart cannot mislead it.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._cache: dict[str, DataModel] = {}
        database.on_rollback = self._cache.clear

    def get(self, key: str, kind: type[R]) -> R | None:
        cached = self._cache.get(key)
        if isinstance(cached, kind):
            return cached
        body = self._database.value("SELECT body FROM state WHERE key = ?", (key,))
        if body is None:
            return None
        try:
            record = kind.model_validate(codec.unpack(body)["data"])
        except codec.UNREADABLE:
            raise self._database.damaged(f"its record {key!r} is unreadable") from None
        return self._remember(key, record)

    def put(self, key: str, record: DataModel) -> None:
        self._database.execute(
            "INSERT INTO state VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET body = excluded.body",
            (key, codec.pack(record)),
        )
        self._remember(key, record)

    def delete(self, key: str) -> None:
        self._database.execute("DELETE FROM state WHERE key = ?", (key,))
        self._cache.pop(key, None)

    def keys(self, prefix: str) -> list[str]:
        """Returns the keys that start with `prefix`, in the order of their first `put`."""
        sql = "SELECT key FROM state WHERE key >= ? AND key < ? ORDER BY rowid"
        return [key for (key,) in self._database.rows(sql, prefix_range(prefix))]

    def under(self, prefix: str, kind: type[R]) -> dict[str, R]:
        """Returns the records whose keys start with `prefix`, in the same order."""
        records = {key: self.get(key, kind) for key in self.keys(prefix)}
        return {key: record for key, record in records.items() if record is not None}

    def _remember(self, key: str, record: R) -> R:
        self._cache.pop(key, None)
        self._cache[key] = record
        if len(self._cache) > _CACHED_RECORDS:
            del self._cache[next(iter(self._cache))]
        return record


class Outbox:
    """Keeps what a process publishes until the bus has it, with the process's cursor and state.

    Without a path it lives in memory, for a caller that waits until the bus has what it sent.
    """

    def __init__(self, path: Path | None = None) -> None:
        self.database = Database(path, SCHEMA)
        self.state = State(self.database)
        self.store_id = self.mark().identity
        self._acknowledged = 0

    def mark(self) -> StoreMark:
        return read_mark(self.database)

    def is_unused(self) -> bool:
        """Says whether no process has yet read an event or kept a record with this store."""
        return self.cursor() == ("", 0) and not self.database.value("SELECT 1 FROM state")

    def start_anew(self, *, drop_unsent: bool) -> None:
        """Forgets the state and the cursor, and takes a new id. Parked events stay."""
        self.store_id = secrets.token_hex(12)
        self.database.execute("UPDATE cursor SET store = ?, epoch = '', seq = 0", (self.store_id,))
        self.database.execute("DELETE FROM state")
        if drop_unsent:
            self.database.execute("DELETE FROM outbox")

    def add(self, message: Message) -> None:
        body = codec.encode(message)
        if len(body) > MAX_EVENT_BYTES:
            raise TriaxError(
                f"a message has at most {MAX_EVENT_BYTES // 2**20} MB, "
                f"and this {message.TYPE} has more"
            )
        self.database.execute(
            "INSERT INTO outbox (id, topic, body) VALUES (?, ?, ?)",
            (message.id, message.topic, body),
        )

    def unsent(self) -> list[Event]:
        """Returns the oldest events that the bus has not acknowledged, up to a frame's worth."""
        sql = "SELECT * FROM outbox WHERE n > ? ORDER BY n"
        return take_batch(self.database.stream(sql, (self._acknowledged,)))

    def waiting(self) -> int:
        """Counts the events that the bus has not acknowledged."""
        sql = "SELECT count(*) FROM outbox WHERE n > ?"
        return int(self.database.value(sql, (self._acknowledged,)))

    def acknowledge(self, n: int) -> None:
        # The rows go with the next commit, which saves a sync. A crash only sends them again.
        self._acknowledged = n

    def drop_acknowledged(self) -> None:
        self.database.execute("DELETE FROM outbox WHERE n <= ?", (self._acknowledged,))

    def cursor(self) -> tuple[str, int]:
        return read_cursor(self.database)

    def move_cursor(self, epoch: str, seq: int) -> None:
        self.database.execute(
            "UPDATE cursor SET epoch = ?1, seq = ?2 WHERE (epoch, seq) != (?1, ?2)", (epoch, seq)
        )

    def first_sight(self, command: Command) -> bool:
        """Notes the command, and says whether it is new."""
        added = self.database.execute(
            "INSERT OR IGNORE INTO obeyed VALUES (?, ?)", (command.at_s, command.id)
        )
        self.database.execute(
            "DELETE FROM obeyed WHERE at_s < ?", (command.at_s - _COMMANDS_KEPT_S,)
        )
        return bool(added.rowcount)

    def park(self, event: Event, error: str) -> None:
        self.database.execute(
            "INSERT OR REPLACE INTO parked (id, seq, topic, error, body) VALUES (?, ?, ?, ?, ?)",
            (event.id, event.seq, event.topic, error, event.body),
        )

    def take_parked(self) -> list[Event]:
        """Removes and returns the parked events that nobody has dismissed."""
        sql = "SELECT seq, id, topic, body FROM parked WHERE NOT dismissed ORDER BY seq"
        events = [Event(*row) for row in self.database.rows(sql)]
        self.database.execute("DELETE FROM parked WHERE NOT dismissed")
        return events

    def dismiss_parked(self) -> None:
        self.database.execute("UPDATE parked SET dismissed = 1")

    def parked_count(self) -> int:
        return int(self.database.value("SELECT count(*) FROM parked WHERE NOT dismissed"))


def read_cursor(database: Database) -> tuple[str, int]:
    """Returns the journal's epoch, and the last event in it that the process has handled."""
    _, epoch, seq = _cursor_row(database)
    return epoch, seq


def read_mark(database: Database) -> StoreMark:
    published = database.value("SELECT seq FROM sqlite_sequence WHERE name = 'outbox'")
    return StoreMark(_cursor_row(database)[0], published or 0)


def demand_readable(database: Database) -> None:
    """Raises the error that the process would meet in its cursor or its state."""
    read_mark(database)
    for key, body in database.stream("SELECT key, body FROM state"):
        try:
            codec.unpack(body)["data"]
        except codec.UNREADABLE:
            raise database.damaged(f"its record {key!r} is unreadable") from None


def _cursor_row(database: Database) -> tuple[str, str, int]:
    match database.row("SELECT store, epoch, seq FROM cursor"):
        case (str(store), str(epoch), int(seq)):
            return store, epoch, seq
    raise database.damaged("it has no cursor")
