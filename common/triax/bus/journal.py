"""The bus's journal: events in order, and how far each durable consumer has read."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from triax.bus.protocol import EVERY_TOPIC, Event, take_batch
from triax.storage.database import Database, Schema

SCHEMA = Schema(
    "journal",
    0x5452584A,
    (
        """
        CREATE TABLE journal (epoch TEXT NOT NULL);
        INSERT INTO journal VALUES (lower(hex(randomblob(12))));
        CREATE TABLE events (seq INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL, topic TEXT NOT NULL,
                             body BLOB NOT NULL, UNIQUE (id, topic));
        CREATE INDEX events_by_topic ON events (topic);
        CREATE TABLE consumers (name TEXT PRIMARY KEY, topics TEXT NOT NULL, cursor INTEGER NOT NULL)
        """,  # noqa: E501 (a released migration is never rewritten)
        """
        CREATE TABLE marks (
            store TEXT PRIMARY KEY, identity TEXT NOT NULL, number INTEGER NOT NULL) WITHOUT ROWID
        """,
    ),
)
ARCHIVE_MARK = "archive.sqlite"
"""The key of the archive's mark. That of an outbox is the name of its process."""
_SKIPPED_EVENTS = 1_000_000
"""More than a bench PC's cursor can be ahead of those on the line server."""
_TRIM_EVENTS = 2000
"""The most events of a topic that one trim removes, which keeps its transaction short."""


class Subscription(NamedTuple):
    """The topics that a consumer reads, and the last event that it has handled."""

    topics: tuple[str, ...]
    cursor: int


class StoreMark(NamedTuple):
    """How far another store is known to have come.

    For an outbox that is its id and the number of its last published event. For the archive it is
    the checksum and the number of its newest record.
    """

    identity: str
    number: int


class Journal:
    """Keeps the events until every consumer has them.

    `head` is the number of the latest event. The `epoch` tells these numbers from another
    journal's.
    """

    def __init__(self, path: Path) -> None:
        self.database = Database(path, SCHEMA)
        self.epoch, self.head = read_position(self.database)

    def append(
        self, events: Iterable[tuple[str, str, bytes]], marks: Mapping[str, StoreMark] | None = None
    ) -> None:
        """Writes the events to disk, but for those that it already holds, by id and topic."""
        with self.database.transaction(), self.database.explaining_errors():
            self.database.connection.executemany(
                "INSERT INTO events (id, topic, body) VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
                events,
            )
            self.save_marks(marks or {})
        self.head = _last_number(self.database)

    def skip_beyond(self, seq: int) -> None:
        """Has an older copy number its next events past all that its consumers have read."""
        self.head = max(self.head, seq) + _SKIPPED_EVENTS
        self.database.execute("DELETE FROM sqlite_sequence WHERE name = 'events'")
        self.database.execute("INSERT INTO sqlite_sequence VALUES ('events', ?)", (self.head,))

    def read(self, topics: Sequence[str], cursor: int) -> list[Event]:
        return read_events(self.database, topics, cursor)

    def behind(self, topics: Sequence[str], cursor: int) -> int:
        return count_events(self.database, topics, cursor)

    def save_consumers(
        self, consumers: Mapping[str, Subscription], marks: Mapping[str, StoreMark]
    ) -> None:
        with self.database.transaction():
            self.database.execute("DELETE FROM consumers")
            for name, (topics, cursor) in consumers.items():
                self.database.execute(
                    "INSERT INTO consumers VALUES (?, ?, ?)", (name, json.dumps(topics), cursor)
                )
            self.database.execute("DELETE FROM marks")
            self.save_marks(marks)

    def save_marks(self, marks: Mapping[str, StoreMark]) -> None:
        for store, mark in marks.items():
            self.database.execute("INSERT OR REPLACE INTO marks VALUES (?, ?, ?)", (store, *mark))

    def trim(self, subscriptions: Sequence[Subscription], keep_events: int) -> int:
        """Removes events that every consumer has handled, and returns how many.

        Each topic is trimmed behind its own slowest consumer, so a bench PC that is switched off
        holds back only its orders.
        """
        next_topic = "SELECT min(topic) FROM events WHERE topic > ?"
        delete = """
            DELETE FROM events
            WHERE seq IN (SELECT seq FROM events WHERE topic = ? AND seq <= ? LIMIT ?)"""
        trimmed, topic = 0, ""
        with self.database.transaction():
            while topic := self.database.value(next_topic, (topic,)):
                cursors = [
                    cursor
                    for topics, cursor in subscriptions
                    if topic in topics or EVERY_TOPIC in topics
                ]
                up_to = min([self.head - keep_events, *cursors])
                trimmed += self.database.execute(delete, (topic, up_to, _TRIM_EVENTS)).rowcount
        return trimmed


def read_position(database: Database) -> tuple[str, int]:
    """Returns a journal's epoch and head."""
    epoch = database.value("SELECT epoch FROM journal")
    if not isinstance(epoch, str):
        raise database.damaged("it has no epoch")
    return epoch, _last_number(database)


def read_events(database: Database, topics: Sequence[str], cursor: int) -> list[Event]:
    """Returns the events on these topics after the cursor, up to a frame's worth."""
    # Walking the sequence spares SQLite from sorting a long backlog's bodies for each frame.
    sql = f"SELECT * FROM events WHERE {_matching('+topic', topics)} ORDER BY seq"
    return take_batch(database.stream(sql, [cursor, *topics]))


def count_events(database: Database, topics: Sequence[str], cursor: int) -> int:
    """Counts the events on these topics after the cursor."""
    sql = f"SELECT count(*) FROM events WHERE {_matching('topic', topics)}"
    return int(database.value(sql, [cursor, *topics]))


def bodies_between(
    database: Database, topics: Sequence[str], after: str, before: str
) -> list[bytes]:
    """Returns the events on these topics between two ids, or from the start for an empty id."""
    position = "SELECT min(seq) FROM events WHERE id = ?"
    start = database.value(position, (after,)) if after else 0
    end = database.value(position, (before,))
    sql = f"SELECT body FROM events WHERE {_matching('+topic', topics)} AND seq < ? ORDER BY seq"
    return [body for (body,) in database.rows(sql, [start, *topics, end])]


def last_event_id(database: Database, topics: Sequence[str], up_to: int) -> str:
    sql = (
        f"SELECT id FROM events WHERE {_matching('+topic', topics)} AND seq <= ? ORDER BY seq DESC"
    )
    return str(database.value(f"{sql} LIMIT 1", [0, *topics, up_to]) or "")


def read_consumers(database: Database) -> dict[str, Subscription]:
    try:
        return {
            name: Subscription(tuple(json.loads(topics)), cursor)
            for name, topics, cursor in database.rows("SELECT * FROM consumers")
        }
    except (ValueError, TypeError):
        raise database.damaged("its list of consumers is unreadable") from None


def read_marks(database: Database) -> dict[str, StoreMark]:
    return {store: StoreMark(*mark) for store, *mark in database.rows("SELECT * FROM marks")}


def demand_readable(database: Database) -> None:
    """Raises the error that the bus would meet as it starts."""
    read_position(database)
    read_consumers(database)
    read_marks(database)


def _last_number(database: Database) -> int:
    return int(database.value("SELECT seq FROM sqlite_sequence WHERE name = 'events'") or 0)


def _matching(column: str, topics: Sequence[str]) -> str:
    wanted = f"'{EVERY_TOPIC}'" if EVERY_TOPIC in topics else column
    return f"seq > ? AND {wanted} IN ({', '.join('?' * len(topics))})"
