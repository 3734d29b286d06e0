"""A bench that exports its sweeps by hand into the watched folder, and keeps its own account."""

import threading
import time

from tests.importer.sweep_files import touchstone, write

STATION = "by-hand"
SAMPLES, REPEATS = 2, 2
SWEEPS_PER_FILE = 12
FAILING_EVERY, UNREADABLE_EVERY = 3, 4


class Exporter(threading.Thread):
    """Writes files in step with the other benches' `sweeps()`, until `ending` is set."""

    def __init__(self, folder, sweeps, ending):
        super().__init__(daemon=True)
        self.folder, self._sweeps, self._ending = folder, sweeps, ending
        self.margins_db = {}
        """By batch, sample and repeat. No two are equal, so each names its file."""
        self.dispositions, self.failing, self.error = {}, set(), None

    def run(self):
        try:
            while not self._ending.is_set():
                self.export_batch()
        except Exception as error:
            self.error = error

    def export_batch(self):
        number = len(self.dispositions) + 1
        batch = f"{STATION} {number}"
        fails, is_unreadable = number % FAILING_EVERY == 0, number % UNREADABLE_EVERY == 0
        if is_unreadable:
            write(self.folder / batch / "sample9_repeat1.s2p", "# Hz S RI R 50\n1 2 what\n")
        for index in range(SAMPLES * REPEATS):
            self._keep_in_step()
            sample, repeat = (each + 1 for each in divmod(index, REPEATS))
            is_failure = fails and index == number % (SAMPLES * REPEATS)
            margin_db = round((-3 if is_failure else 5 + index) + number / 1000, 3)
            path = self.folder / batch / f"sample{sample}_repeat{repeat}.s2p"
            text = touchstone(margin_db)
            if index == 1:  # a slow share shows half of it first, which is a valid file too
                write(path, text[: text.index("\n", len(text) // 2) + 1])
                time.sleep(0.4)
            write(path, text)
            self.margins_db[batch, f"sample{sample}", repeat] = margin_db
        self.dispositions[batch] = "held" if fails or is_unreadable else "accepted"
        self.failing |= {batch} if fails else set()

    def _keep_in_step(self):
        while self._sweeps() < len(self.margins_db) * SWEEPS_PER_FILE:
            if self._ending.wait(0.05):
                return
