"""Describing, counting and closing batches."""

from collections.abc import Mapping

from triax.archive.batches import batches_named, find_batch
from triax.archive.reader import Archive
from triax.archive.surroundings import surroundings
from triax.archive.writer import ArchiveWriter
from triax.base.context import format_context, merged_context
from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.messages.batches import PartsReported, ProductionEnded
from triax.messages.commands import CloseBatch, ReportParts, ReviewBatch, SetContext
from triax.messages.decisions import ContextChanged
from triax.messages.measuring import StationChanged, Voided
from triax.production.changes import Change
from triax.production.consequences import closing, summarise
from triax.production.disposition import disposition
from triax.production.sampling import most_samples, sampled_counts
from triax.recipes.model import recipe_from_text
from triax.settings.line import Settings
from triax.views.batch import Batch


def set_context(archive: ArchiveWriter, command: SetContext, _: Settings) -> str:
    """The earlier values stay on record. The disposition and the decision stay as they are."""
    batch = find_batch(archive, command.batch)
    context = change_context(archive, batch, command.context, command.by)
    return f"The batch {batch.batch} has {format_context(context)}."


def change_context(
    archive: ArchiveWriter, batch: Batch, changes: Mapping[str, str], by: str
) -> dict[str, str]:
    context = merged_context(batch.context, changes)
    if context != batch.context:
        now_s = archive.now_s()
        archive.append(ContextChanged.about(batch, now_s, archive.head(), context=context, by=by))
    return context


def report_parts(archive: ArchiveWriter, command: ReportParts, _: Settings) -> str:
    """A closed batch takes its count too, and is held if that calls for samples which it lacks."""
    batch, parts, now_s = find_batch(archive, command.batch), command.parts, archive.now_s()
    facts, before = archive.facts(batch.batch_id), batch.parts or 0
    if parts < before:
        raise TriaxError(
            phrase(
                "{before} parts were reported before; report the batch's total, which cannot fall",
                before=before,
            )
        )
    due = 0
    if batch.source == "bench":
        recipe = recipe_from_text(facts.recipe)
        due, most = len(sampled_counts(recipe, before, parts)), most_samples(recipe)
        if batch.samples_required + due > most:
            raise TriaxError(
                phrase(
                    "{parts} parts would make more than {most} samples due; check the count",
                    parts=parts,
                    most=most,
                )
            )
    if parts != batch.parts:
        count = {"parts": parts, "samples_due": due if facts.closed else 0}
        archive.append(PartsReported.about(batch, now_s, parts, **count, by=command.by))
    if facts.closed:
        return (
            f"The batch {batch.batch} has {parts} parts. {standing_text(archive, batch.batch_id)}"
        )
    return f"Samples due: {standing_batch(archive, batch.batch_id).samples_owed}."


def close_batch(archive: ArchiveWriter, command: CloseBatch, _: Settings) -> str:
    batch, now_s = bench_batch(archive, command.batch), archive.now_s()
    name, facts = batch.batch, archive.facts(batch.batch_id)
    if facts.closed:
        if command.abort_reason not in (None, facts.closed.aborted):
            raise TriaxError(
                phrase(
                    "the batch {name!r} is closed already; an abort cannot change its disposition",
                    name=name,
                )
            )
        return f"The batch {name} is closed already."
    if command.abort_reason is None:
        archive.append(ProductionEnded.about(batch, now_s, by=command.by))
        if standing_batch(archive, batch.batch_id).state == "closed":
            return f"The batch {name} is closed."
        return f"The batch {name} closes with its last due sample."
    for station in archive.states(StationChanged):
        if station.batch_id == batch.batch_id and station.measurement_id:
            archive.append(
                Voided.under_way(station, phrase("its batch was aborted"), command.by, now_s)
            )
    archive.append(closing(facts, now_s, command.by, command.abort_reason))
    return f"The batch {name} is aborted and held."


def review_batch(archive: ArchiveWriter, command: ReviewBatch, _: Settings) -> str:
    batch_id = find_batch(archive, command.batch).batch_id
    archive.batches.forget(batch_id)
    archive.batches.touch(batch_id)
    facts = archive.facts(batch_id)
    if facts.damage:
        raise TriaxError(facts.damage[0])
    around = surroundings(archive, batch_id, facts)
    if facts.summary and disposition(facts, around.copied_failure)[0] != facts.summary.disposition:
        archive.append(summarise(facts, around, Change(command.by), archive.now_s()))
    return standing_text(archive, batch_id)


def bench_batch(archive: Archive, name: str) -> Batch:
    """Returns the batch of that name that is measured at the stations."""
    for batch in reversed(batches_named(archive, name)):
        if batch.source == "bench":
            return batch
    raise TriaxError(phrase("no batch {batch!r} is open", batch=name))


def standing_batch(archive: ArchiveWriter, batch_id: str) -> Batch:
    """Returns a batch with the consequences of all that the operation has appended."""
    archive.batches.settle()
    return find_batch(archive, batch_id)


def standing_text(archive: ArchiveWriter, batch_id: str) -> str:
    """Returns a sentence that gives a batch's disposition after a change."""
    batch = standing_batch(archive, batch_id)
    if batch.state != "closed":
        return f"The batch {batch.batch} is open."
    reasons = f": {'; '.join(batch.why)}" if batch.why else ""
    state = f"at revision {batch.revision}, {batch.disposition}{reasons}"
    return f"The batch {batch.batch} is now {state}."
