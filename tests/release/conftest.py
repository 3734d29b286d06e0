import time
from itertools import count
from types import SimpleNamespace

import pytest

from tests.importer.sweep_files import touchstone, write

ONE_SWEEP = ("--set", "samples=1", "--set", "repeats=1")


class Office:
    """The terminal of a stopped line, whose batches come from files."""

    def __init__(self, triax, folder):
        self._triax, self.folder, self.data_dir = triax, folder, folder / "data"
        self._numbers = count(1)

    def run(self, *words):
        return self._triax(*words, "--data-dir", self.data_dir)

    def must(self, *words):
        run = self.run(*words)
        assert run.status == 0, run.err
        return run

    def refusal(self, *words):
        run = self.run(*words)
        assert run.status == 2, run.out
        return " ".join(run.err.split())

    def files(self, name, *margins_db):
        """Makes a new folder with a sample for each margin."""
        folder = self.folder / f"share-{next(self._numbers)}" / name
        for margin_db in margins_db:
            number = next(self._numbers)
            write(folder / f"sample{number}_repeat1.s2p", touchstone(margin_db + number / 100))
        return folder

    def take_in(self, name, margin_db, *options):
        run = self.run("import", self.files(name, margin_db), *ONE_SWEEP, *options)
        assert run.status == (margin_db < 0), run.err

    def decide(self, name, kind, *options, by="Eva"):
        return self.run("batch", "decide", name, kind, "--reason", "seen", "--by", by, *options)

    def show(self, name):
        run = self.run("batch", "show", name, "--json")
        (batch,) = run.rows
        assert (run.status == 0) == batch["releasable"]
        return batch

    def shipping(self):
        return {row["batch"] for row in self.must("batch", "list", "--releasable", "--json").rows}

    def waiting(self):
        return {row["batch"] for row in self.must("batch", "waiting", "--json").rows}


@pytest.fixture
def office(triax, tmp_path):
    return Office(triax, tmp_path)


@pytest.fixture
def clock(monkeypatch):
    """Setting its `ahead_s` moves the line's clock."""
    moved = SimpleNamespace(ahead_s=0, time=lambda: time.time() + moved.ahead_s)
    monkeypatch.setattr("triax.base.clock.time", moved)
    return moved
