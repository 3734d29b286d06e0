"""The demo's past: the line's clock starts some weeks back, and leaps on after each batch."""

import os
import time
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Self

from triax.base.clock import LAG, LAG_FILE_VARIABLE

BATCH_EVERY_S = 7.5 * 3600
"""About one batch a shift. Three such steps fit into the day for which a calibration holds."""
_FILE_NAME = "demo.lag"


class Past(AbstractContextManager["Past"]):
    """Sets back the clock of a line that is started inside its `with` block."""

    def __init__(self, folder: Path, leaps: int) -> None:
        self._file = folder / _FILE_NAME
        self._leaps_left = leaps

    def __enter__(self) -> Self:
        self._file.write_bytes(LAG.pack(self._lag_s))
        os.environ[LAG_FILE_VARIABLE] = str(self._file)
        return self

    def __exit__(self, *_: object) -> None:
        del os.environ[LAG_FILE_VARIABLE]
        self._file.unlink()

    @property
    def is_over(self) -> bool:
        """Whether the line's clock has reached the present."""
        return self._leaps_left <= 0

    def now_s(self) -> float:
        return time.time() - self._lag_s

    def leap(self) -> None:
        """Moves the clock on to the next batch's time."""
        self._leaps_left -= 1
        with self._file.open("r+b") as file:  # in place, so that the line never finds it empty
            file.write(LAG.pack(self._lag_s))

    @property
    def _lag_s(self) -> float:
        return max(self._leaps_left, 0) * BATCH_EVERY_S
