"""What several rules share."""

from collections.abc import Sequence

from triax.views.batch import Batch

NAMED_BATCHES = 20
_HISTORY_S = 7 * 86400.0


def is_history(batch: Batch, measured_at_s: float, now_s: float) -> bool:
    """Says whether imported files are old, and of a batch with which nobody has dealt."""
    is_dealt_with = batch.follows or batch.decisions or batch.holds
    return batch.source == "import" and not is_dealt_with and now_s - measured_at_s > _HISTORY_S


def name_some(names: Sequence[str], count: int) -> str:
    """Lists the first few of `count` batches."""
    shown = names[:NAMED_BATCHES]
    more = f" and {count - len(shown)} more" if count > len(shown) else ""
    return ", ".join(shown) + more
