"""The bus's journal: events in order, and how far each durable consumer has read."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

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
        """,
    ),
)
_TRIM_EVENTS = 2000

Claim = tuple[tuple[str, ...], int]
"""A consumer's topics and cursor."""


class Journal:
    def __init__(self, path: Path) -> None:
        self.database = Database(path, SCHEMA)
        self.epoch: str = self.database.value("SELECT epoch FROM journal")
        self.head = self._last_seq()

    def append(self, events: Iterable[tuple[str, str, bytes]]) -> None:
        """On disk when it returns. An event that the journal holds, by id and topic, is not added again."""
        with self.database.transaction():
            self.database.connection.executemany(
                "INSERT INTO events (id, topic, body) VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
                events,
            )
        self.head = self._last_seq()

    def read(self, topics: Sequence[str], cursor: int) -> list[Event]:
        # Walking the sequence spares SQLite from sorting a long backlog's bodies for each frame.
        where = _matching("+topic", topics)
        return take_batch(
            self.database.execute(
                f"SELECT * FROM events WHERE {where} ORDER BY seq", [cursor, *topics]
            )
        )

    def behind(self, topics: Sequence[str], cursor: int) -> int:
        sql = f"SELECT count(*) FROM events WHERE {_matching('topic', topics)}"
        return int(self.database.value(sql, [cursor, *topics]))

    def consumers(self) -> dict[str, Claim]:
        rows = self.database.execute("SELECT * FROM consumers")
        return {name: (tuple(json.loads(topics)), cursor) for name, topics, cursor in rows}

    def save_consumers(self, claims: dict[str, Claim]) -> None:
        with self.database.transaction():
            self.database.execute("DELETE FROM consumers")
            for name, (topics, cursor) in claims.items():
                self.database.execute(
                    "INSERT INTO consumers VALUES (?, ?, ?)", (name, json.dumps(topics), cursor)
                )

    def trim(self, claims: Sequence[Claim], keep_events: int) -> int:
        """Each topic goes behind its own slowest consumer, so a bench that is switched off holds only its orders."""
        trimmed = 0
        with self.database.transaction():
            topic = ""
            while topic := self.database.value(
                "SELECT min(topic) FROM events WHERE topic > ?", (topic,)
            ):
                cursors = [
                    cursor for topics, cursor in claims if topic in topics or EVERY_TOPIC in topics
                ]
                trimmed += self.database.execute(
                    "DELETE FROM events WHERE seq IN (SELECT seq FROM events WHERE topic = ? AND seq <= ? LIMIT ?)",
                    (topic, min([self.head - keep_events, *cursors]), _TRIM_EVENTS),
                ).rowcount
        return trimmed

    def _last_seq(self) -> int:
        return int(
            self.database.value("SELECT seq FROM sqlite_sequence WHERE name = 'events'") or 0
        )


def _matching(column: str, topics: Sequence[str]) -> str:
    wanted = f"'{EVERY_TOPIC}'" if EVERY_TOPIC in topics else column
    return f"seq > ? AND {wanted} IN ({', '.join('?' * len(topics))})"
