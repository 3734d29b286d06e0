"""Repairs the stores of a line that is stopped. A damaged store is set aside, never removed."""

import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from triax.archive import agreement
from triax.archive.history import missing_numbers
from triax.archive.integrity import accepted_losses, damage, missing_grounds
from triax.archive.manifest import Manifest
from triax.archive.reader import Archive
from triax.archive.salvage import salvage
from triax.archive.schema import SCHEMA
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.base.processes import ANALYSIS, ARCHIVER
from triax.bus import journal, outbox
from triax.bus.journal import ARCHIVE_MARK
from triax.messages.archiving import LossAccepted
from triax.messages.measuring import Result
from triax.settings.line import Settings
from triax.storage.database import DamagedStoreError, Database, peek

_SQLITE_SUFFIXES = ("", "-wal", "-shm")


class Consent(NamedTuple):
    """A person's word that the line is to go on without what is lost."""

    by: str
    reason: str


def repair(
    settings: Settings, backup: tuple[Path, Manifest] | None, consent: Consent | None
) -> Iterator[str]:
    """Does the repairs, and yields a sentence for each. Without consent, a loss ends it."""
    aside = settings.data_dir / f"damaged-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"
    for path, kind in agreement.stores(settings).items():
        if kind is outbox.SCHEMA and agreement.store_damage(path, kind):
            yield _replace_outbox(path, aside)
    if settings.role != "server":
        return
    journal_is_damaged = bool(agreement.store_damage(settings.journal_path, journal.SCHEMA))
    if _archive_needs_repair(settings, backup):
        yield _replace_archive(settings, backup, consent, aside, journal_is_damaged)
    elif journal_is_damaged or agreement.journal_loss(settings):
        _settle(settings, settings.archive_path, consent, journal_is_damaged)
    else:
        return
    _forget_losses(settings, journal_is_damaged)
    if journal_is_damaged:
        _set_aside(settings.journal_path, aside)
        yield f"The journal was set aside in {aside}. The line makes a new one when it starts."
    if consent:
        with Archive(settings.archive_path) as archive:
            for accepted in archive.messages(LossAccepted, last=1):
                yield f"The archive has this loss on record: {'; '.join(accepted.losses)}."


def _replace_outbox(path: Path, aside: Path) -> str:
    unsent = []

    def read_unsent(database: Database) -> None:
        for row in database.stream("SELECT id, topic, body FROM outbox ORDER BY n"):
            unsent.append(row)  # those before a damaged page are kept

    peek(path, outbox.SCHEMA, read_unsent)
    _set_aside(path, aside)
    with Database(path, outbox.SCHEMA) as new, new.transaction():
        for row in unsent:
            new.execute("INSERT INTO outbox (id, topic, body) VALUES (?, ?, ?)", row)
    return (
        f"The outbox {path.name} was set aside in {aside}, and {len(unsent)} unsent event(s) "
        "were saved from it. Its process rebuilds the rest when it starts."
    )


def _archive_needs_repair(settings: Settings, backup: tuple[Path, Manifest] | None) -> bool:
    if agreement.archive_loss(settings):
        return True
    if not settings.archive_path.exists():
        return backup is not None
    try:
        with Archive(settings.archive_path) as archive:
            return bool(list(damage(archive)))
    except DamagedStoreError:
        return True


def _replace_archive(
    settings: Settings,
    backup: tuple[Path, Manifest] | None,
    consent: Consent | None,
    aside: Path,
    journal_is_damaged: bool,
) -> str:
    draft = settings.data_dir / "archive.draft"
    _remove(draft)
    try:
        salvage(settings, backup, draft)
        records = _settle(settings, draft, consent, journal_is_damaged)
        kept = f" The old one lies in {aside}." if settings.archive_path.exists() else ""
        _set_aside(settings.archive_path, aside)
        draft.rename(settings.archive_path)
    finally:
        _remove(draft)
    return f"The archive was built anew, with {records} records.{kept}"


