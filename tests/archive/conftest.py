import shutil

import pytest

from tests.archive.stored import sql
from tests.support.line import SimulatedLine, recipe_text


@pytest.fixture(scope="session")
def history(tmp_path_factory):
    """One line's data folder after its first batch, and after its second."""
    folder = tmp_path_factory.mktemp("history")
    for batch, leak_db, copy in (("B-1", 25, "first"), ("B-2", 0, "second")):
        with SimulatedLine(folder) as line:
            line.bench.calibrate()
            recipe = recipe_text("samples=1", "repeats=2")
            line.bench.measure(batch, 1, recipe, number=int(batch[-1]), leak_db=leak_db)
            line.archive().close()
        sql(line.settings.archive_path, "PRAGMA wal_checkpoint(TRUNCATE)")
        shutil.copytree(line.settings.data_dir, folder / copy)
    return folder


@pytest.fixture
def data(history, tmp_path):
    """A data folder with one held batch of two failed sweeps."""
    return shutil.copytree(history / "first", tmp_path / "data")


@pytest.fixture
def measure_on(history, data):
    """Gives a function that brings the data folder to where a second batch is accepted."""

    def measure_on():
        for path in data.rglob("*.sqlite*"):
            path.unlink()
        shutil.copytree(history / "second", data, dirs_exist_ok=True)

    return measure_on
