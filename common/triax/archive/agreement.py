"""Holds the stores of a data folder against each other.

The archiver's outbox and the journal each keep a mark of the archive: the number and the checksum
of its newest record. The journal keeps a mark of each outbox, and each outbox has a cursor into the
journal. So a store that is missing, emptied or older than the others cannot pass for a new one.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from triax.archive import schema
from triax.archive.reader import Archive
from triax.archive.writer import ARCHIVED, ArchiveWriter
from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.base.processes import ANALYSIS, ARCHIVER
from triax.bus import codec, journal, outbox
from triax.bus.journal import ARCHIVE_MARK, StoreMark
from triax.bus.recovery import is_outdated
from triax.messages.batches import BatchChanged
from triax.messages.measuring import StationChanged
from triax.settings.line import Settings
from triax.storage.database import (
    DamagedStoreError,
    Database,
    EmptyStoreError,
    Schema,
    StoreError,
    peek,
)

log = logging.getLogger(__name__)

_ARCHIVED_TOPICS = [kind.TYPE for kind in ARCHIVED]
RECORDED_TOPICS = sorted({*_ARCHIVED_TOPICS} - {StationChanged.TYPE, BatchChanged.TYPE})
_RESTORE_OR_ACCEPT = (
    "Run `triax repair BACKUP` with your latest backup, or `triax repair` if there is none. "
    "It brings back what it can, and names what is lost"
)


class StoresDisagreeError(StoreError):
    """A store lacks data that the others know of, and cannot give back."""


class _KeptMark(DataModel):
    mark: StoreMark


def stores(settings: Settings) -> dict[Path, Schema]:
    """Returns the stores that exist. The journal is first: without the bus, the rest fall idle."""
    outboxes = sorted(settings.outbox_path("any").parent.glob("*.sqlite"))
    found = {
        settings.journal_path: journal.SCHEMA,
        **dict.fromkeys(outboxes, outbox.SCHEMA),
        settings.archive_path: schema.SCHEMA,
    }
    return {path: kind for path, kind in found.items() if path.exists()}


def damaged_stores(settings: Settings) -> list[str]:
    """Returns what is damaged in the journal and the outboxes, each with what to do."""
    small = {path: kind for path, kind in stores(settings).items() if kind is not schema.SCHEMA}
    return [text for path, kind in small.items() if (text := store_damage(path, kind))]


def store_damage(path: Path, kind: Schema) -> str:
    """Says how a journal or an outbox is damaged. One that is missing or empty is not."""
    if not path.exists():
        return ""
    try:
        with Database(path, kind, read_only=True) as database:
            (outbox if kind is outbox.SCHEMA else journal).demand_readable(database)
            return next((str(database.damaged(text)) for text in database.page_faults()), "")
    except EmptyStoreError:
        return ""
    except DamagedStoreError as error:
        return str(error)


def archive_mark(archive: Database) -> StoreMark:
    newest = archive.row("SELECT lower(hex(sha256)), n FROM records ORDER BY n DESC LIMIT 1")
    return StoreMark(*newest) if newest else StoreMark("", 0)


def keep_archive_mark(state: outbox.State, mark: StoreMark) -> None:
    """Notes the archive's newest record in the archiver's outbox."""
    if state.get(ARCHIVE_MARK, _KeptMark) != _KeptMark(mark=mark):
        state.put(ARCHIVE_MARK, _KeptMark(mark=mark))


def known_archive_mark(settings: Settings) -> StoreMark | None:
    """Returns the newest record that the other stores know the archive to have had."""
    kept = peek(
        settings.outbox_path(ARCHIVER),
        outbox.SCHEMA,
        lambda database: outbox.State(database).get(ARCHIVE_MARK, _KeptMark),
    )
    marks = (kept.mark if kept else None, _journal_marks(settings).get(ARCHIVE_MARK))
    return max(filter(None, marks), key=lambda mark: mark.number, default=None)


def disagreements(settings: Settings) -> list[str]:
    """Returns what the stores say against each other, each with what to do. The line may run."""
    rebuilt = "The line rebuilds it when it next starts"
    found = []
    if loss := archive_loss(settings):
        found.append(f"{loss}. {_RESTORE_OR_ACCEPT}")
    if loss := journal_loss(settings):
        found.append(f"{loss}. {_RESTORE_OR_ACCEPT}")
    elif journal_is_outdated(settings):
        found.append(f"{_outdated('journal', settings.journal_path)}. {rebuilt}")
    for name, known in _journal_marks(settings).items():
        path = settings.outbox_path(name)
        mark = peek(path, outbox.SCHEMA, outbox.read_mark)
        if name in settings.local_processes and is_outdated(mark, known):
            found.append(f"{_outdated('outbox', path)}. {rebuilt}")
    return found


def archive_loss(settings: Settings, archive: Database | None = None) -> str:
    """Says what the archive lacks by the other stores' word, or returns an empty text."""
    # The marks are read first, since a running line moves the archive before them.
    mark = known_archive_mark(settings)
    if mark:
        sql = "SELECT 1 FROM records WHERE lower(hex(sha256)) = ? AND n = ?"
        expected = f"that it had {mark.number} records" if mark.number else ""
        values: tuple[object, ...] = mark
    else:  # stores of format 1 have no marks
        sql, values = "SELECT 1 FROM records WHERE id = ?", (_last_archived_id(settings),)
        expected = f"that it had the record {values[0]}" if values[0] else ""

    def has_it(database: Database) -> bool:
        return bool(database.value(sql, values))

    path = settings.archive_path
    if not expected or (has_it(archive) if archive else peek(path, schema.SCHEMA, has_it)):
        return ""
    return f"{_outdated('archive', path)}: the other stores know {expected}"


