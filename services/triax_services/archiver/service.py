"""The archiver's loop."""

import time
from typing import TYPE_CHECKING

from triax.archive import agreement
from triax.archive.last_backup import last_backup
from triax.archive.patrol import Patrol
from triax.archive.writer import ARCHIVED, ArchiveWriter
from triax.base import processes
from triax.bus.service import Service
from triax.messages.base import Message
from triax.messages.roster import ProcessStatus
from triax.settings.line import Settings

if TYPE_CHECKING:
    from triax_services.influx.feeder import Feeder


class Archiver(Service):
    """Writes every message into the archive, and has InfluxDB fed from there."""

    WANTS_ROSTER = UNHURRIED = True

    def __init__(self, settings: Settings) -> None:
        agreement.catch_up_archive(settings)
        self._writer = ArchiveWriter(settings.archive_path)
        super().__init__(settings, processes.ARCHIVER, [kind.TYPE for kind in ARCHIVED])
        self.databases.append(self._writer.database)
        self._feeder = _make_feeder(settings)
        self._patrol = Patrol(settings.archive_path)
        self._report_at_s = 0.0
        self._started_at_s = time.time()
        self._mark = agreement.archive_mark(self._writer.database)

    def run(self) -> None:
        self._patrol.start()
        if self._feeder:
            self._feeder.start()
        super().run()

    def before_step(self) -> None:
        # Writing on would give the lost records' numbers to others, and so hide the loss.
        committed = self.client.archive_mark
        if committed and self._writer.last_record() < committed[1]:
            raise self._writer.database.damaged("its newest records have gone")

    def handle(self, message: Message) -> None:
        self._writer.write(message, self.event.body)

    def collect(self) -> None:
        # The outbox commits after the archive, so the mark is never ahead of it.
        self._mark = agreement.archive_mark(self._writer.database)
        agreement.keep_archive_mark(self.state, self._mark)

    def committed(self) -> None:
        self.client.archive_mark = self._mark
        if self._feeder and self._backlog(self._feeder):
            self._feeder.wake()

    def tick(self) -> None:
        if self._feeder and self.settings.influx and time.monotonic() >= self._report_at_s:
            self._report_at_s = time.monotonic() + self.settings.influx.health_s
            self._feeder.report(self.client.roster.values())

    def status(self) -> ProcessStatus:
        backup = last_backup(self.settings.data_dir)
        status = ProcessStatus(
            store_problem=self._patrol.problem,
            volume_problem=self._patrol.volume_problem,
            backup_problem=backup.problem,
            backup_age_s=max(0.0, time.time() - (backup.good_at_s or self._started_at_s)),
        )
        if not self._feeder:
            return status
        return status | ProcessStatus(
            influx_backlog=self._backlog(self._feeder), influx_problem=self._feeder.problem
        )

    def close(self) -> None:
        self.client.heartbeat_soon()  # so that the journal gets the archive's last mark
        self.client.idle(0.0)
        self._patrol.stop()
        if self._feeder:
            self._feeder.stop()
        self._writer.database.close()
        super().close()

    def _backlog(self, feeder: "Feeder") -> int:
        return max(0, self._writer.last_record() - feeder.record_n)


def _make_feeder(settings: Settings) -> "Feeder | None":
    if settings.influx is None:
        return None
    # influxdb-client costs time and memory, so only a line that uses it imports it.
    from triax_services.influx.feeder import Feeder

    return Feeder(settings)
