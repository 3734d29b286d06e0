"""Lists names within a sentence."""

from collections.abc import Sequence


def name_some(names: Sequence[str], most: int = 3, *, count: int = 0, by: str = ", ") -> str:
    """Lists the first few names, and says how many more there are of them, or of `count`."""
    more = max(count, len(names)) - len(names[:most])
    return by.join(names[:most]) + (f" and {more} more" if more else "")
