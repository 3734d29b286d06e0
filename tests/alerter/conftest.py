import pytest

from tests.alerter.rig import AlerterRig


@pytest.fixture
def rig(tmp_path):
    rig = AlerterRig(tmp_path)
    yield rig
    rig.alerter.close()
