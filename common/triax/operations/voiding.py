"""Voiding a stored result, and confirming the void of a failure."""

from collections.abc import Sequence

from triax.archive.reader import Archive
from triax.archive.status import batch_status
from triax.base.processes import ARCHIVER, ORCHESTRATOR
from triax.bus.connection import LineConnection, RefusedError
from triax.messages.base import Message, derive_id
from triax.messages.commands import VoidResult
from triax.messages.decisions import VoidsConfirmed
from triax.messages.measuring import Result, Voided
from triax.operations import closing
from triax.operations.signing import signed
from triax.operations.waiting import wait_for_line, wait_until_archived, wait_until_caught_up
from triax.production.changes import change_by
from triax.production.samples import is_failure


def void_result(
    archive: Archive,
    connection: LineConnection,
    measurement_id: str,
    reason: str,
    by: str,
    *,
    supervisor: bool,
    at_station: bool = False,
) -> str:
    """Voids a result in an open or a closed batch, and returns a sentence that says what followed.

    A failure's void has to be confirmed unless a supervisor makes it. In a batch that is open at
    the bench, it also has to be if it may have been made `at_station`, by whoever works there.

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
    by_supervisor = supervisor and not at_station
    if _void_at_the_bench(archive, connection, stored.result, reason, by, by_supervisor):
        text = (
            f"Voided {what}. The batch {labels.batch} is open, "
            "so the bench asks for this repeat again."
        )
        if is_failure(stored.result) and not by_supervisor:
            text += " It was a failure, and holds the batch until a supervisor confirms the void."
        return text
    if not supervisor:
        raise RefusedError("only a supervisor may void a result of a batch that has left the bench")

    now_s = connection.client.now_s()
    void = Voided.of(measurement_id, labels.batch_id, reason=reason, by=by, at_s=now_s)
    connection.publish([void])
    _wait_for_disposition(archive, connection, void)
    return f"Voided {what}. {closing.standing_text(archive, labels.batch_id)}"


def confirm_voids(
    archive: Archive,
    connection: LineConnection,
    batch: str,
    reason: str,
    by: str,
    measurement_ids: Sequence[str] = (),
) -> str:
    """Records a supervisor's confirmation of voided failures, and says what followed.

    Without `measurement_ids` it confirms all that wait in the batch.
    """
    reason, by = signed(reason, by)
    wait_until_caught_up(connection)
    now_s = connection.client.now_s()
    status = batch_status(archive, batch, now_s)
    name, batch_id = status.stored.batch, status.stored.batch_id
    waiting = {each.void.measurement_id: each.void for each in status.voided_failures if each.waits}
    chosen = sorted(set(measurement_ids) or waiting)
    if not chosen:
        raise RefusedError(f"the batch {name} has no void that waits for a confirmation")
    for measurement_id in chosen:
        if measurement_id not in waiting:
            raise RefusedError(f"no void of {measurement_id!r} waits in the batch {name}")
        if waiting[measurement_id].by.casefold() == by.casefold():
            raise RefusedError(f"{by} has made this void, so another person has to confirm it")
    confirmation = VoidsConfirmed(
        id=derive_id("voids-confirmed", *chosen),
        at_s=now_s,
        **status.identity.batch_fields,
        measurement_ids=tuple(chosen),
        reason=reason,
        by=by,
    )
    connection.publish([confirmation])
    _wait_for_disposition(archive, connection, confirmation)
    voids = "1 void" if len(chosen) == 1 else f"{len(chosen)} voids"
    return f"Confirmed {voids}. {closing.standing_text(archive, batch_id)}"


def _wait_for_disposition(archive: Archive, connection: LineConnection, message: Message) -> None:
    wait_until_archived(archive, connection, message.id)
    wait_until_caught_up(connection)
    closing.bring_up_to_date(archive, connection, message.in_batch, *change_by(message))


def _void_at_the_bench(
    archive: Archive,
    connection: LineConnection,
    result: Result,
    reason: str,
    by: str,
    by_supervisor: bool,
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
        batch=labels.batch,
        measurement_id=result.measurement_id,
        reason=reason,
        by=by,
        by_supervisor=by_supervisor,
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
