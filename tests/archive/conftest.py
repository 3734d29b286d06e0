import shutil

import pytest

from tests.support.line import SimulatedLine, recipe_text


@pytest.fixture(scope="session")
def one_batch(tmp_path_factory):
    with SimulatedLine(tmp_path_factory.mktemp("one-batch")) as line:
        line.bench.calibrate()
        line.bench.measure("B-1", 1, recipe_text("samples=1", "repeats=2"), leak_db=25)
        line.archive().database.close()
    return line.settings.data_dir


@pytest.fixture
def data(one_batch, tmp_path):
    """A data folder with one held batch of two failed sweeps."""
    return shutil.copytree(one_batch, tmp_path / "data")
