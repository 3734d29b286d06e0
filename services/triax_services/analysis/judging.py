"""Gathering the sweeps of each measurement, with all that they are judged against."""

from triax.bus.outbox import State
from triax.messages.calibration import CalibrationRecorded
from triax.messages.measuring import ReferenceStored, Result, SweepTaken, reference_subject
from triax.production.results import Measurement
from triax.recipes.model import recipe_from_text

_CALIBRATIONS_KEPT = 5
"""For each station. A sweep that waited in a cut-off bench's outbox may name an earlier one."""


class Judge:
    def __init__(self, state: State) -> None:
        self._state = state

    def note_calibration(self, calibration: CalibrationRecorded) -> None:
        if calibration.seal is not None:
            prefix = f"calibration/{calibration.station}/"
            self._state.put(prefix + calibration.id, calibration)
            for key in list(self._state.under(prefix, CalibrationRecorded))[:-_CALIBRATIONS_KEPT]:
                self._state.delete(key)

    def note_reference(self, reference: ReferenceStored) -> None:
        if reference.sweep is None:
            self._state.delete(f"reference/{reference.subject}")
        else:
            self._state.put(f"reference/{reference.subject}", reference)

    def take(self, taken: SweepTaken) -> list[Result]:
        """Gives the result once this sweep completes its measurement."""
        positions = recipe_from_text(taken.slot.recipe).positions
        if len(positions) == 1:
            return [self._result([taken])]
        prefix = _prefix(taken.in_batch, taken.slot.measurement_id)
        self._state.put(prefix + taken.id, taken)
        waiting = self._state.under(prefix, SweepTaken).values()
        complete = {each.slot.position for each in waiting} >= set(positions)
        return self.flush(taken.in_batch, taken.slot.measurement_id) if complete else []

    def flush(self, batch_id: str, measurement_id: str = "") -> list[Result]:
        """Judges what is waiting as it stands, so that no sweep is left without a result."""
        sets: dict[str, list[SweepTaken]] = {}
        for key, taken in self._state.under(_prefix(batch_id, measurement_id), SweepTaken).items():
            sets.setdefault(taken.slot.measurement_id, []).append(taken)
            self._state.delete(key)
        return [self._result(sweeps) for sweeps in sets.values()]

    def _result(self, sweeps: list[SweepTaken]) -> Result:
        first = sweeps[0]
        labels, calibration, reference = first.slot.labels, None, None
        if first.seal:
            calibration = self._state.get(
                f"calibration/{labels.station}/{first.seal.calibration_id}", CalibrationRecorded
            )
            reference = self._state.get(
                f"reference/{reference_subject(labels.station, labels.product)}", ReferenceStored
            )
        repeated_trace = next((each.repeated_trace for each in sweeps if each.repeated_trace), "")
        return Measurement(
            tuple(sweeps), first.slot.recipe, calibration, reference, repeated_trace
        ).result()


def _prefix(batch_id: str, measurement_id: str) -> str:
    return f"waiting/{batch_id}/{measurement_id}/" if measurement_id else f"waiting/{batch_id}/"
