import json
import subprocess
import sys

import pytest

from tests.support.files import ROOT
from tests.support.influx import influxd_path
from tests.support.namespaces import need_namespace


@pytest.mark.timeout(400)
def test_every_process_is_killed_and_every_fault_played_and_no_promise_breaks(tmp_path):
    influxd_path()
    need_namespace("--mount", "mount", "-t", "tmpfs", "probe", tmp_path)
    options = [
        "--sweeps=300",
        "--calm-sweeps=0",
        "--kills=11",
        "--outages=1",
        "--outage-s=3",
        *("--losses", "restored_while_the_bench_holds_a_failure", "data_folder_lost"),
        f"--folder={tmp_path}",
    ]
    ran = subprocess.run(
        [sys.executable, "-m", "tests.soak", *options], cwd=ROOT, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    report = json.loads(ran.stdout)
    assert report["sweeps"] >= 300
    assert report["files"] >= 20
    assert len(report["kills"]) == 11
    assert report["alerts"].keys() >= {"limit", "parked"}
