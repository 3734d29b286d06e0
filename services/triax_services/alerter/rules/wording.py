"""What several rules share."""

from triax.views.batch import Batch

NAMED_BATCHES = 20
_HISTORY_S = 7 * 86400.0


def is_history(batch: Batch, measured_at_s: float, now_s: float) -> bool:
    """Says whether imported files are old, and of a batch with which nobody has dealt."""
    is_dealt_with = batch.follows or batch.decisions or batch.holds
    return batch.source == "import" and not is_dealt_with and now_s - measured_at_s > _HISTORY_S
