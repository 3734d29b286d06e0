"""Looks for damage in the archive while the line runs, since writing touches only its end."""

import threading
import time
from pathlib import Path

from triax.archive.reader import Archive
from triax.archive.records import RECORDS, Record
from triax.base.errors import TriaxError

_SHORTEST_PAUSE_S = 10.0
_SHARE_OF_TIME = 0.002
"""The patrol rests for so long that it takes no more than this share of one processor."""
_RECORDS_AT_ONCE = 200
_CHECKED_WHOLE_BYTES = 64 * 2**20
"""SQLite's check of a file's structure cannot be done in parts, so a larger file is spared it."""


class Patrol:
    """Reads the archive round and round, from its newest record to its oldest, on a thread."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._below_n = 0
        """The next look begins below this record, or with 0 at the newest."""
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="patrol", daemon=True)
        self.problem = ""
        """The damage that was found, with its remedy."""
        self.volume_problem = ""

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def look(self) -> None:
        """Checks the next records. After a fault it checks the same again, until they are sound."""
        try:
            # A new connection has no sound copy of a damaged page in its cache.
            with Archive(self._path) as archive:
                if self._path.stat().st_size <= _CHECKED_WHOLE_BYTES:
                    _check_structure(archive)
                with archive.snapshot():
                    self._below_n = _check_records(archive, self._below_n)
                self.volume_problem = _away_volumes(archive)
            self.problem = ""
        except (TriaxError, OSError) as error:
            self.problem = str(error)

    def _run(self) -> None:
        pause_s = 0.0
        while not self._stopping.wait(pause_s):
            started_s = time.thread_time()
            self.look()
            pause_s = max(_SHORTEST_PAUSE_S, (time.thread_time() - started_s) / _SHARE_OF_TIME)


def _check_structure(archive: Archive) -> None:
    finding = archive.database.value("PRAGMA main.quick_check(1)")
    if finding != "ok":
        raise archive.database.damaged(" ".join(finding.split())[:100])


def _check_records(archive: Archive, below_n: int) -> int:
    """Holds some records against their checksums, and returns where the next look begins."""
    sql = f"{RECORDS} WHERE n < ? ORDER BY n DESC LIMIT ?"
    sealed_up_to = archive.volumes.sealed_up_to()
    n = count = 0
    for row in archive.database.stream(sql, (below_n or 2**62, _RECORDS_AT_ONCE)):
        record = Record(*row)
        n = record.n
        if not (record.lies_elsewhere and n <= sealed_up_to) and not record.sound_body():
            raise archive.database.damaged(f"record {n} does not match its checksum")
        count += 1
    return n if count == _RECORDS_AT_ONCE else 0


def _away_volumes(archive: Archive) -> str:
    away = [volume for volume in archive.volumes.all() if archive.volumes.is_away(volume)]
    if not away:
        return ""
    others = f" ({len(away) - 1} more are away too)" if len(away) > 1 else ""
    return archive.volumes.away_text(away[0]) + others
