"""The same part in several batches, known by its serial number.

Two samples of one name are the same part if either one's recipe calls that name a serial number.
"""

from collections.abc import Container
from typing import Literal

from triax.archive.reader import Archive
from triax.base.names import name_key
from triax.messages.decisions import BatchDecided
from triax.messages.measuring import Result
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
# One person's void takes no failure back, and nor does a recipe that nobody has approved.
_MAY_HAVE_FAILED = """
    (other.verdict = 'fail' OR other.revision > 1
        AND (SELECT product_revision FROM batches WHERE batch_id = other.batch_id) = 0)
    AND NOT EXISTS (
        SELECT 1 FROM voids WHERE measurement_id = other.measurement_id AND NOT unconfirmed)"""


def failed_serials(
    archive: Archive, batch_id: str, linked: Container[str]
) -> tuple[FailedSerial, ...]:
    """Returns the batch's samples that have failed or were scrapped in unlinked batches."""
    if not archive.database.value("SELECT 1 FROM results WHERE is_serial LIMIT 1"):
        return ()
    columns = "own.sample, other.batch_id, other.batch, other.measurement_id"
    sql = _SAME_PARTS.format(columns, f"own.batch_id = ?1 AND {_MAY_HAVE_FAILED}")
    failed = _failed(archive, archive.database.rows(sql, (batch_id,)), linked)
    sql = _SAME_PARTS.format("own.sample, other.batch_id, other.batch", "own.batch_id = ?1")
    return failed + tuple(
        FailedSerial(sample, other_id, other, is_scrapped=True)
        for sample, other_id, other in archive.database.rows(sql, (batch_id,))
        for latest in archive.messages(BatchDecided, subject=other_id, last=1)
        if latest.kind == "scrap" and other_id not in linked
    )


def failures_of_part(
    archive: Archive, sample: str, linked: Container[str], *, is_serial: bool
) -> tuple[FailedSerial, ...]:
    """Returns one sample's failures outside the linked batches, even before it is measured."""
    index, same_part = (
        ("results_by_sample", "TRUE") if is_serial else ("serial_results", "is_serial")
    )
    sql = f"""
        SELECT sample, batch_id, batch, measurement_id FROM results other INDEXED BY {index}
        WHERE sample_key = ? AND {same_part} AND {_MAY_HAVE_FAILED}"""
    return _failed(archive, archive.database.rows(sql, (name_key(sample),)), linked)


def batches_with_parts(
    archive: Archive, column: Literal["measurement_id", "batch_id"], key: str
) -> list[str]:
    """Returns the ids of the other batches that have a part of this measurement or batch."""
    sql = _SAME_PARTS.format("other.batch_id", f"own.{column} = ?1")
    return [batch_id for (batch_id,) in archive.database.rows(sql, (key,))]


def _failed(
    archive: Archive, rows: list[tuple[str, str, str, str]], linked: Container[str]
) -> tuple[FailedSerial, ...]:
    found = {
        FailedSerial(sample, batch_id, batch)
        for sample, batch_id, batch, measurement_id in rows
        if batch_id not in linked
        and any(map(is_failure, archive.messages(Result, subject=measurement_id)))
    }
    return tuple(sorted(found))
