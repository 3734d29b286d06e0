"""Who has changed a closed batch's record, and how. Each new revision tells people both."""

from typing import NamedTuple

from triax.messages.base import Message
from triax.messages.decisions import BatchHeld, VoidsConfirmed
from triax.messages.measuring import Result, Voided
from triax.production.samples import is_failure

PROGRAM = "Triax"
"""The author of what no person has done."""


class Change(NamedTuple):
    """The author and the cause of a batch's next revision."""

    by: str
    cause: str = "its results have changed"


LATE_FAILURE = Change(PROGRAM, "a failure has arrived since it was closed")


def change_by(message: Message) -> Change:
    """Describes what a message changes in the record of a batch that is closed already."""
    match message:
        case Result() if is_failure(message):
            return LATE_FAILURE
        case Result():
            return Change(PROGRAM, "a result has arrived since it was closed")
        case Voided():
            return Change(message.by, f"a result was voided: {message.reason}")
        case VoidsConfirmed():
            return Change(message.by, f"a void was confirmed: {message.reason}")
        case BatchHeld():
            return Change(message.by, f"it was put on hold: {message.cause}")
    return Change(PROGRAM)
