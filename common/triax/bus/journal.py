"""The bus's journal: events in order, and how far each durable consumer has read."""

import json
from collections.abc import Iterable, Sequence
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
    ),
)
_TRIM_EVENTS = 2000
"""The most events of a topic that one trim removes, which keeps its transaction short."""


class Subscription(NamedTuple):
    """The topics that a consumer reads, and the last event that it has handled."""

    topics: tuple[str, ...]
    cursor: int


class Journal:
    """Keeps the events until every consumer has them.

    `head` is the number of the latest event. The `epoch` tells these numbers from another
    journal's.
    """

    def __init__(self, path: Path) -> None:
        self.database = Database(path, SCHEMA)
        self.epoch: str = self.database.value("SELECT epoch FROM journal")
        self.head = self._last_seq()

    def append(self, events: Iterable[tuple[str, str, bytes]]) -> None:
        """Writes the events to disk, but for those that it already holds, by id and topic."""
        with self.database.transaction(), self.database.explaining_errors():
            self.database.connection.executemany(
                "INSERT INTO events (id, topic, body) VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
                events,
            )
        self.head = self._last_seq()

    def read(self, topics: Sequence[str], cursor: int) -> list[Event]:
        """Returns the events on these topics after the cursor, up to a frame's worth."""
        # Walking the sequence spares SQLite from sorting a long backlog's bodies for each frame.
        sql = f"SELECT * FROM events WHERE {_matching('+topic', topics)} ORDER BY seq"
        return take_batch(self.database.stream(sql, [cursor, *topics]))

    def behind(self, topics: Sequence[str], cursor: int) -> int:
        """Counts the events on these topics after the cursor."""
        sql = f"SELECT count(*) FROM events WHERE {_matching('topic', topics)}"
        return int(self.database.value(sql, [cursor, *topics]))

    def consumers(self) -> dict[str, Subscription]:
        return {
            name: Subscription(tuple(json.loads(topics)), cursor)
            for name, topics, cursor in self.database.rows("SELECT * FROM consumers")
        }

    def save_consumers(self, consumers: dict[str, Subscription]) -> None:
        with self.database.transaction():
            self.database.execute("DELETE FROM consumers")
            for name, (topics, cursor) in consumers.items():
                self.database.execute(
                    "INSERT INTO consumers VALUES (?, ?, ?)", (name, json.dumps(topics), cursor)
                )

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

    def _last_seq(self) -> int:
        sql = "SELECT seq FROM sqlite_sequence WHERE name = 'events'"
        return int(self.database.value(sql) or 0)


def _matching(column: str, topics: Sequence[str]) -> str:
    wanted = f"'{EVERY_TOPIC}'" if EVERY_TOPIC in topics else column
    return f"seq > ? AND {wanted} IN ({', '.join('?' * len(topics))})"
