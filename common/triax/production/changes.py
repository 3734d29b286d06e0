"""Who has changed a closed batch's record, and how. Each new revision tells people both."""

from typing import NamedTuple

from triax.base.phrases import phrase
from triax.messages.base import PROGRAM
from triax.messages.decisions import BatchHeld
from triax.messages.measuring import Result
from triax.production.samples import is_failure


class Change(NamedTuple):
    """The author and the cause of a batch's next revision."""

    by: str
    cause: str = phrase("its results have changed")


LATE_RESULT = Change(PROGRAM, phrase("a result has arrived since it was closed"))
MENDED_FILE = phrase("a file that was unreadable has been read")


def change_by_result(result: Result) -> Change:
    """Describes what a result changes in the record of a batch that is closed already."""
    if result.revision > 1:
        return Change(
            result.revised_by,
            phrase("its results were judged again: {reason}", reason=result.revision_reason),
        )
    if is_failure(result):
        return Change(PROGRAM, phrase("a failure has arrived since it was closed"))
    return LATE_RESULT


def change_by_hold(hold: BatchHeld) -> Change:
    return Change(hold.by, phrase("it was put on hold: {cause}", cause=hold.cause))
