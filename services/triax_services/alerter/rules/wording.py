"""Words that several rules share."""

from collections.abc import Sequence

NAMED_BATCHES = 20


def name_some(names: Sequence[str], count: int) -> str:
    """Lists the first few of `count` batches."""
    shown = names[:NAMED_BATCHES]
    more = f" and {count - len(shown)} more" if count > len(shown) else ""
    return ", ".join(shown) + more
