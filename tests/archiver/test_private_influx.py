import os
import subprocess
import sys

import psutil
import pytest

from tests.support.influx import influxd_path, query
from tests.support.processes import gone
from tests.support.waiting import wait_for
from triax.base.errors import TriaxError
from triax_services.launcher.private_influx import PrivateInflux, find_influxd

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX sessions and scripts")


def test_it_binds_loopback_is_out_of_reach_of_ctrl_c_and_comes_back_when_killed(tmp_path):
    with PrivateInflux(influxd_path(), tmp_path / 'č "x"') as server:
        first = psutil.Process(server.pid)
        assert {each.laddr.ip for each in first.net_connections()} == {"127.0.0.1"}
        assert os.getsid(first.pid) != os.getsid(0)
        query(server.url, "", "CREATE DATABASE kept")
        first.kill()
        second = psutil.Process(wait_for(lambda: server.pid != first.pid and server.pid))
        server.start()  # waits for the restart that is under way
        assert query(server.url, "", "SHOW DATABASES") == [{"name": "kept"}]
    assert gone(second)


def test_it_does_not_outlive_a_killed_parent(tmp_path):
    program = (
        "import sys, pathlib; from triax_services.launcher.private_influx import PrivateInflux;"
        "server = PrivateInflux(*map(pathlib.Path, sys.argv[1:])); server.start();"
        "print(server.pid, flush=True); input()"
    )
    command = [sys.executable, "-c", program, influxd_path(), tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        server = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    wait_for(lambda: gone(server), "influxd to end")


def test_version_2_is_passed_over_and_a_server_that_does_not_start_is_reported(
    tmp_path, monkeypatch
):
    real, other = influxd_path(), tmp_path / "influxd"
    other.write_text("#!/bin/sh\necho InfluxDB v2.9.1\n", encoding="utf-8")
    other.chmod(0o755)
    monkeypatch.setenv("TRIAX_INFLUXD", str(other))
    monkeypatch.setenv("PATH", str(real.parent))
    assert find_influxd() == real
    with pytest.raises(TriaxError, match=r"did not start; see .*influxd\.log"):
        PrivateInflux(other, tmp_path).start()


def test_a_server_that_is_killed_as_it_starts_is_started_again(tmp_path):
    script = tmp_path / "influxd"
    script.write_text(
        f'#!/bin/sh\nmkdir "$0.once" && kill -9 $$\nexec "{influxd_path()}" "$@"\n',
        encoding="utf-8",
    )
    script.chmod(0o755)
    with PrivateInflux(script, tmp_path) as server:
        assert query(server.url, "", "SHOW DATABASES") == []
    assert (tmp_path / "influxd.once").is_dir()
