"""Adding to the context of a batch, or correcting it."""

from collections.abc import Mapping

from triax.archive.reader import Archive
from triax.archive.status import BatchStatus, batch_status
from triax.base.context import merged_context
from triax.bus.connection import LineConnection
from triax.messages.commands import SetContext
from triax.messages.decisions import ContextChanged
from triax.operations.signing import signed_command
from triax.operations.waiting import wait_until_archived, wait_until_caught_up


def set_context(
    archive: Archive, connection: LineConnection, batch: str, changes: Mapping[str, str], by: str
) -> BatchStatus:
    """Sets keys of any batch's context, and returns how the batch stands after that.

    The earlier values stay on record. The disposition and the decision stay as they are.
    """
    wait_until_caught_up(connection)
    now_s = connection.client.now_s()
    status = batch_status(archive, batch, now_s)
    command = signed_command(SetContext, by, batch=status.stored.batch, context=changes)
    context = merged_context(status.context, command.context)
    if context == status.context:
        return status
    if status.stored.source == "bench" and status.state != "closed":
        connection.ask(command)
        wait_until_caught_up(connection)
    else:
        identity = status.identity.model_copy(update={"context": context})
        changed = ContextChanged(id=command.id, at_s=now_s, **identity.batch_fields, by=command.by)
        connection.publish([changed])
        wait_until_archived(archive, connection, changed.id)
    return batch_status(archive, status.stored.batch_id, now_s)
