import pytest

from tests.support.line import make_settings, running
from triax_services.archiver.service import Archiver


@pytest.fixture
def settings(tmp_path):
    return make_settings(tmp_path)


@pytest.fixture
def archiver(settings):
    with running(Archiver(settings)) as process:
        yield process
