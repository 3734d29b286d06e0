"""When a batch of files is held, whatever its own results say.

An import and a watched folder gather the facts in their own ways, and both decide here.
"""

import re
from collections.abc import Mapping, Sequence

from triax.base.models import DataModel
from triax.messages.measuring import Result
from triax.production.samples import is_failure

_MOST_NAMED = 3


class Failure(DataModel):
    """A failed result that stands, and the batch in which it counts."""

    batch_id: str
    batch: str
    measurement_id: str


def standing_failure(result: Result, *, is_void: bool) -> Failure | None:
    if is_void or not is_failure(result):
        return None
    return Failure(
        batch_id=result.in_batch, batch=result.labels.batch, measurement_id=result.measurement_id
    )


def hold_reason(batch_id: str, failures: Mapping[str, Failure]) -> str:
    """Says why the batch is held, or gives "". The failures are those of its files, by name.

    A sweep counts only in the batch that it first came with. A copied or renamed folder must not
    be accepted because its failure counts elsewhere.
    """
    for file_name, failure in failures.items():
        if failure.batch_id != batch_id:
            return f"{file_name} has failed, and counts in the batch {failure.batch}"
    return ""


def unreadable_reason(paths: Sequence[str]) -> str:
    """Names the files that hold a batch until each has been read, or a supervisor has decided."""
    # A path may come from a Windows bench PC, so either separator counts.
    names = ", ".join(re.split(r"[/\\]", path)[-1] for path in paths[:_MOST_NAMED])
    more = f" and {len(paths) - _MOST_NAMED} more" if len(paths) > _MOST_NAMED else ""
    return f"could not be read, and may hide a failure: {names}{more}"
