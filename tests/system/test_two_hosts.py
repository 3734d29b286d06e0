"""A bench PC and the line server, each in a network namespace, joined by a virtual cable."""

import json
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.support.files import ROOT
from tests.support.namespaces import UNSHARE, need_namespace
from tests.support.processes import TRIAX, started, write_settings
from tests.support.waiting import wait_for

SERVER, BENCH = "192.0.2.1", "192.0.2.2"
_HOLD = ["sh", "-c", "echo ready; read line"]
_ONE_BATCH = """
import sys
from pathlib import Path
from tests.support.line import OPERATOR, Bench, recipe_text
from tests.support.waiting import wait_for
from triax.bus.station_link import StationLink
from triax.settings.line import load_settings
from triax_services.simulator.bench_control import BenchControl

link = StationLink(load_settings(Path(sys.argv[1])), "far", OPERATOR)
assert link.connection.wait_for_members(["analysis", "orchestrator", "instrument-far"], 90)
bench = Bench(link, BenchControl(5025))
wait_for(bench.takes_a_calibration)
bench.calibrate()
bench.measure("A", 1, recipe_text("samples=1", "repeats=2"))
"""


def _host(stack, command):
    """Gives the words that run a command on the new host, and its process id."""
    holder = stack.enter_context(
        subprocess.Popen([*command, *_HOLD], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    )
    assert holder.stdout.readline() == b"ready\n"
    return [
        "nsenter",
        f"--target={holder.pid}",
        "--user",
        "--net",
        "--preserve-credentials",
    ], holder.pid


@pytest.fixture
def hosts():
    need_namespace("--net", "ip", "link", "add", "one", "type", "veth", "peer", "name", "two")
    with ExitStack() as stack:
        server, _ = _host(stack, [*UNSHARE, "--net"])
        bench, bench_pid = _host(stack, [*server, "unshare", "--net"])
        subprocess.run(
            [*server, *f"ip link add lan type veth peer name lan netns {bench_pid}".split()],
            check=True,
        )
        for host, address in ((server, SERVER), (bench, BENCH)):
            for command in (
                "link set lo up",
                f"address add {address}/24 dev lan",
                "link set lan up",
            ):
                subprocess.run([*host, "ip", *command.split()], check=True)
        yield server, bench


def test_a_bench_is_turned_away_with_a_wrong_key_and_measures_with_the_right_one(
    triax, hosts, tmp_path
):
    on_server, on_bench = hosts
    for name in ("server", "bench", "stranger"):
        assert triax("keys", "new", tmp_path / name).status == 0
    address = f"tcp://{SERVER}:5570"
    server = write_settings(
        tmp_path / "line",
        bus={"address": address, "key_file": "../server.secret", "allowed_keys_dir": "allowed"},
        stations=[{"name": "far"}],
    )
    assert (
        triax("keys", "allow", tmp_path / "bench.public", "--data-dir", server.data_dir).status == 0
    )

    def bench_with(key):
        bus = {
            "address": address,
            "key_file": f"../{key}.secret",
            "server_key_file": "../server.public",
        }
        station = {"name": "far", "resource": "TCPIP::127.0.0.1::5025::SOCKET"}
        return write_settings(
            tmp_path / f"{key}-pc", role="bench", bus=bus, stations=[station]
        ).data_dir

    def alive(host, folder):
        ran = subprocess.run(
            [*host, *TRIAX, "status", "--json", "--data-dir", folder],
            capture_output=True,
            text=True,
        )
        return {row["name"] for row in map(json.loads, ran.stdout.splitlines()) if row["alive"]}

    server_log, bench_log = tmp_path / "server.log", tmp_path / "bench.log"
    with (
        started("up", "--data-dir", server.data_dir, before=on_server, log=server_log),
        started("simulate", "--speed=0", before=on_bench, log=bench_log),
    ):
        with started("up", "--data-dir", bench_with("stranger"), before=on_bench, log=bench_log):
            refusal = f"refused the public key {(tmp_path / 'stranger.public').read_text().strip()}"
            wait_for(lambda: refusal in server_log.read_text(), "the refusal")
            wait_for(lambda: "no line answers" in bench_log.read_text(), "the bench to say so")
            members = alive(on_server, server.data_dir)
            assert "archiver" in members
            assert "instrument-far" not in members
        with started(
            "up", "--data-dir", bench := bench_with("bench"), before=on_bench, log=bench_log
        ):
            subprocess.run(
                [*on_bench, sys.executable, "-c", _ONE_BATCH, bench / "triax.toml"],
                cwd=ROOT,
                check=True,
            )
    results = triax("results", "--data-dir", server.data_dir, "--json").rows
    assert [(row["station"], row["repeat"], row["verdict"]) for row in results] == [
        ("far", n, "pass") for n in (1, 2)
    ]
    for name in ("server", "bench", "stranger"):
        assert (
            tmp_path / f"{name}.secret"
        ).read_text().strip() not in server_log.read_text() + bench_log.read_text()
