"""Makes a line's stores ready before its processes use them."""

import logging

from triax.archive import agreement
from triax.archive.recovering import archive_so_far, unanswered
from triax.base.processes import SERVER_PROCESSES
from triax.bus import codec
from triax.bus.journal import Journal
from triax.settings.line import Settings

log = logging.getLogger(__name__)


def open_journal(settings: Settings) -> Journal:
    """Opens the journal. One that was lost or is older is rebuilt, or else refused.

    What the old one may have held for the analysis comes from the archive.
    """
    agreement.demand_no_journal_loss(settings)
    if not agreement.journal_is_outdated(settings):
        return Journal(settings.journal_path)
    log.warning("%s was lost or is an older copy, and is rebuilt", settings.journal_path)
    with archive_so_far(settings.archive_path) as archive:
        owed = [(each.id, each.topic, codec.encode(each)) for each in unanswered(archive)]
    journal = Journal(settings.journal_path)
    cursors = [agreement.cursor_of(settings, name) for name in SERVER_PROCESSES]
    read = [seq for epoch, seq in cursors if epoch == journal.epoch]
    with journal.database.transaction():
        if read:
            journal.skip_beyond(max(read))
        journal.append(owed)
    return journal


def prepare_stores(settings: Settings) -> None:
    """Rebuilds or refuses the archive and the journal, as the archiver and the bus would.

    Before a whole line starts, this keeps its other processes from working on a refused store.
    """
    if settings.role == "server":
        agreement.catch_up_archive(settings)
        open_journal(settings).database.close()
