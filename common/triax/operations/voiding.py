"""Voiding a stored result."""

from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.names import clean_name
from triax.bus.connection import LineConnection, RefusedError
from triax.messages.base import MAX_REASON, derive_id
from triax.messages.commands import VoidResult
from triax.messages.measuring import Result, Voided
from triax.operations import closing


def signed(reason: str, by: str) -> tuple[str, str]:
    """The reason for a change and its author, as they are stored."""
    if not 0 < len(reason.strip()) <= MAX_REASON:
        raise TriaxError(f"give a reason, in at most {MAX_REASON} characters")
    try:
        return reason.strip().encode(errors="replace").decode(), clean_name(by)
    except ValueError as error:
        raise TriaxError(f"by: {error}") from None


def void_result(
    archive: Archive, remote: LineConnection, measurement_id: str, reason: str, by: str
) -> str:
    """Voids a result in an open or a closed batch, and returns a sentence that says what followed.

    The archive holds the void, and a closed batch's new disposition, when this returns.
    """
    reason, by = signed(reason, by)
    closing.wait_until_caught_up(remote)
    stored = archive.result(measurement_id)
    result, labels = stored.result, stored.result.labels
    what = f"sample {labels.sample}, repeat {labels.repeat}"
    if stored.void:
        closing.bring_up_to_date(archive, remote, labels.batch_id, by)
        raise RefusedError(f"{what} is void already: {stored.void.reason} ({stored.void.by})")
    if result.source == "bench" and _voided_at_the_bench(archive, remote, result, reason, by):
        closing.wait_for_line(remote, lambda: archive.result(measurement_id).void, "archiver")
        return f"Voided {what}. The batch {labels.batch} is open, so the bench asks for this repeat again."

    now_s = remote.client.now_s()
    void = Voided(
        id=derive_id("void", measurement_id),
        at_s=now_s,
        measurement_id=measurement_id,
        batch_id=labels.batch_id,
        reason=reason,
        by=by,
    )
    last = closing.last_closing(archive, labels.batch_id)
    # In one frame, so that a crash cannot leave the batch decided on a void result.
    messages = [
        void,
        *([closing.next_closing(archive, last, now_s, by, voiding=measurement_id)] if last else []),
    ]
    remote.publish(messages)
    for message in messages:
        closing.wait_until_archived(archive, remote, message.id)
    closing.bring_up_to_date(archive, remote, labels.batch_id, by)
    closing.wait_until_decided(archive, remote, labels.batch_id)
    if (summary := archive.find_batch(labels.batch_id).summary) is None:
        return f"Voided {what}. The batch {labels.batch} is open."
    reasons = f": {'; '.join(summary.reasons)}" if summary.reasons else ""
    state = f"at revision {summary.revision}, {summary.disposition}{reasons}"
    return f"Voided {what}. The batch {labels.batch} is now {state}."


def _voided_at_the_bench(
    archive: Archive, remote: LineConnection, result: Result, reason: str, by: str
) -> bool:
    """An open batch is the orchestrator's. False where the batch is closed."""
    labels = result.labels
    if closing.last_closing(archive, labels.batch_id):
        return False
    orchestrator = remote.members().get("orchestrator")
    if not (orchestrator and orchestrator.alive):
        raise RefusedError(
            f"the batch {labels.batch} is still open at the bench: start the line with `triax up` first"
        )
    try:
        remote.ask(
            VoidResult(
                batch=labels.batch, measurement_id=result.measurement_id, reason=reason, by=by
            )
        )
    except RefusedError:
        closing.wait_until_caught_up(remote)
        if closing.last_closing(archive, labels.batch_id):
            return False
        raise
    return True
