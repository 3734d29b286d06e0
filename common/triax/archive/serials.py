"""The same part in several batches, known by its serial number.

Two samples of one name are the same part if either one's recipe calls that name a serial number.
"""

from collections.abc import Container

from triax.archive.reader import Archive
from triax.messages.decisions import VoidsConfirmed
from triax.messages.measuring import Result, Voided
from triax.production.facts import FailedSerial
from triax.production.samples import is_failure

# Names such as "1" come in every batch, so they are looked for only among the serial numbers.
_SAME_PARTS = """
    SELECT {0} FROM results own CROSS JOIN results other INDEXED BY results_by_sample
        ON other.sample_key = own.sample_key AND other.batch_id != own.batch_id
    WHERE own.is_serial AND {1}
    UNION SELECT {0} FROM results own CROSS JOIN results other INDEXED BY serial_results
        ON other.sample_key = own.sample_key AND other.batch_id != own.batch_id
    WHERE other.is_serial AND {1} ORDER BY 1"""
# A recipe that nobody has approved takes no failure back.
_MAY_HAVE_FAILED = """
    other.verdict = 'fail' OR other.revision > 1
    AND (SELECT product_revision FROM batches WHERE batch_id = other.batch_id) = 0"""


def failed_serials(
    archive: Archive, batch_id: str, linked: Container[str]
) -> tuple[FailedSerial, ...]:
    """Returns the batch's samples that have failed in other batches than the linked ones."""
    if not archive.database.value("SELECT 1 FROM results WHERE is_serial LIMIT 1"):
        return ()
    columns = "own.sample, other.batch_id, other.batch, other.measurement_id"
    sql = _SAME_PARTS.format(columns, f"own.batch_id = ?1 AND ({_MAY_HAVE_FAILED})")
    found = {
        FailedSerial(sample, other_id, batch)
        for sample, other_id, batch, measurement_id in archive.database.rows(sql, (batch_id,))
        if other_id not in linked and _still_counts(archive, other_id, measurement_id)
    }
    return tuple(sorted(found))


def batches_with_part(archive: Archive, measurement_id: str) -> list[str]:
    """Returns the ids of the other batches that have the part of this measurement."""
    sql = _SAME_PARTS.format("other.batch_id", "own.measurement_id = ?1")
    return [batch_id for (batch_id,) in archive.database.rows(sql, (measurement_id,))]


def _still_counts(archive: Archive, batch_id: str, measurement_id: str) -> bool:
    void = archive.last_message(Voided, measurement_id)
    confirmations = archive.messages(VoidsConfirmed, subject=batch_id)
    verdicts = [is_failure(each) for each in archive.messages(Result, subject=measurement_id)]
    if void is None:
        return any(verdicts)
    is_confirmed = any(measurement_id in each.measurement_ids for each in confirmations)
    return verdicts[-1] and void.needs_confirmation and not is_confirmed
