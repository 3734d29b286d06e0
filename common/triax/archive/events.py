"""The changes of batches, decisions and alerts after a cursor, for a plant system to follow."""

import re
from typing import NamedTuple

from triax.archive.history import fingerprint
from triax.archive.reader import Archive, read_body
from triax.base.errors import TriaxError
from triax.messages.alerts import AlertChanged
from triax.messages.archiving import GapRecorded, GapReviewed
from triax.messages.base import REGISTRY, Message
from triax.messages.batches import BatchOpened, BatchSummary, ProductCorrected, ReleaseChanged
from triax.messages.decisions import (
    BatchDecided,
    BatchHeld,
    BatchLinked,
    ContextChanged,
    VoidsConfirmed,
)
from triax.messages.measuring import Voided

KINDS: tuple[type[Message], ...] = (
    BatchOpened,
    ProductCorrected,
    ContextChanged,
    BatchLinked,
    Voided,
    VoidsConfirmed,
    BatchHeld,
    BatchSummary,
    BatchDecided,
    ReleaseChanged,
    GapRecorded,
    GapReviewed,
    AlertChanged,
)
START = "0"
"""The cursor before the first record."""

_CURSOR = re.compile(r"([1-9][0-9]{0,17})-[0-9a-f]{16}")


class StaleCursorError(TriaxError):
    """The cursor comes from another archive, or from after the backup that this one came from."""


class ArchivedEvent(NamedTuple):
    """A change, with the cursor from which to read on after it."""

    cursor: str
    message: Message


class EventPage(NamedTuple):
    """Changes in the order of their arrival, and the cursor for the next page."""

    events: list[ArchivedEvent]
    cursor: str


def events_after(archive: Archive, cursor: str, limit: int) -> EventPage:
    """Returns up to `limit` changes after the cursor."""
    sql = f"""
        SELECT n, type, sha256, body FROM records WHERE n IN (
            SELECT n FROM records INDEXED BY records_by_type
            WHERE type IN ({", ".join("?" * len(KINDS))}) AND n > ? ORDER BY n LIMIT ?)
        ORDER BY n"""
    with archive.snapshot():
        values = (*(kind.TYPE for kind in KINDS), _record_at(archive, cursor), limit)
        events = [
            ArchivedEvent(_cursor(n, sha256), read_body(REGISTRY[kind], body))
            for n, kind, sha256, body in archive.database.rows(sql, values)
        ]
    return EventPage(events, events[-1].cursor if events else cursor)


def newest_cursor(archive: Archive) -> str:
    """Returns the cursor from which only the changes from now on follow."""
    n = archive.head()
    return _cursor(n, fingerprint(archive, n)) if n else START


def _cursor(n: int, sha256: bytes) -> str:
    # A restored archive gives out its numbers again, but to records with other checksums.
    return f"{n}-{sha256.hex()[:16]}"


def _record_at(archive: Archive, cursor: str) -> int:
    if cursor == START:
        return 0
    found = _CURSOR.fullmatch(cursor)
    if not found:
        raise TriaxError(f"{cursor[:40]!r} is no cursor; give one that came with an earlier answer")
    n = int(found[1])
    if _cursor(n, fingerprint(archive, n)) != cursor:
        raise StaleCursorError(
            "this archive never gave out that cursor, or has been restored from a backup since; "
            "read the batches again, and start without a cursor"
        )
    return n
