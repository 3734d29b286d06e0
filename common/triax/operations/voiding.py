"""Voiding a stored result, and confirming the void of a failure."""

from triax.archive.batches import find_batch
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.base.names import name_key
from triax.base.phrases import phrase
from triax.messages.commands import ConfirmVoids, VoidResult
from triax.messages.decisions import VoidsConfirmed
from triax.messages.measuring import Result, Voided
from triax.operations.batches import standing_text
from triax.operations.references import end_unfit_references
from triax.production.samples import is_failure
from triax.settings.line import Settings


def void_result(archive: ArchiveWriter, command: VoidResult, _: Settings) -> str:
    """The void of a failure holds its batch until another person has confirmed it."""
    stored = archive.result(command.measurement_id)
    labels = stored.result.labels
    what = f"sample {labels.sample}, repeat {labels.repeat}"
    if stored.void:
        raise TriaxError(
            phrase(
                "sample {sample}, repeat {repeat} is void already: {reason} ({by})",
                **vars(labels),
                reason=stored.void.reason,
                by=stored.void.by,
            )
        )
    at_the_bench = archive.facts(labels.batch_id).sampling is not None
    if not (at_the_bench or command.supervisor):
        raise TriaxError(
            phrase("only a supervisor may void a result of a batch that has left the bench")
        )
    revisions = archive.messages(Result, subject=command.measurement_id)
    has_failed = not is_failure(stored.result) and any(map(is_failure, revisions))
    if has_failed and find_batch(archive, labels.batch_id).product_revision == 0:
        raise TriaxError(
            f"{what} has failed, and was then judged by a recipe that nobody has approved; "
            "judge it by the approved one before you void it"
        )
    # The key Seat again gives the result's own advice, which as a phrase can be translated.
    advice = stored.result.judgement.reseat
    void = Voided.of(
        command.measurement_id,
        labels.batch_id,
        reason=advice if advice == command.reason else command.reason,
        by=command.by,
        at_s=archive.now_s(),
    )
    archive.append(void)
    end_unfit_references(archive, [stored.result], command)
    if not at_the_bench:
        return f"Voided {what}. {standing_text(archive, labels.batch_id)}"
    text = (
        f"Voided {what}. The batch {labels.batch} is open, so the bench asks for this repeat again."
    )
    if is_failure(stored.result):
        text += " It was a failure, and holds the batch until a supervisor confirms the void."
    return text


def confirm_voids(archive: ArchiveWriter, command: ConfirmVoids, _: Settings) -> str:
    batch, by = find_batch(archive, command.batch), command.by
    waiting = {void.sweep_id: void for void in batch.voids if void.waits}
    chosen = sorted(set(command.measurement_ids) or waiting)
    if not chosen:
        raise TriaxError(f"the batch {batch.batch} has no void that waits for a confirmation")
    for measurement_id in chosen:
        if measurement_id not in waiting:
            raise TriaxError(f"no void of {measurement_id!r} waits in the batch {batch.batch}")
        if name_key(waiting[measurement_id].by) == name_key(by):
            raise TriaxError(f"{by} has made this void, so another person has to confirm it")
    archive.append(
        VoidsConfirmed.about(
            batch, archive.now_s(), *chosen, measurement_ids=chosen, reason=command.reason, by=by
        )
    )
    voids = "1 void" if len(chosen) == 1 else f"{len(chosen)} voids"
    return f"Confirmed {voids}. {standing_text(archive, batch.batch_id)}"
