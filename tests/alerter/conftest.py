from contextlib import closing

import pytest

from tests.alerter.rig import AlerterRig


@pytest.fixture(params=["running", "restarted at each step"])
def rig(tmp_path, request):
    with closing(AlerterRig(tmp_path, forgetful=request.param != "running")) as rig:
        yield rig
