"""The archiver's watch over the stored data: damage, volumes that are away, and backups."""

import time

from triax.archive.backup.last_backup import last_backup
from triax.archive.patrol import Patrol
from triax.messages.roster import ProcessStatus
from triax.settings.line import Settings


class Patrolling(Patrol):
    """The patrol, as one of the archiver's chores."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.archive_path)
        self._data_dir, self._started_at_s = settings.data_dir, time.time()

    def status(self) -> ProcessStatus:
        backup = last_backup(self._data_dir)
        return ProcessStatus(
            store_problem=self.problem,
            volume_problem=self.volume_problem,
            backup_problem=backup.problem,
            backup_age_s=max(0.0, time.time() - (backup.good_at_s or self._started_at_s)),
        )
