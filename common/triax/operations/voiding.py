"""Voiding a stored result."""

from triax.archive.reader import Archive
from triax.base.processes import ARCHIVER, ORCHESTRATOR
from triax.bus.connection import LineConnection, RefusedError
from triax.messages.commands import VoidResult
from triax.messages.measuring import Result, Voided
from triax.operations import closing
from triax.operations.signing import signed
from triax.operations.waiting import wait_for_line, wait_until_archived, wait_until_caught_up


def void_result(
    archive: Archive,
    connection: LineConnection,
    measurement_id: str,
    reason: str,
    by: str,
    *,
    supervisor: bool = True,
) -> str:
    """Voids a result in an open or a closed batch, and returns a sentence that says what followed.

    The archive holds the void, and a closed batch's new disposition, when this returns.
    """
    reason, by = signed(reason, by)
    wait_until_caught_up(connection)
    stored = archive.result(measurement_id)
    labels = stored.result.labels
    what = f"sample {labels.sample}, repeat {labels.repeat}"
    if stored.void:
        closing.bring_up_to_date(archive, connection, labels.batch_id, by)
        raise RefusedError(f"{what} is void already: {stored.void.reason} ({stored.void.by})")
    if _void_at_the_bench(archive, connection, stored.result, reason, by):
        return (
            f"Voided {what}. The batch {labels.batch} is open, "
            "so the bench asks for this repeat again."
        )
    if not supervisor:
        raise RefusedError("only a supervisor may void a result of a batch that has left the bench")

    now_s = connection.client.now_s()
    void = Voided.of(measurement_id, labels.batch_id, reason=reason, by=by, at_s=now_s)
    last = closing.last_closing(archive, labels.batch_id)
    closings = (
        [closing.next_closing(archive, last, now_s, by, voiding=measurement_id)] if last else []
    )
    # In one frame, so that a crash cannot leave the batch closed on a void result.
    connection.publish([void, *closings])
    for message in (void, *closings):
        wait_until_archived(archive, connection, message.id)
    closing.bring_up_to_date(archive, connection, labels.batch_id, by)
    summary = archive.find_batch(labels.batch_id).summary
    if summary is None:
        return f"Voided {what}. The batch {labels.batch} is open."
    reasons = f": {'; '.join(summary.reasons)}" if summary.reasons else ""
    state = f"at revision {summary.revision}, {summary.disposition}{reasons}"
    return f"Voided {what}. The batch {labels.batch} is now {state}."


def _void_at_the_bench(
    archive: Archive, connection: LineConnection, result: Result, reason: str, by: str
) -> bool:
    """Has the orchestrator void the result if its batch is open there, and says whether it was."""
    labels = result.labels
    if result.source != "bench" or closing.last_closing(archive, labels.batch_id):
        return False
    orchestrator = connection.members().get(ORCHESTRATOR)
    if not (orchestrator and orchestrator.alive):
        raise RefusedError(
            f"the batch {labels.batch} is still open at the bench: "
            "start the line with `triax up` first"
        )
    command = VoidResult(
        batch=labels.batch, measurement_id=result.measurement_id, reason=reason, by=by
    )
    try:
        connection.ask(command)
    except RefusedError:
        wait_until_caught_up(connection)
        if closing.last_closing(archive, labels.batch_id):  # it has closed meanwhile
            return False
        raise
    wait_for_line(connection, lambda: archive.result(result.measurement_id).void, ARCHIVER)
    return True
