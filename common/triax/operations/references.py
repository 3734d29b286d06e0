"""Making a stored sweep the reference of its station and product."""

from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.messages.base import derive_id
from triax.messages.measuring import ReferenceStored


def reference_from(
    archive: Archive, measurement_id: str, by: str, now_s: float, *, end: bool = False
) -> ReferenceStored:
    """The message to publish. With `end` it removes the reference instead."""
    stored = archive.result(measurement_id)
    result, sweeps = stored.result, archive.measurement(stored.result).sweeps
    if not end and (stored.void or result.judgement.verdict == "invalid"):
        raise TriaxError("a void or invalid result cannot be the reference")
    if not end and (result.source != "bench" or len(sweeps) != 1):
        raise TriaxError("the reference has to be a single sweep that a station took in its tube")
    return ReferenceStored(
        id=derive_id("reference", measurement_id, end, now_s),
        at_s=now_s,
        station=result.labels.station,
        product=result.labels.product,
        measurement_id="" if end else measurement_id,
        sweep=None if end else sweeps[0].sweep,
        by=by,
    )
