"""Works out why stored results leak. Nothing of that is stored, so it takes their sweeps.

A record that is damaged, or lies in a volume that is away, only costs the explanation.
"""

from contextlib import suppress

from triax.archive.batches import BatchFilter, find_batch, find_batches
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.messages.drift import DriftAssessed
from triax.messages.measuring import Result
from triax.rf.bench import Bench
from triax.rf.diagnostics.leak import Leak, describe_growth, find_leak

_BATCHES_SEARCHED = 20
_EARLIER_BATCHES, _RESULTS_A_BATCH = 3, 9


def leak_of(archive: Archive, result: Result, *, in_a_list: bool = False) -> Leak | None:
    """A list leaves out the passes, since reading and fitting a sweep takes milliseconds."""
    if in_a_list and result.judgement.verdict == "pass":
        return None
    with suppress(TriaxError):
        measurement = archive.measurement(result)
        bench = Bench(
            through=measurement.calibration.normalisation if measurement.calibration else None
        )
        return find_leak(measurement.sweeps[0].sweep, measurement.recipe, result.judgement, bench)
    return None


def good_part(archive: Archive, result: Result) -> Result | None:
    """Returns a sweep of the last sample that only passed, in this batch or those before it."""
    labels = result.labels
    sql = """
        SELECT measurement_id, max(n) FROM results INDEXED BY results_by_batch
        WHERE batch_id = ? AND verdict != 'invalid'
            AND measurement_id NOT IN (SELECT measurement_id FROM voids)
        GROUP BY sample HAVING sum(verdict != 'pass') = 0 ORDER BY 2 DESC LIMIT 1"""
    with suppress(TriaxError):
        earlier = _before(archive, labels.product, labels.line, labels.batch_id, _BATCHES_SEARCHED)
        for batch_id in (labels.batch_id, *earlier):
            for measurement_id, _ in archive.database.rows(sql, (batch_id,)):
                return archive.result(measurement_id).result
    return None


def what_has_grown(archive: Archive, assessed: DriftAssessed) -> str:
    """Holds the leaks of a drift's low batch against those of the batches before the drift."""
    band = assessed.leading
    with suppress(TriaxError):
        began = find_batch(archive, band.began_batch or "").batch_id
        earlier = _before(archive, assessed.product, assessed.line, began, _EARLIER_BATCHES)
        before = [leak for batch_id in earlier for leak in _leaks(archive, batch_id)]
        return describe_growth(before, _leaks(archive, band.low_batch_id or ""))
    return ""


def _before(archive: Archive, product: str, line: str, batch_id: str, count: int) -> list[str]:
    found = find_batches(archive, BatchFilter(product=product, line=line), count, batch_id)
    return [each.batch_id for each in found]


def _leaks(archive: Archive, batch_id: str) -> list[Leak]:
    """Returns the leaks of a batch's last results, if most of them have one."""
    stored = archive.results(batch_id=batch_id, last=_RESULTS_A_BATCH)
    leaks = [leak_of(archive, each.result) for each in stored if not each.void]
    found = [each for each in leaks if each]
    return found if 2 * len(found) > len(leaks) else []
