"""The trace with which a station compares how its samples of a product are seated."""

from collections.abc import Sequence

from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.messages.base import Command, derive_id
from triax.messages.commands import SetReference
from triax.messages.measuring import ReferenceStored, Result, reference_subject
from triax.settings.line import Settings


def set_reference(archive: ArchiveWriter, command: SetReference, _: Settings) -> str:
    stored, end = archive.result(command.measurement_id), command.end
    result, sweeps = stored.result, archive.measurement(stored.result).sweeps
    if not end and not stored.may_be_reference:
        raise TriaxError("a void, invalid, unproven or failed result cannot be the reference")
    if not end and (result.source != "bench" or len(sweeps) != 1):
        raise TriaxError("the reference has to be a single sweep that a station took in its tube")
    reference = ReferenceStored(
        id=derive_id("reference", command.id),
        at_s=archive.now_s(),
        station=result.labels.station,
        product=result.labels.product,
        measurement_id="" if end else command.measurement_id,
        sweep=None if end else sweeps[0].sweep,
        by=command.by,
    )
    archive.append(reference)
    return f"{reference.station} has {'no' if end else 'a new'} reference for {reference.product}."


def end_unfit_references(
    archive: ArchiveWriter, changed: Sequence[Result], command: Command
) -> None:
    """Ends each reference whose result is now void, no longer passes, or is of another product.

    `changed` are the results that the command has voided or judged again, under their old product.
    """
    changed_ids = {each.measurement_id for each in changed}
    subjects = {reference_subject(each.labels.station, each.labels.product) for each in changed}
    for subject in sorted(subjects):
        reference = archive.last_message(ReferenceStored, subject)
        if reference is None or reference.measurement_id not in changed_ids:
            continue
        stored = archive.result(reference.measurement_id)
        if stored.may_be_reference and stored.result.labels.product == reference.product:
            continue
        ending = ReferenceStored(
            id=derive_id(command.id, subject),
            at_s=archive.now_s(),
            station=reference.station,
            product=reference.product,
            sweep=None,
            by=command.by,
        )
        archive.append(ending)
