"""The analysis service's loop."""

from triax.base.processes import ANALYSIS
from triax.bus.service import Service
from triax.messages.base import Message
from triax.messages.batches import BatchClosed
from triax.messages.calibration import CalibrationRecorded
from triax.messages.drift import ResetBaseline
from triax.messages.measuring import ReferenceStored, Result, SweepTaken, Voided
from triax.production.summary import summarise
from triax.settings.line import Settings
from triax_services.analysis.drift import DriftWatch
from triax_services.analysis.judging import Judge

_HANDLED = (SweepTaken, Voided, CalibrationRecorded, ReferenceStored, BatchClosed, ResetBaseline)


class Analysis(Service):
    """Turns sweeps into results, and closed batches into summaries and drift."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, ANALYSIS, [kind.TYPE for kind in _HANDLED])
        self._judge = Judge(self.state)
        self._drift = DriftWatch(self.state, settings.drift, self.publish)

    def handle(self, message: Message) -> str | None:
        match message:
            case SweepTaken():
                self._publish_all(self._judge.take(message))
            case Voided():
                self._publish_all(self._judge.flush(message.batch_id, message.measurement_id))
            case CalibrationRecorded():
                self._judge.note_calibration(message)
            case ReferenceStored():
                self._judge.note_reference(message)
            case BatchClosed():
                self._close(message)
            case ResetBaseline():
                return self._drift.reset(message, self.now_s())
        return None

    def _publish_all(self, results: list[Result]) -> None:
        for result in results:
            self.publish(result)

    def _close(self, closed: BatchClosed) -> None:
        listed = {result.measurement_id for result in closed.results}
        incomplete = [
            result
            for result in self._judge.flush(closed.batch_id)
            if result.measurement_id not in listed
        ]
        self._publish_all(incomplete)
        summary = summarise(closed.model_copy(update={"results": (*closed.results, *incomplete)}))
        self.publish(summary)
        self._drift.on_summary(summary)
