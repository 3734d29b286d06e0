"""The compose file and the Dockerfile, as far as they can be checked without a Docker engine."""

import os
import re
import shutil
import subprocess
import tomllib

import pytest
import yaml

from tests.support.files import ROOT
from tests.support.waiting import lacking

DEPLOY = ROOT / "deploy"
EXAMPLE = (DEPLOY / "env.example").read_text(encoding="utf-8")
SECRETS = re.findall(r"^(\w+)=$", EXAMPLE, re.MULTILINE)


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """Runs `compose config`, which needs no engine, with env.example filled in but for the secrets
    named.
    """
    for program in (["docker-compose"], ["docker", "compose"]):
        if (
            shutil.which(program[0])
            and not subprocess.run([*program, "version"], capture_output=True).returncode
        ):
            break
    else:
        lacking("neither docker-compose nor `docker compose` is installed")
    env_file = tmp_path_factory.mktemp("compose") / "env"

    def run(*left_empty):
        filled = re.sub(
            r"(?m)^(\w+)=$",
            lambda key: key[0] + ("" if key[1] in left_empty else key[1].lower()),
            EXAMPLE,
        )
        env_file.write_text(filled, encoding="utf-8")
        options = ["--env-file", env_file, "--file", DEPLOY / "compose.yaml", "config"]
        environment = {name: value for name, value in os.environ.items() if name not in SECRETS}
        return subprocess.run([*program, *options], capture_output=True, text=True, env=environment)

    return run


@pytest.fixture(scope="module")
def resolved(config):
    run = config()
    assert run.returncode == 0, run.stderr
    return {
        name: service["environment"]
        for name, service in yaml.safe_load(run.stdout)["services"].items()
    }


@pytest.fixture(scope="module")
def services():
    return yaml.safe_load((DEPLOY / "compose.yaml").read_text(encoding="utf-8"))["services"]


@pytest.fixture(scope="module")
def dockerfile():
    return (DEPLOY / "Dockerfile").read_text(encoding="utf-8")


@pytest.mark.parametrize("secret", SECRETS)
def test_nothing_starts_while_a_secret_is_empty(config, secret):
    run = config(secret)
    assert run.returncode and "set it in .env" in run.stderr


def test_no_password_or_token_has_a_default(services):
    values = [
        v
        for each in services.values()
        for k, v in each["environment"].items()
        if re.search("PASSWORD|TOKEN", k)
    ]
    assert {re.fullmatch(r"(?:\w+:)?\$\{(\w+):\?.*\}", value)[1] for value in values} == set(
        SECRETS
    )


def test_the_line_has_the_logins_and_addresses_that_the_servers_are_set_up_with(resolved, services):
    settings = tomllib.loads((DEPLOY / "container" / "triax.toml").read_text(encoding="utf-8"))
    influx, grafana, line = settings["influx"], settings["grafana"], resolved["triax"]
    made = [
        resolved["influxdb"][f"DOCKER_INFLUXDB_INIT_{key}"]
        for key in ("ORG", "BUCKET", "ADMIN_TOKEN")
    ]
    assert [influx["org"], influx["database"], line[influx["token"]["env"]]] == made
    assert line[grafana["password"]["env"]] == resolved["grafana"]["GF_SECURITY_ADMIN_PASSWORD"]
    for name, server in (("influxdb", influx), ("grafana", grafana)):
        assert [f"http://{port.rpartition(':')[0]}" for port in services[name]["ports"]] == [
            server["url"]
        ]
        assert server["url"].startswith("http://127.0.0.1:")
    assert f"triax-data:{settings['data_dir']}" in services["triax"]["volumes"]


def test_grafana_gets_what_its_files_ask_for_and_a_login_that_only_reads(resolved, tmp_path):
    wanted = re.findall(
        r"\$\{(\w+)\}", (DEPLOY / "grafana/datasources/triax.yaml").read_text(encoding="utf-8")
    )
    assert wanted and set(wanted) <= resolved["grafana"].keys()
    assert "influx_token" not in str(resolved["grafana"].values())
    (tmp_path / "influx").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n', encoding="utf-8")
    (tmp_path / "influx").chmod(0o755)
    environment = resolved["influxdb"] | {
        "PATH": str(tmp_path),
        "DOCKER_INFLUXDB_INIT_BUCKET_ID": "0abc",
    }
    # The image runs it only if it is executable.
    words = subprocess.check_output(
        [DEPLOY / "container/influxdb-reader.sh"], env=environment, text=True
    ).split()
    user, password = resolved["grafana"]["TRIAX_INFLUX_TOKEN"].split(":")
    options = {
        "--org": "triax",
        "--read-bucket": "0abc",
        "--username": user,
        "--password": password,
    }
    assert dict(zip(words[3::2], words[4::2], strict=True)) == options


def test_grafanas_rules_are_mailed_to_the_address_in_the_env_file(resolved, services):
    mounts = (volume.split(":") for volume in services["grafana"]["volumes"])
    provisioned = {}
    for source, target, *_ in mounts:
        if target.startswith("/etc/grafana/provisioning/alerting/"):
            provisioned |= yaml.safe_load((DEPLOY / source).read_text(encoding="utf-8"))
    (group,), (policy,) = provisioned["groups"], provisioned["policies"]
    (contact,) = provisioned["contactPoints"]
    assert (policy["receiver"], policy["orgId"]) == (contact["name"], group["orgId"])
    (receiver,) = contact["receivers"]
    grafana = resolved["grafana"]
    addresses = grafana[receiver["settings"]["addresses"].strip("${}")]
    assert f"GRAFANA_ALERT_EMAIL={addresses}\n" in EXAMPLE
    assert f"GRAFANA_SMTP_HOST={grafana['GF_SMTP_HOST']}\n" in EXAMPLE
    assert (receiver["type"], grafana["GF_SMTP_ENABLED"]) == ("email", "true")


def test_images_are_pinned_and_each_service_has_a_health_check_and_keeps_its_data(
    services, dockerfile
):
    images = [
        *re.findall(r"(?m)^FROM (\S+)", dockerfile),
        *(each["image"] for each in services.values() if "image" in each),
    ]
    assert len(images) == 4 and all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
    for name, service in services.items():
        assert "healthcheck" in service or ("build" in service and "\nHEALTHCHECK " in dockerfile)
        sources = [volume.partition(":")[0] for volume in service["volumes"]]
        assert f"{name}-data" in sources
        assert all((DEPLOY / source).exists() for source in sources if source.startswith("."))


def test_the_build_context_holds_what_is_copied_and_nothing_else(dockerfile):
    copied = {
        name for line in re.findall(r"(?m)^COPY ([^-].*) \S+$", dockerfile) for name in line.split()
    }
    rules = [
        line
        for line in (ROOT / ".dockerignore").read_text(encoding="utf-8").splitlines()
        if line[0] != "#"
    ]
    assert rules[0] == "*" and {rule[1:] for rule in rules if rule[0] == "!"} == copied
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    needed = [
        project["project"]["readme"],
        *project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"],
    ]
    assert {path.split("/")[0] for path in needed} <= copied
    assert all((ROOT / name).exists() for name in copied)
