"""Who has changed a closed batch's record, and how. Each new revision tells people both."""

from typing import NamedTuple

from triax.messages.base import PROGRAM
from triax.messages.decisions import BatchHeld
from triax.messages.measuring import Result
from triax.production.samples import is_failure


class Change(NamedTuple):
    """The author and the cause of a batch's next revision."""

    by: str
    cause: str = "its results have changed"


LATE_RESULT = Change(PROGRAM, "a result has arrived since it was closed")
MENDED_FILE = "a file that was unreadable has been read"


def change_by_result(result: Result) -> Change:
    """Describes what a result changes in the record of a batch that is closed already."""
    if result.revision > 1:
        return Change(result.revised_by, f"its results were judged again: {result.revision_reason}")
    if is_failure(result):
        return Change(PROGRAM, "a failure has arrived since it was closed")
    return LATE_RESULT


def change_by_hold(hold: BatchHeld) -> Change:
    return Change(hold.by, f"it was put on hold: {hold.cause}")
