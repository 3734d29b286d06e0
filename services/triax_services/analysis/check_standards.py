"""Remembers each station's check standard, which tells a bench's drift from a product's."""

from statistics import median, pstdev

from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.calibration import CheckRecorded

_REMEMBERED_CHECKS = 200
# A reading has moved if it lies so many standard deviations of the earlier ones from their median.
_MOVED_SIGMAS = 3.0


class _Readings(DataModel):
    """A station's checks since its reference trace, each as its time and its deviation in dB."""

    checks: tuple[tuple[float, float], ...] = ()


class CheckStandards:
    """The readings of every station's check standard."""

    def __init__(self, state: State) -> None:
        self._state = state

    def add(self, check: CheckRecorded) -> None:
        if check.is_reference:
            checks = [(check.at_s, 0.0)]
        elif check.deviation_db is not None:
            checks = sorted({*self._checks(check.station), (check.at_s, check.deviation_db)})
        else:
            return
        self._state.put(_key(check.station), _Readings(checks=tuple(checks[-_REMEMBERED_CHECKS:])))

    def rise_db(self, station: str, before_s: float, after_s: float) -> float | None:
        """Returns how much leakier the standard reads now than it did before `before_s`.

        That is None unless it was measured both before then and after `after_s`.
        """
        checks = self._checks(station)
        earlier_db = [deviation_db for at_s, deviation_db in checks if at_s < before_s]
        if not earlier_db or checks[-1][0] < after_s:
            return None
        rise_db = checks[-1][1] - median(earlier_db)
        return rise_db if abs(rise_db) > _MOVED_SIGMAS * pstdev(earlier_db) else 0.0

    def _checks(self, station: str) -> tuple[tuple[float, float], ...]:
        return (self._state.get(_key(station), _Readings) or _Readings()).checks


def _key(station: str) -> str:
    return f"check-readings/{station}"
