"""Who has changed a closed batch's record, and how. Each new revision tells people both."""

from typing import NamedTuple

from triax.messages.base import PROGRAM, Message
from triax.messages.decisions import BatchHeld, VoidsConfirmed
from triax.messages.files import FileRead
from triax.messages.measuring import Result, Voided
from triax.production.samples import is_failure


class Change(NamedTuple):
    """The author and the cause of a batch's next revision."""

    by: str
    cause: str = "its results have changed"


LATE_RESULT = Change(PROGRAM, "a result has arrived since it was closed")
MENDED_FILE = "a file that was unreadable has been read"


def change_by(message: Message) -> Change:
    """Describes what a message changes in the record of a batch that is closed already."""
    match message:
        case Result() if message.revision > 1:
            cause = f"its results were judged again: {message.revision_reason}"
            return Change(message.revised_by, cause)
        case Result() if is_failure(message):
            return Change(PROGRAM, "a failure has arrived since it was closed")
        case Result():
            return LATE_RESULT
        case FileRead() if message.problem:
            return Change(message.by, "one of its files could not be read")
        case FileRead():
            return Change(message.by, MENDED_FILE)
        case Voided():
            return Change(message.by, f"a result was voided: {message.reason}")
        case VoidsConfirmed():
            return Change(message.by, f"a void was confirmed: {message.reason}")
        case BatchHeld():
            return Change(message.by, f"it was put on hold: {message.cause}")
    return Change(PROGRAM)
