"""Rebuilding the orchestrator's state from the archive, after its own store was lost."""

from triax.archive.facts import batch_facts
from triax.archive.reader import Archive
from triax.archive.recovering import bench_batches
from triax.archive.status import batch_status
from triax.base.phrases import phrase
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.production.changes import PROGRAM
from triax.production.samples import is_valid
from triax.production.sampling import BenchBatch
from triax.settings.line import StationSettings
from triax_services.orchestrator import batches, checks
from triax_services.orchestrator.store import OrchestratorStore


def rebuild(store: OrchestratorStore, archive: Archive) -> None:
    """Restores the batches and the check standards.

    Every station comes back idle and without a calibration, since nobody knows what has been
    done at it meanwhile.
    """
    for name, is_closed in bench_batches(archive):
        if is_closed:
            store.mark_closed(name)
        else:
            _reopen(store, archive, name.batch_id)
    for plan in store.settings.stations:
        _restore_station(store, archive, plan)


def _reopen(store: OrchestratorStore, archive: Archive, batch_id: str) -> None:
    facts = batch_facts(archive, batch_id)
    if facts.opened is None:
        return
    status = batch_status(archive, batch_id, store.now_s())
    batch = BenchBatch.at_opening(facts.opened.model_copy(update={"context": status.context}))
    batch.link = facts.link
    batch.voided = len(facts.voided)
    if status.progress:
        batch.resume(status.progress)
    for result in facts.counting:
        store.save_result(result)
        if is_valid(result):
            batch.count(result)
    for sample in list(batch.samples):
        batch.settle(sample)
    batches.save_or_close(store, batch, PROGRAM)


def _restore_station(store: OrchestratorStore, archive: Archive, plan: StationSettings) -> None:
    if archive.last_message(CalibrationRecorded, plan.name) is None:
        return
    station = store.station(plan.name)
    station.lose_calibration(phrase("the station's state was lost, and has been rebuilt"))
    # Without its reference, a bench that has drifted would take its next check for one.
    for check in archive.messages(CheckRecorded, subject=plan.name):
        checks.take_outcome(station, check, plan.check_standard_hours)
        if not check.is_reference:
            continue
        if calibration := archive.message(CalibrationRecorded, check.calibration_id):
            store.save_check_reference(plan.name, calibration.analyser.settings, check.sweep)
    store.save_station(station)
