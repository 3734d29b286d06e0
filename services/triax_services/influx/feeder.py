"""The thread that writes the archive to InfluxDB. The archiver's loop never waits for it."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Sequence

from triax.archive.reader import Archive
from triax.base.background import Background
from triax.base.errors import TriaxError
from triax.messages.base import Message
from triax.messages.influx import InfluxCursor, InfluxSynced
from triax.messages.measuring import StationChanged
from triax.messages.roster import ProcessState, ProcessStatus
from triax.settings.line import Settings
from triax_services.influx import transfer
from triax_services.influx.measurements import SCHEMA_VERSION, process_row, station_row
from triax_services.influx.quality import write_quality
from triax_services.influx.server import InfluxError, InfluxServer
from triax_services.influx.view import PAGE_RECORDS, read_page

log = logging.getLogger(__name__)

GATHER_S = 0.25
"""The pause between writes, in which records gather into one request."""
_LONGEST_RETRY_S = 5.0
_FLUSH_S = 5.0
"""How long a line that is stopping waits for InfluxDB."""
_QUALITY_SHARE = 0.02
"""Working out the months' figures takes at most this share of the time."""
_START = InfluxCursor(id="influx", at_s=0, schema_version=SCHEMA_VERSION)


class Feeder(Background):
    """Keeps InfluxDB up with the archive, through outages and wipes.

    `record_n` is the last record that InfluxDB has, and `problem` says what keeps it from having
    more.
    """

    def __init__(self, settings: Settings, publish: Callable[[Message], None]) -> None:
        super().__init__("influx", _FLUSH_S)
        self._settings, self._publish = settings, publish
        self._cursor: InfluxCursor | None = None
        self._head, self._report_at_s = 0, 0.0
        self._quality_n, self._quality_at_s = 0, 0.0
        self.record_n = 0
        self.problem = ""
        self._processes: list[ProcessState] | None = None
        self._cannot_read = False
        self._retry_s = GATHER_S
        self._work = threading.Event()
        self._flush_until_s = float("inf")

    def tick(self, head: int, roster: Callable[[], Sequence[ProcessState]]) -> None:
        """Has new records written, and now and then the health. An outage leaves a gap in that."""
        assert self._settings.influx is not None
        self._head = head
        if time.monotonic() >= self._report_at_s:
            self._report_at_s = time.monotonic() + self._settings.influx.health_s
            self._processes = list(roster())
        if self._processes or head > self.record_n:
            self._work.set()

    def status(self) -> ProcessStatus:
        backlog = max(0, self._head - self.record_n)
        return ProcessStatus(influx_backlog=backlog, influx_problem=self.problem)

    def stop(self) -> None:
        """Writes what is left, for a few seconds at most. The next start takes care of the rest."""
        self._flush_until_s = time.monotonic() + _FLUSH_S
        self.stopping.set()
        self._work.set()
        super().stop()

    def run(self) -> None:
        while True:
            last_try = self.stopping.is_set()
            try:
                with Archive(self._settings.archive_path) as archive:
                    self._feed(archive)
                return
            except (TriaxError, sqlite3.Error, OSError) as error:
                self._set_problem(str(error))
            except Exception as error:
                self._set_problem(f"feeding InfluxDB failed: {error!r}", trace=True)
            if last_try:
                return
            self.stopping.wait(self._retry_s)
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)

    def _feed(self, archive: Archive) -> None:
        cursor = self._cursor or archive.state(InfluxCursor, "") or _START
        # A repaired archive may have fewer records than the cursor from before says.
        if cursor.schema_version != SCHEMA_VERSION or cursor.record_n > archive.head():
            cursor = _START
        self.record_n = cursor.record_n
        with transfer.connect(self._settings) as server:
            transfer.refuse_newer_schema(server, self._settings)
            while time.monotonic() < self._flush_until_s:
                self._work.clear()
                last_round, head = self.stopping.is_set(), archive.head()
                upto = min(head, cursor.record_n + PAGE_RECORDS)
                self._cursor = cursor = self._write(archive, server, cursor, upto)
                self._publish(cursor)
                self._set_problem(self._lasting_problem(cursor))
                self.record_n, self._retry_s = cursor.record_n, GATHER_S
                if cursor.record_n < head:
                    continue
                if last_round:
                    return
                if not self.stopping.wait(GATHER_S) and archive.head() == head:
                    self._work.wait()

    def _write(
        self, archive: Archive, server: InfluxServer, cursor: InfluxCursor, upto: int
    ) -> InfluxCursor:
        synced = archive.state(InfluxSynced, "")
        if synced and synced.id != cursor.sync_id:
            cursor = cursor.model_copy(update={"refused": 0, "sync_id": synced.id})
        page = read_page(archive, self._settings.site, cursor.record_n, upto)
        mark_ns = transfer.write_mark(server, self._settings, upto)
        refusals = transfer.write_page(server, page)
        if not cursor.record_n:
            self._quality_n = 0
        if upto - cursor.record_n < PAGE_RECORDS:
            refusals += self._write_quality(archive, server, upto)
        refusals += self._write_health(archive, server)
        # Each round leaves a mark before its rows and then looks for the last round's, so no wipe
        # can slip between.
        self._cannot_read = False
        if not self._has_mark(server, cursor.mark_ns):
            if not self._has_mark(server, mark_ns):
                self._cannot_read = True
                mark_ns = cursor.mark_ns or mark_ns
            elif cursor.record_n:
                log.warning(
                    "InfluxDB lacks what was written to it, so the whole archive is written again"
                )
                return _START
        refused = {
            "refused": cursor.refused + len(refusals),
            "refusal": [cursor.refusal, *refusals][-1],
        }
        return cursor.model_copy(update={"record_n": upto, "mark_ns": mark_ns, **refused})

    def _write_quality(self, archive: Archive, server: InfluxServer, upto: int) -> list[str]:
        began_s = time.monotonic()
        if began_s < self._quality_at_s and not self.stopping.is_set():
            return []  # the next report of health brings another round
        work_s = time.thread_time()
        refusals = write_quality(server, archive, self._settings, self._quality_n)
        work_s = time.thread_time() - work_s
        self._quality_n, self._quality_at_s = upto, began_s + work_s / _QUALITY_SHARE
        return refusals

    def _write_health(self, archive: Archive, server: InfluxServer) -> list[str]:
        processes, self._processes = self._processes, None
        if processes is None and not self.stopping.is_set():
            return []
        site, now_ns = self._settings.site, time.time_ns()
        rows = [process_row(site, now_ns, process) for process in processes or ()]
        return server.write(
            rows + [station_row(site, now_ns, view) for view in archive.states(StationChanged)]
        )

    def _has_mark(self, server: InfluxServer, mark_ns: int) -> bool:
        where = f"{transfer.of_site(self._settings)} AND time = {mark_ns}"
        try:
            return bool(server.query(f'SELECT "record_n" FROM "feed" WHERE {where}'))
        except InfluxError as error:
            if not error.lasting:
                raise
            return False

    def _lasting_problem(self, cursor: InfluxCursor) -> str:
        if cursor.refused:
            return (
                f"{cursor.refused} rows were left out of InfluxDB ({cursor.refusal}): "
                "mend that, then run `triax influx sync`"
            )
        if self._cannot_read:
            return (
                "InfluxDB takes writes but shows none, so a wipe would go unnoticed: "
                "allow the login to read"
            )
        return ""

    def _set_problem(self, problem: str, *, trace: bool = False) -> None:
        if problem and not self.problem:
            log.warning("%s", problem, exc_info=trace)
        elif self.problem and not problem:
            log.info("InfluxDB is being written again")
        self.problem = problem
