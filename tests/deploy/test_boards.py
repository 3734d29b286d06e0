"""`make boards` with stand-ins for Docker and Grafana. Compose's parser and InfluxDB are real."""

import os
import shlex
import shutil
import subprocess
import sys

import pytest
import yaml

from tests.deploy.compose import compose_program, published
from tests.support.files import ROOT
from tests.support.http_stub import http_stub
from tests.support.influx import influxd_path, query
from tests.support.line import free_port
from tests.support.waiting import wait_for
from triax.settings.line import load_settings
from triax_services.launcher import private_influx

BOARDS = [sys.executable, ROOT / "deploy/boards.py"]
# In place of acting, it notes the action and what Compose makes of its options and variables.
DOCKER = """#!/bin/bash
[[ "$*" == *version ]] && exit
{compose} "${{@:2:8}}" config >model.part && mv model.part "${{10}}.yaml"
echo "${{@:2:2}} ${{@:10}}" >>actions
"""


def with_docker(folder, script):
    """An environment in which `docker` is this script, or does not exist."""
    if script:
        (folder / "docker").write_text(script, encoding="utf-8")
        (folder / "docker").chmod(0o755)
    return os.environ | {"PATH": str(folder)}


@pytest.mark.parametrize(
    ("docker", "said"),
    [
        (None, "Docker is not installed"),
        ("#!/bin/sh\necho permission denied >&2; exit 1", "denied\nDocker's engine does not"),
        ('#!/bin/sh\ntest "$1" = version', "Docker Compose is not installed"),
    ],
)
def test_what_is_missing_is_named_before_anything_is_installed(tmp_path, docker, said):
    command = [shutil.which("make"), "boards", f"PYTHON={shlex.quote(sys.executable)}"]
    environment = with_docker(tmp_path, docker)
    run = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert run.returncode and said in run.stderr and "`make demo`" in run.stderr
    assert "pip" not in run.stdout


def test_a_failure_of_compose_ends_it_before_the_demo(tmp_path):
    environment = with_docker(tmp_path, '#!/bin/sh\ntest "${10}" != up')
    run = subprocess.run(
        [*BOARDS, "up"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (run.returncode, run.stdout) == (1, "") and "failed at `up`" in run.stderr


def test_the_demo_runs_into_servers_that_share_nothing_with_a_plants(tmp_path, monkeypatch):
    influxd = influxd_path()
    environment = with_docker(tmp_path, DOCKER.format(compose=shlex.join(compose_program())))
    environment["PATH"] += os.pathsep + os.environ["PATH"]
    environment |= {"GRAFANA_LISTEN": "0.0.0.0", "GRAFANA_SMTP_HOST": "mail.plant.example:25"}
    options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*BOARDS, "up", "--exit", "--batches=1"], **options) as boards:
        try:
            wait_for((tmp_path / "up.yaml").exists, "compose up")
            model = yaml.safe_load((tmp_path / "up.yaml").read_text(encoding="utf-8"))
            influxdb, grafana = (model["services"][name] for name in ("influxdb", "grafana"))
            ports = [
                int(address.removeprefix("127.0.0.1:"))
                for address in published(influxdb) + published(grafana)
            ]
            own_ports = iter([ports[0], free_port()])
            monkeypatch.setattr(private_influx, "free_port", lambda: next(own_ports))
            with (
                private_influx.PrivateInflux(influxd, tmp_path / "influx") as influx,
                http_stub(lambda request: (200, {"database": "ok"}), port=ports[1]) as url,
            ):
                said = boards.communicate()[0]
                assert len(query(influx.url, "triax", "SELECT verdict FROM result")) == 15
        finally:
            boards.kill()
    assert boards.returncode == 0
    assert f"Grafana:  {url}\n" in said and f"The boards are at {url} " in said

    settings = load_settings(tmp_path / "triax-demo/triax.toml")
    secrets = [settings.influx.secret(), settings.grafana.secret()]
    assert secrets == [
        influxdb["environment"]["DOCKER_INFLUXDB_INIT_ADMIN_TOKEN"],
        grafana["environment"]["GF_SECURITY_ADMIN_PASSWORD"],
    ]
    assert len(set(secrets)) == 2 and not any(secret in said for secret in secrets)
    assert (tmp_path / "triax-demo/boards").stat().st_mode & 0o077 == 0
    assert grafana["environment"]["GF_SMTP_HOST"] == ""
    for volume in model["volumes"].values():
        assert volume["name"].startswith("triax-demo-") and not volume.get("external")

    subprocess.run([*BOARDS, "down"], check=True, **options)
    assert not (tmp_path / "triax-demo/boards").exists()
    assert (tmp_path / "actions").read_text(encoding="utf-8").splitlines() == [
        f"--project-name triax-demo {action}"
        for action in ("down --volumes", "up --detach grafana", "down --volumes")
    ]