def _settle(
    settings: Settings, path: Path, consent: Consent | None, journal_is_damaged: bool
) -> int:
    """Plays the journal into an archive, and records what is still lost or else refuses.

    It returns the number of the archive's last record.
    """
    writer = ArchiveWriter(path)
    with writer.database, Archive(path) as archive:
        with writer.database.transaction():
            agreement.replay_journal(settings, writer)
        known_gaps, known_ids = accepted_losses(archive)
        gaps = [n for n in missing_numbers(archive) if n not in known_gaps]
        grounds = (missing_grounds(archive.database, one) for one in archive.messages(Result))
        ids = sorted({one for missing in grounds for one in missing} - known_ids)
        losses = _losses(settings, writer.database, gaps, ids, journal_is_damaged)
        if losses and consent is None:
            raise TriaxError(
                f"this cannot be brought back: {'; '.join(losses)}. Name a backup that has it, or "
                "go on without it: add --accept-loss REASON"
            )
        if losses and consent:
            accepted = LossAccepted(
                id=uuid.uuid4().hex,
                at_s=time.time(),
                losses=tuple(losses),
                gaps=tuple(gaps),
                missing_ids=tuple(ids),
                **consent._asdict(),
            )
            with writer.database.transaction():
                writer.write(accepted)
        return writer.last_record()


def _losses(
    settings: Settings, archive: Database, gaps: list[int], ids: list[str], journal_is_damaged: bool
) -> list[str]:
    losses = []
    if gaps:
        losses.append(f"{len(gaps)} record(s) between record {gaps[0]} and record {gaps[-1]}")
    if ids:
        losses.append(f"{len(ids)} sweep(s) or calibration(s) on which a result rests")
    if not agreement.is_proven_whole(settings, archive):
        mark = agreement.known_archive_mark(settings)
        losses.append(
            f"some of the newest records{f', up to record {mark.number}' if mark else ''}"
        )
    if agreement.journal_loss(settings) or (journal_is_damaged and not _backlog_reads(settings)):
        losses.append("the events in the journal that had not reached the archive")
    return losses


def _backlog_reads(settings: Settings) -> bool:
    """Says whether a damaged journal still gives all that the archiver has not handled."""
    _, seq = agreement.cursor_of(settings, ARCHIVER)

    def read(database: Database) -> bool:
        waiting = journal.count_events(database, agreement.RECORDED_TOPICS, seq)
        return not waiting or waiting <= sum(1 for _ in agreement.archived_bodies(database, seq))

    # Where not even its first page reads, only the consumers' cursors can tell of a loss.
    opens = peek(settings.journal_path, journal.SCHEMA, journal.read_position)
    return not opens or bool(peek(settings.journal_path, journal.SCHEMA, read))


def _forget_losses(settings: Settings, journal_is_damaged: bool) -> None:
    """Makes the other stores agree with the archive as it now is."""
    mark = peek(settings.archive_path, SCHEMA, agreement.archive_mark)
    assert mark is not None
    archiver = outbox.Outbox(settings.outbox_path(ARCHIVER))
    with archiver.database, archiver.database.transaction():
        agreement.keep_archive_mark(archiver.state, mark)
        if journal_is_damaged or agreement.journal_loss(settings):
            archiver.move_cursor(*agreement.cursor_of(settings, ANALYSIS))
    if settings.journal_path.exists() and not journal_is_damaged:
        kept = journal.Journal(settings.journal_path)
        with kept.database:
            kept.save_marks({ARCHIVE_MARK: mark})


def _set_aside(path: Path, aside: Path) -> None:
    for suffix in _SQLITE_SUFFIXES:
        file = path.with_name(path.name + suffix)
        if file.exists():
            aside.mkdir(exist_ok=True)
            file.rename(aside / file.name)


def _remove(path: Path) -> None:
    for suffix in _SQLITE_SUFFIXES:
        with suppress(FileNotFoundError):
            path.with_name(path.name + suffix).unlink()
