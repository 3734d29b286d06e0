"""The example settings and the container's and units' commands, moved onto loopback."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.files import ROOT
from tests.support.influx import influxd_path, query
from tests.support.line import Bench, free_port, recipe_text, running
from tests.support.waiting import lacking, wait_for
from triax.bus.connection import LineConnection
from triax.bus.station_link import StationLink
from triax.settings.line import load_settings
from triax_services.launcher.private_influx import PrivateInflux
from triax_services.launcher.processes import create
from triax_services.simulator.bench_control import BenchControl
from triax_services.simulator.server import Simulator

DEPLOY = ROOT / "deploy"
BIN = Path(sys.executable).parent
SERVER = ["archiver", "analysis", "orchestrator", "alerter", "console"]


def moved(example, folder, simulator, more="", **addresses):
    """Copies the example to `folder`. `_5570=...` replaces each address with that port."""
    text = (DEPLOY / example).read_text(encoding="utf-8").replace('"/var/lib/triax"', '"data"')
    text = text.replace('"/var/backups/triax"', '"backups"')
    text = re.sub(r'TCPIP::[^"]*', simulator.resource, text)
    for port, address in addresses.items():
        text = re.sub(rf'"\w+://[^"]*:{port[1:]}"', f'"{address}"', text)
    folder.mkdir(exist_ok=True)
    (folder / "triax.toml").write_text(text + more, encoding="utf-8")
    return folder / "triax.toml"


def measure(settings, simulator):
    link = StationLink(settings, "bench-1", "operator 1")
    with link.connection, BenchControl(simulator.port) as hands:
        bench = Bench(link, hands)
        bench.calibrate()
        return bench.measure("B1", 1, recipe_text("repeats=2")).result.judgement.verdict


def analyser_answers(remote):
    member = remote.members().get("instrument-bench-1")
    return member and member.status.analyser


@pytest.mark.parametrize(
    ("example", "names"),
    [
        ("container/triax.toml", [*SERVER, "instrument-bench-1"]),
        ("settings/plant-server.toml", [*SERVER, "instrument-bench-2"]),
        ("settings/plant-bench.toml", ["instrument-bench-1"]),
    ],
)
def test_an_example_loads_as_it_is_and_runs_the_right_processes(example, names):
    assert load_settings(DEPLOY / example).local_processes == names


def test_the_plants_bench_pc_measures_for_its_server_with_keys_made_as_the_manual_says(
    triax, tmp_path
):
    address = f"tcp://127.0.0.1:{free_port()}"
    with Simulator(speed=0) as simulator, ExitStack() as stack:
        server, bench = (
            moved(f"settings/plant-{name}.toml", tmp_path / name, simulator, _5570=address)
            for name in ("server", "bench")
        )
        triax("keys", "new", server.parent / "keys/server.secret")
        triax("keys", "new", bench.parent / "keys/bench-1.secret")
        shutil.copy(server.parent / "keys/server.public", bench.parent / "keys")
        assert (
            triax(
                "keys", "allow", bench.parent / "keys/bench-1.public", "--settings", server
            ).status
            == 0
        )
        settings = load_settings(server)
        assert settings.bus.listen == address
        # Not the processes that would call the example's servers, or listen off loopback.
        for name in ("archiver", "analysis", "orchestrator"):
            stack.enter_context(running(process := create(name, settings)))
        stack.enter_context(running(create("instrument-bench-1", load_settings(bench))))
        wait_for(
            lambda: (
                (each := process.client.roster.get("instrument-bench-1")) and each.status.analyser
            )
        )
        assert measure(settings, simulator) == "pass"


def test_the_containers_commands_run_a_line_that_feeds_influxdb_and_stops_cleanly(tmp_path):
    dockerfile = (DEPLOY / "Dockerfile").read_text(encoding="utf-8")
    health, start = (json.loads(words) for words in re.findall(r"CMD (\[.*\])", dockerfile))
    units = {
        unit.stem: unit.read_text(encoding="utf-8")
        for unit in (DEPLOY / "systemd").glob("*.service")
    }
    up, backup = (
        re.search(r"ExecStart=/opt/triax/bin/(.*)", units[name])[1]
        for name in ("triax", "triax-backup")
    )
    assert up.split() == start
    assert all(
        "TRIAX_SETTINGS=/etc/triax/triax.toml" in text for text in (dockerfile, *units.values())
    )

    def run(*command):
        return subprocess.run(command, capture_output=True, text=True, **options)

    with (
        Simulator(speed=0) as simulator,
        PrivateInflux(influxd_path(), tmp_path / "influx") as influx,
    ):
        ports = (
            f'\n[bus]\naddress = "tcp://127.0.0.1:{free_port()}"\n[console]\nport = {free_port()}\n'
        )
        path = moved("container/triax.toml", tmp_path / "etc", simulator, ports, _8086=influx.url)
        settings = load_settings(path)
        secrets = {"INFLUX_TOKEN": "hunter2", "GRAFANA_ADMIN_PASSWORD": "hunter3"}
        options = {
            "cwd": tmp_path,
            "env": os.environ | secrets | {"PATH": str(BIN), "TRIAX_SETTINGS": str(path)},
        }
        with (
            (tmp_path / "log").open("wb") as log,
            subprocess.Popen(start, stdout=log, stderr=log, **options) as line,
        ):
            try:
                with LineConnection(settings) as remote:
                    assert remote.wait_for_members(settings.local_processes, 120)
                    wait_for(lambda: analyser_answers(remote))
                assert run(*health).returncode == 0
                assert measure(settings, simulator) == "pass"
                saved = run(*backup.replace("/var/backups/triax", "backups").split())
                assert saved.returncode == 0, saved.stderr
            finally:
                line.terminate()
        assert line.returncode == 0
        assert len(query(influx.url, "triax", "SELECT * FROM result")) == 2
        assert run(*health).returncode == 1
    assert "hunter" not in (tmp_path / "log").read_text(encoding="utf-8")
    assert len(list((tmp_path / "backups").glob("generation-*"))) == 1


def verify(folder, change=lambda text: text):
    """systemd wants the program to exist, so the units get this installation's."""
    if not shutil.which("systemd-analyze"):
        lacking("systemd-analyze is not installed")
    for unit in (DEPLOY / "systemd").iterdir():
        text = unit.read_text(encoding="utf-8").replace(
            "/opt/triax/bin/triax", f'"{BIN / "triax"}"'
        )
        (folder / unit.name).write_text(change(text), encoding="utf-8")
    run = subprocess.run(
        ["systemd-analyze", "verify", *folder.iterdir()], capture_output=True, text=True
    )
    # An unknown key is only a warning. Those about the system's own units are not ours.
    return run.returncode, [line for line in run.stderr.splitlines() if "triax" in line]


def test_systemd_has_nothing_to_say_about_the_units(tmp_path):
    assert verify(tmp_path) == (0, [])
    assert verify(tmp_path, lambda text: text.replace("KillMode=", "KilMode="))[1]


def test_the_unit_lets_the_line_write_in_watched_folders_and_migrate_for_as_long_as_it_takes():
    """By systemd.exec(5), ProtectSystem=strict makes every mount read-only, and ProtectHome the
    home folders. By systemd.service(5), a start of Type=notify is killed after 90 s.
    """
    text = (DEPLOY / "systemd/triax.service").read_text(encoding="utf-8")
    keys = dict(re.findall(r"(?m)^(\w+)=(.*)$", text))
    assert keys["ProtectSystem"] == "full" and not {"ProtectHome", "ReadOnlyPaths"} & keys.keys()
    assert keys["TimeoutStartSec"] == "infinity"
