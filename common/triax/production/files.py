"""The files of a batch: which hold it, and which sample and repeat the next one is."""

import numpy as np

from triax.messages.files import FileRead
from triax.rf.sweep import Sweep

_MAX_REPEAT = 10**6
"""A larger number in a name is a date or a serial number."""
_TWIN_RATIO = 1e-3
"""A table that keeps two decimals of a decibel rounds by a little over half of this."""


def outline(sweep: Sweep) -> tuple[float, ...]:
    if "S21" not in sweep.parameters:
        return ()
    leak = np.abs(sweep.parameters["S21"])
    return tuple(map(float, (leak.size, leak.max(), leak.mean(), leak[0], leak[-1])))


class BatchFiles:
    """The fold over a batch's `FileRead` records."""

    def __init__(self) -> None:
        self.latest: dict[str, FileRead] = {}
        self.unreadable: set[str] = set()
        """The paths that hold the batch. Removing a file does not take it off."""
        self.copies: dict[str, str] = {}
        """For each measurement of another batch that one of its files repeats: that file's path."""
        self.watched_at = ""
        self.changed_at_s = 0.0
        self._spellings: dict[str, str] = {}
        self._last_repeats: dict[tuple[str, str], int] = {}
        self._outlines: dict[str, tuple[float, ...]] = {}

    def add(self, file: FileRead) -> bool:
        """Takes a record, and says whether it has changed which files are unreadable."""
        self.latest[file.path] = file
        self.copies |= dict.fromkeys(file.copy_of, file.path)
        self.watched_at, self.changed_at_s = file.watched_at, file.at_s
        if file.sample:
            self._spellings.setdefault(file.sample_key, file.sample)
            last = self._last_repeats.get((file.sample, file.way), 0)
            self._last_repeats[file.sample, file.way] = max(last, file.repeat)
            self._outlines[_stem(file.path)] = file.outline
        is_change = bool(file.problem) != (file.path in self.unreadable)
        if is_change:
            self.unreadable ^= {file.path}
        return is_change

    def has_twin(self, path: str, sweep: Sweep) -> bool:
        """Says whether this is a sweep of the batch, saved again with other digits."""
        old, new = self._outlines.get(_stem(path), ()), outline(sweep)
        return len(old) == len(new) > 0 and np.allclose(old, new, rtol=_TWIN_RATIO, atol=0)

    def place(
        self, sample_key: str, spelling: str, way: str, repeat: int | None
    ) -> tuple[str, int]:
        """Gives a measurement its sample as first spelt, and the repeat named or else the next."""
        sample = self._spellings.get(sample_key, spelling)
        if repeat is None or repeat > _MAX_REPEAT:
            repeat = self._last_repeats.get((sample, way), 0) + 1
        return sample, repeat


def _stem(path: str) -> str:
    return path.rpartition(".")[0] or path
