"""Making a stored sweep the reference of its station and product."""

from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection
from triax.messages.base import derive_id
from triax.messages.measuring import ReferenceStored
from triax.operations.signing import signer
from triax.production.samples import is_valid


def set_reference(
    archive: Archive, connection: LineConnection, measurement_id: str, by: str, *, end: bool = False
) -> str:
    """Makes a result's sweep the reference, or with `end` removes it, and says what followed."""
    connection.connect()
    reference = reference_from(
        archive, measurement_id, signer(by), connection.client.now_s(), end=end
    )
    connection.publish([reference])
    return f"{reference.station} has {'no' if end else 'a new'} reference for {reference.product}."


def reference_from(
    archive: Archive, measurement_id: str, by: str, now_s: float, *, end: bool = False
) -> ReferenceStored:
    stored = archive.result(measurement_id)
    result, sweeps = stored.result, archive.measurement(stored.result).sweeps
    if not end and (stored.void or not is_valid(result)):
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
