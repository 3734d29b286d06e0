"""Reads each station's check standard, which tells a bench's drift from a product's."""

from functools import lru_cache
from statistics import median, pstdev

from triax.archive.lookups import last_id
from triax.archive.reader import Archive
from triax.messages.calibration import CheckRecorded

_REMEMBERED_CHECKS = 200
_STATIONS_KEPT = 64
# A reading has moved if it lies so many standard deviations of the earlier ones from their median.
_MOVED_SIGMAS = 3.0


class CheckStandards:
    """The readings of every station's check standard."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._read = lru_cache(_STATIONS_KEPT)(self._readings)

    def rise_db(self, station: str, before_s: float, after_s: float) -> float | None:
        """Returns how much leakier the standard reads now than it did before `before_s`.

        That is None unless it was measured both before then and after `after_s`.
        """
        checks = self._read(station, last_id(self._archive, CheckRecorded, station))
        earlier_db = [deviation_db for at_s, deviation_db in checks if at_s < before_s]
        if not earlier_db or checks[-1][0] < after_s:
            return None
        rise_db = checks[-1][1] - median(earlier_db)
        return rise_db if abs(rise_db) > _MOVED_SIGMAS * pstdev(earlier_db) else 0.0

    def _readings(self, station: str, _last_id: str) -> list[tuple[float, float]]:
        """Returns the time and the deviation in dB of each check since the reference trace."""
        readings: list[tuple[float, float]] = []
        for check in self._archive.messages(
            CheckRecorded, subject=station, last=_REMEMBERED_CHECKS
        ):
            if check.is_reference:
                readings = [(check.at_s, 0.0)]
            elif check.kind == "standard" and check.deviation_db is not None:
                readings.append((check.at_s, check.deviation_db))
        return sorted(readings)
