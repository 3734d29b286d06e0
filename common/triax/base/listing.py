"""Lists names within a sentence."""

from collections.abc import Sequence

from triax.base.phrases import joined, phrase


def name_some(names: Sequence[str], most: int = 3, *, count: int = 0, by: str = ", ") -> str:
    """Lists the first few names, and says how many more there are of them, or of `count`."""
    more = max(count, len(names)) - len(names[:most])
    some = joined(by, names[:most])
    return phrase("{some} and {count} more", some=some, count=more) if more else some
