"""Keeps the near copy up to date, on a thread that no commit and no stop has to wait for."""

import logging
import time

from triax.archive.backup.near import copy_near
from triax.base.background import Background
from triax.base.errors import TriaxError
from triax.messages.roster import ProcessStatus
from triax.settings.line import Settings

log = logging.getLogger(__name__)

EVERY_S = 60.0
STALLED_S = 300.0
"""A copy that has made no progress for so long is reported."""
_LAST_COPY_S = 3.0
"""So long a line that stops waits for its last copy."""


class NearCopying(Background):
    """The near copy, as one of the archiver's chores."""

    def __init__(self, settings: Settings) -> None:
        super().__init__("near copy", _LAST_COPY_S)
        self._settings = settings
        self._progress_at_s = time.monotonic()
        self._problem = ""

    def status(self) -> ProcessStatus:
        problem = self._problem
        if time.monotonic() - self._progress_at_s > EVERY_S + STALLED_S:
            problem = "its disk does not answer"
        text = f"the near copy in {self._settings.backup_dir} is not up to date: {problem}"
        return ProcessStatus(backup_problem=text) if problem else ProcessStatus()

    def run(self) -> None:
        self._copy()
        while not self.stopping.wait(EVERY_S):
            self._copy()
        self._copy()

    def _copy(self) -> None:
        try:
            copy_near(self._settings, self._advance)
            self._problem = ""
        except Exception as error:
            if not self._problem:
                trace = not isinstance(error, TriaxError | OSError)
                log.error("cannot keep the near copy: %s", error, exc_info=trace)
            self._problem = f"{error!s:.500}"
        self._advance(0)

    def _advance(self, size_bytes: int) -> None:
        self._progress_at_s = time.monotonic()
