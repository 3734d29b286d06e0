import pytest

from tests.support.line import make_settings, running
from triax_services.bus.service import Bus


@pytest.fixture
def settings(tmp_path):
    return make_settings(tmp_path)


@pytest.fixture
def bus(settings):
    with running(Bus(settings)) as process:
        yield process
