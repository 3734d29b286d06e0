"""The analysis service's loop."""

from triax.archive.recovering import archive_so_far, unanswered
from triax.base.processes import ANALYSIS
from triax.bus.service import Service
from triax.messages.base import Message
from triax.messages.batches import BatchClosed
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.drift import ResetBaseline
from triax.messages.measuring import ReferenceStored, Result, StationChanged, SweepTaken, Voided
from triax.messages.roster import ProcessStatus
from triax.settings.line import Settings
from triax_services.analysis.dispositions import FOLLOWED, Dispositions
from triax_services.analysis.drift import DriftWatch
from triax_services.analysis.judging import Judge

_HANDLED = (
    SweepTaken,
    CalibrationRecorded,
    CheckRecorded,
    ReferenceStored,
    ResetBaseline,
    *FOLLOWED,
)
_RECOVERED = 20
"""So many of a station's latest calibrations are read back after its state was lost."""


class Analysis(Service):
    """Turns sweeps into results, and closed batches into summaries and drift."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, ANALYSIS, [kind.TYPE for kind in _HANDLED])
        self._judge = Judge(self.state)
        self._drift = DriftWatch(self.state, settings.drift, self.publish)
        self._dispositions = Dispositions(
            self.state, settings.archive_path, self.publish, self.now_s, self._drift.on_summary
        )

    def recover(self) -> None:
        with archive_so_far(self.settings.archive_path) as archive:
            for view in archive.latest(StationChanged):
                latest = archive.messages(
                    CalibrationRecorded, subject=view.station, last=_RECOVERED
                )
                for calibration in latest:
                    self._judge.note_calibration(calibration)
            for reference in archive.messages(ReferenceStored):
                self._judge.note_reference(reference)
            self._drift.recover(archive)
            # Their answers went with the lost outbox. The journal passes over those that it has.
            for message in unanswered(archive):
                self.publish(message)

    def handle(self, message: Message) -> str | None:
        match message:
            case SweepTaken():
                self._publish_all(self._judge.take(message))
            case Voided():
                self._publish_all(
                    self._judge.flush(message.batch_id, message.measurement_id), message
                )
            case CalibrationRecorded():
                self._judge.note_calibration(message)
            case CheckRecorded():
                self._drift.on_check(message)
            case ReferenceStored():
                self._judge.note_reference(message)
            case BatchClosed():
                self._publish_all(self._judge.flush(message.batch_id), message)
            case ResetBaseline():
                return self._drift.reset(message, self.now_s())
            case _:
                self._dispositions.note([message])
        return None

    def tick(self) -> None:
        self._dispositions.tick()

    def status(self) -> ProcessStatus:
        problem = self._dispositions.problem
        return ProcessStatus(work_problem=problem) if problem else ProcessStatus()

    def _publish_all(self, results: list[Result], *cause: Message) -> None:
        """Publishes results. A void or a closing that ended their measurements counts with them."""
        for result in results:
            self.publish(result)
        self._dispositions.note([*results, *cause])
