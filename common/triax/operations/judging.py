"""Judges the sweeps that have no result, for the analysis and on a stopped line alike."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress

from triax.archive import lookups
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.processes import ANALYSIS
from triax.messages.calibration import CalibrationRecorded
from triax.messages.measuring import (
    ReferenceStored,
    Result,
    StationChanged,
    SweepTaken,
    reference_subject,
)
from triax.messages.parking import Parked
from triax.production.results import Measurement
from triax.recipes.model import recipe_from_text
from triax.storage.database import StoreError

log = logging.getLogger(__name__)

_AT_ONCE, _KEPT_AHEAD = 64, 256


class Judge:
    """Turns measurements into results. One that cannot be judged is parked, and holds its batch."""

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        self._ahead: dict[str, Result] = {}

    def judge_ahead(self, sweeps: Iterable[SweepTaken]) -> None:
        """Judges sweeps that are still being stored. A result is given only once its sweep is."""
        for taken in sweeps:
            with suppress(Exception):  # `next_results` meets it again, and reports it
                if len(recipe_from_text(taken.slot.recipe).positions) == 1:
                    # Of two with one id the archive keeps the first, and so do we.
                    self._ahead.setdefault(taken.slot.measurement_id, self._result([taken]))
        # That of a sweep which could not be stored is never asked for.
        for measurement_id in list(self._ahead)[:-_KEPT_AHEAD]:
            del self._ahead[measurement_id]

    def next_results(self, batch_id: str | None = None) -> list[Result | Parked]:
        """Judges the oldest measurements that wait."""
        outcomes: list[Result | Parked] = []
        ahead_at_start = len(self._ahead)
        for in_batch, measurement_id in lookups.unjudged(self.archive, batch_id):
            try:
                if result := self._ahead.pop(measurement_id, None):
                    outcomes.append(result)
                elif len(self._ahead) < ahead_at_start:
                    # Sweeps are arriving directly, so this one probably will too. If it does not,
                    # the next call reads it from the archive.
                    break
                elif self._is_over(sweeps := self._sweeps(measurement_id)):
                    outcomes.append(self._result(sweeps))
            except Exception as error:
                if isinstance(error, StoreError):
                    raise
                trace = not isinstance(error, TriaxError)
                log.error("parked the sweep %r: %s", measurement_id, error, exc_info=trace)
                about = {"batch_id": in_batch, "measurement_id": measurement_id}
                now_s = self.archive.now_s()
                outcomes.append(Parked.of(ANALYSIS, measurement_id, "sweep", error, now_s, **about))
            if len(outcomes) == _AT_ONCE:
                break
        return outcomes

    def _sweeps(self, measurement_id: str) -> Sequence[SweepTaken]:
        return list(self.archive.messages(SweepTaken, subject=measurement_id))

    def _is_over(self, sweeps: Sequence[SweepTaken]) -> bool:
        """Says whether no further sweep will come. A set that lacks positions is then invalid."""
        slot = sweeps[0].slot
        if {taken.slot.position for taken in sweeps} >= set(
            recipe_from_text(slot.recipe).positions
        ):
            return True
        station = self.archive.state(StationChanged, slot.labels.station)
        if station and station.measurement_id == slot.measurement_id:
            return False
        return len(sweeps) == len(self._sweeps(slot.measurement_id))

    def _result(self, sweeps: Sequence[SweepTaken]) -> Result:
        first = sweeps[0]
        labels, calibration, reference = first.slot.labels, None, None
        if first.seal:
            calibration = self.archive.shared(CalibrationRecorded, first.seal.calibration_id)
            subject = reference_subject(labels.station, labels.product)
            reference_id = lookups.last_id(self.archive, ReferenceStored, subject)
            reference = self.archive.shared(ReferenceStored, reference_id)
        return Measurement(
            tuple(sweeps),
            first.slot.recipe,
            calibration,
            reference if reference and reference.sweep else None,
            next((taken.repeated_trace for taken in sweeps if taken.repeated_trace), ""),
        ).result()
