import itertools

import pytest

from tests.support.influx import influxd_path, query
from tests.support.line import make_settings
from triax_services.influx import check, feeder
from triax_services.launcher.private_influx import PrivateInflux

_NUMBERS = itertools.count()


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(feeder, "GATHER_S", 0.01)
    monkeypatch.setattr(check, "_SETTLE_S", 0.05)


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with PrivateInflux(influxd_path(), tmp_path_factory.mktemp("influx")) as server:
        yield server


@pytest.fixture
def settings(influx, tmp_path):
    """Each test has a database of its own, which does not exist yet."""
    return make_settings(tmp_path, influx={"url": influx.url, "database": f"test-{next(_NUMBERS)}"})


@pytest.fixture
def ask(settings):
    return lambda text: query(settings.influx.url, settings.influx.database, text)