def demand_whole_archive(settings: Settings) -> None:
    if loss := archive_loss(settings):
        raise StoresDisagreeError(f"{loss}. {_RESTORE_OR_ACCEPT}")


def whole_archive(settings: Settings) -> Archive:
    """Opens the archive for reading, unless it lacks records: one of them may have been a hold."""
    demand_whole_archive(settings)
    return Archive(settings.archive_path)


def catch_up_archive(settings: Settings) -> None:
    """Brings an archive that lacks records up to date from the journal, or refuses it."""
    loss = archive_loss(settings)
    if not loss:
        return
    path = settings.archive_path
    size_bytes = path.stat().st_size if path.exists() else None
    writer = ArchiveWriter(path)
    try:
        with writer.database, writer.database.transaction():
            replay_journal(settings, writer)
            if not is_proven_whole(settings, writer.database):
                raise StoresDisagreeError(f"{loss}. {_RESTORE_OR_ACCEPT}")
    except TriaxError:
        if not size_bytes:  # a new, empty archive would look sound to those who only read
            path.unlink()
        if size_bytes == 0:
            path.touch()
        raise
    log.warning("%s. It was rebuilt from the journal, and nothing is lost", loss)


def is_proven_whole(settings: Settings, archive: Database) -> bool:
    """Says whether an archive to which the journal was played again has all that it ever had.

    The marked record comes to stand at its own number only if none before it is missing. Without
    a mark, only a journal that has never been trimmed is proof.
    """
    if archive_loss(settings, archive):
        return False
    if known_archive_mark(settings) or not archive_loss(settings):
        return True
    return _journal_position(settings)[1] <= settings.bus.keep_events


def replay_journal(settings: Settings, writer: ArchiveWriter) -> None:
    """Writes the journal's events into the archive, which passes over those that it has."""

    def replay(database: Database) -> None:
        for body in archived_bodies(database, 0):
            message = None
            with suppress(TriaxError):  # the archiver has parked it, or will
                message = codec.decode(body)
            if message:
                writer.write(message, body)

    peek(settings.journal_path, journal.SCHEMA, replay)


def journal_is_outdated(settings: Settings) -> bool:
    """Says whether the journal is another or an older one than its consumers have read."""
    cursors = [cursor_of(settings, name) for name in (ARCHIVER, ANALYSIS)]
    epoch, head = _journal_position(settings)
    return any(seq and (read_in != epoch or seq > head) for read_in, seq in cursors)


def journal_loss(settings: Settings) -> str:
    """Says that events which the archive lacks went with the journal, if they did.

    Whatever the analysis reads is archived too, so the archiver's cursor has to reach its cursor.
    """
    judged_in, judged = cursor_of(settings, ANALYSIS)
    archived_in, archived = cursor_of(settings, ARCHIVER)
    epoch, head = _journal_position(settings)
    in_journal = judged_in == epoch and judged <= head
    # The archiver reads a new journal only after this check has let the bus start.
    in_archive = (
        archived >= judged if archived_in == judged_in else bool(epoch == archived_in != "")
    )
    if not judged or in_journal or in_archive:
        return ""
    return (
        f"{_outdated('journal', settings.journal_path)}, "
        "and it held measurements that had not reached the archive"
    )


def demand_no_journal_loss(settings: Settings) -> None:
    if loss := journal_loss(settings):
        raise StoresDisagreeError(f"{loss}. {_RESTORE_OR_ACCEPT}")


def cursor_of(settings: Settings, name: str) -> tuple[str, int]:
    return peek(settings.outbox_path(name), outbox.SCHEMA, outbox.read_cursor) or ("", 0)


def _outdated(kind: str, path: Path) -> str:
    if not path.exists():
        return f"the {kind} {path} is missing"
    if not path.stat().st_size:
        return f"the {kind} {path} is empty"
    return f"the {kind} {path} is damaged, cut short, or not the one that the line last used"


def _journal_marks(settings: Settings) -> dict[str, StoreMark]:
    return peek(settings.journal_path, journal.SCHEMA, journal.read_marks) or {}


def _journal_position(settings: Settings) -> tuple[str, int]:
    return peek(settings.journal_path, journal.SCHEMA, journal.read_position) or ("", 0)


def archived_bodies(database: Database, cursor: int) -> Iterator[bytes]:
    """Yields a journal's events for the archive after the cursor."""
    while events := journal.read_events(database, _ARCHIVED_TOPICS, cursor):
        yield from (event.body for event in events)
        cursor = events[-1].seq


def _last_archived_id(settings: Settings) -> str:
    """Returns the id of the last event that the archiver has recorded, as the journal has it."""
    read_in, seq = cursor_of(settings, ARCHIVER)

    def last_id(database: Database) -> str:
        same_journal = journal.read_position(database)[0] == read_in
        return journal.last_event_id(database, RECORDED_TOPICS, seq) if same_journal else ""

    return peek(settings.journal_path, journal.SCHEMA, last_id) or ""
