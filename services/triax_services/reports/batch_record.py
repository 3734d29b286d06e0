"""All that the archive holds on one batch, as of one moment."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from triax.archive.integrity import demand_intact
from triax.archive.reader import Archive, StoredBatch, StoredResult
from triax.archive.snapshot import as_of_now
from triax.base.errors import TriaxError
from triax.formats.read import natural_key
from triax.messages.batches import BatchClosed, BatchOpened, BatchSummary
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.measuring import Result, SweepTaken
from triax.operations.closing import is_outdated
from triax.recipes.model import Recipe, recipe_from_text, recipe_version


@dataclass(frozen=True)
class BatchRecord:
    """Sweeps stay in the archive, since a batch may have thousands."""

    batch: StoredBatch
    results: list[StoredResult]
    """By sample, then repeat, then time."""
    history: dict[str, list[Result]]
    """Every revision of each result, oldest first."""
    recipes: dict[str, Recipe]
    """By version. A recipe that only void results were judged by is left out, unless all are void."""
    calibrations: list[CalibrationRecorded]
    checks: dict[str, CheckRecorded]
    """For each station, its last sweep of the check standard before the batch ended there."""
    closings: list[tuple[BatchClosed, BatchSummary | None]]
    outdated: bool
    """The results have changed since the batch was last decided."""

    @property
    def analysers(self) -> list[str]:
        return sorted({stored.result.analyser for stored in self.results} - {""})


def counts(stored: StoredResult) -> bool:
    """Whether a result goes into the statistics."""
    return stored.void is None and stored.result.judgement.verdict != "invalid"


@contextmanager
def open_dossier(archive: Archive, batch_id: str) -> Iterator[BatchRecord]:
    """Within the block the archive shows one moment, whatever the line does meanwhile."""
    with as_of_now(archive):
        demand_intact(archive, batch_id)
        yield _gather(archive, archive.find_batch(batch_id))


def _gather(archive: Archive, batch: StoredBatch) -> BatchRecord:
    def order(stored: StoredResult) -> tuple[object, ...]:
        labels = stored.result.labels
        return natural_key(labels.sample), labels.sample, labels.repeat, stored.result.measured_at_s

    results = sorted(archive.results(batch_id=batch.batch_id), key=order)
    history = defaultdict(list)
    for result in archive.messages(Result, batch_id=batch.batch_id):
        history[result.measurement_id].append(result)
    recipes: dict[str, Recipe] = {}
    for stored in [one for one in results if not one.void] or results:
        if stored.result.recipe_version not in recipes:
            recipes[stored.result.recipe_version] = recipe_from_text(
                _recipe_text(archive, stored.result)
            )
    if not recipes:
        opened = archive.messages(BatchOpened, subject=batch.batch_id)
        recipes = {recipe_version(one.recipe): recipe_from_text(one.recipe) for one in opened}
    calibration_ids = dict.fromkeys(stored.result.calibration_id for stored in results)
    calibrations = [
        found for one in calibration_ids if (found := archive.message(CalibrationRecorded, one))
    ]
    summaries = {
        one.revision: one for one in archive.messages(BatchSummary, subject=batch.batch_id)
    }
    closings = [
        (one, summaries.get(one.revision))
        for one in archive.messages(BatchClosed, subject=batch.batch_id)
    ]
    outdated = bool(closings) and (closings[-1][1] is None or is_outdated(archive, closings[-1][0]))
    calibrations.sort(key=lambda one: one.at_s)
    return BatchRecord(
        batch,
        results,
        history,
        recipes,
        calibrations,
        _checks(archive, results),
        closings,
        outdated,
    )


def _checks(archive: Archive, results: list[StoredResult]) -> dict[str, CheckRecorded]:
    measured = sorted(
        (one.result for one in results if one.result.source == "bench"),
        key=lambda one: one.measured_at_s,
    )
    ends_s = {one.labels.station: one.measured_at_s for one in measured}
    sql = "SELECT id FROM records WHERE type = ? AND subject = ? AND at_s <= ? ORDER BY n DESC LIMIT 1"
    ids = (archive.database.value(sql, (CheckRecorded.TYPE, *end)) for end in ends_s.items())
    return {
        check.station: check
        for one in ids
        if one and (check := archive.message(CheckRecorded, one))
    }


def _recipe_text(archive: Archive, result: Result) -> str:
    if result.recipe:
        return result.recipe
    if (taken := archive.message(SweepTaken, result.sweep_ids[0])) is None:
        raise TriaxError(
            f"the archive lacks the sweeps of {result.measurement_id}; run `triax verify`"
        )
    return taken.slot.recipe
