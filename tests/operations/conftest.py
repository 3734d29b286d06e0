import shutil

import pytest

from tests.reports import history


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """Not to be changed."""
    return history.make(tmp_path_factory.mktemp("history"))


@pytest.fixture
def data(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "data")
