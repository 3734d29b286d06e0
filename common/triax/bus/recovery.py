"""Notices that a process's outbox is lost or older than the journal knows it to be."""

import logging

from triax.base.models import DataModel
from triax.base.processes import ARCHIVER
from triax.bus import journal
from triax.bus.journal import StoreMark
from triax.bus.outbox import Outbox
from triax.settings.line import Settings
from triax.storage.database import Database, peek

log = logging.getLogger(__name__)

_KEY = "recovery"


class Recovery(DataModel):
    """Says that a process's state has to be rebuilt before it handles any event."""

    journal_head: int = 0
    """The lost store may have handled the events up to this one. It is 0 for a new process."""


def is_outdated(outbox: StoreMark | None, known: StoreMark) -> bool:
    """Says whether an outbox is missing, or is another or an older one than the journal knows."""
    return outbox is None or outbox.identity != known.identity or outbox.number < known.number


def pending_recovery(settings: Settings, name: str, outbox: Outbox) -> Recovery | None:
    """Empties an outdated outbox's state, and returns the recovery that the process owes."""
    known, head = peek(settings.journal_path, journal.SCHEMA, _marks_and_head) or ({}, 0)
    if settings.role == "server" and name in known and is_outdated(outbox.mark(), known[name]):
        log.warning("%s was lost or is an older copy, and is rebuilt", outbox.database.path)
        with outbox.database.transaction():
            outbox.start_anew(drop_unsent=outbox.store_id == known[name].identity)
            outbox.state.put(_KEY, Recovery(journal_head=head))
    return Recovery() if outbox.is_unused() else outbox.state.get(_KEY, Recovery)


def end_recovery(outbox: Outbox) -> None:
    outbox.state.delete(_KEY)


def archiver_has_passed(settings: Settings, seq: int) -> bool:
    """Says whether the archive has all that the journal holds for it up to that event."""

    def has_passed(database: Database) -> bool:
        subscription = journal.read_consumers(database).get(ARCHIVER)
        if subscription is None:
            return False
        waiting = journal.read_events(database, *subscription)
        return not waiting or waiting[0].seq > seq

    return not seq or bool(peek(settings.journal_path, journal.SCHEMA, has_passed))


def _marks_and_head(database: Database) -> tuple[dict[str, StoreMark], int]:
    return journal.read_marks(database), journal.read_position(database)[1]
