"""Keeps what a process has published until the archiver has it on disk."""

from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from triax.base.models import DataModel
from triax.bus.protocol import Event, take_frame
from triax.messages import codec
from triax.messages.base import Message
from triax.storage.database import (
    DamagedStoreError,
    Database,
    EmptyStoreError,
    Schema,
    prefix_range,
)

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
        # A parked event is sent on, and the archiver takes it or parks it in its turn.
        """
        INSERT INTO outbox (id, topic, body) SELECT id, topic, body FROM parked
        WHERE NOT dismissed AND topic NOT LIKE '%/%' ORDER BY seq;
        DROP TABLE parked;
        DROP TABLE obeyed;
        CREATE TABLE identity AS SELECT store FROM cursor;
        DROP TABLE cursor
        """,
    ),
)
_CACHED_RECORDS = 512


class Notes:
    """What a process must remember while it is cut off, by key. It commits with the outbox."""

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


class MemoryOutbox:
    """Keeps events until they are acknowledged, for a process that can work them out again."""

    store_id = ""

    def __init__(self) -> None:
        self._events: deque[Event] = deque()
        self._added = 0

    def add(self, message: Message) -> None:
        self._added += 1
        self._events.append(Event(self._added, message.id, message.TYPE, codec.encode(message)))

    def unsent(self) -> list[Event]:
        return take_frame(self._events)

    def waiting(self) -> int:
        return len(self._events)

    def acknowledge(self, number: int) -> None:
        while self._events and self._events[0].number <= number:
            self._events.popleft()


class Outbox(MemoryOutbox):
    """An outbox with a copy on disk, for a process that can be cut off from the archiver."""

    def __init__(self, path: Path | None) -> None:
        super().__init__()
        self.database = Database(path, SCHEMA)
        self.notes = Notes(self.database)
        self.store_id = str(self.database.value("SELECT store FROM identity"))
        self._events += map(Event._make, self.database.rows("SELECT * FROM outbox ORDER BY n"))
        self._added = self._last_saved()

    def save(self) -> None:
        """Brings the copy up to date, within any open transaction.

        An acknowledgement alone writes nothing, so after a crash its event is sent again.
        """
        done = self._events[0].number - 1 if self._events else self._added
        self.database.execute("DELETE FROM outbox WHERE n <= ?", (done,))
        saved = self._last_saved()
        for event in self._events:
            if event.number > saved:
                self.database.execute("INSERT INTO outbox VALUES (?, ?, ?, ?)", event)

    def _last_saved(self) -> int:
        return int(self.database.value("SELECT max(n) FROM outbox") or 0)


def outbox_damage(path: Path) -> str:
    """Says how an outbox is damaged, with what to do. An empty file is none."""
    try:
        with Database(path, SCHEMA, read_only=True, migrate=False) as database:
            for (body,) in database.rows("SELECT body FROM state"):
                codec.unpack(body)["data"]
            return next((str(database.damaged(text)) for text in database.page_faults()), "")
    except EmptyStoreError:
        return ""
    except DamagedStoreError as error:
        return str(error)
    except codec.UNREADABLE:
        return str(database.damaged("one of its notes is unreadable"))


def salvage(damaged: Path, path: Path) -> int:
    """Makes a new outbox with the events that can still be read, and returns their number."""
    with Database(path, SCHEMA) as new, new.transaction():
        with (
            suppress(DamagedStoreError),
            Database(damaged, SCHEMA, read_only=True, migrate=False, despite_cut=True) as old,
        ):
            for row in old.stream("SELECT id, topic, body FROM outbox ORDER BY n"):
                new.execute("INSERT INTO outbox (id, topic, body) VALUES (?, ?, ?)", row)
        return int(new.value("SELECT count(*) FROM outbox"))
