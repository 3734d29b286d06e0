"""The compose file and the Dockerfile, as far as they can be checked without a Docker engine."""

import os
import re
import subprocess
import tomllib

import pytest
import yaml

from tests.deploy.compose import compose_program, published
from tests.support.files import ROOT

DEPLOY = ROOT / "deploy"
EXAMPLE = (DEPLOY / "env.example").read_text(encoding="utf-8")
SECRETS = re.findall(r"^(\w+)=$", EXAMPLE, re.MULTILINE)
PLANT = (
    EXAMPLE.replace("#GRAFANA_", "GRAFANA_")
    .replace("LISTEN=127.0.0.1", "LISTEN=0.0.0.0")
    .replace("PORT=3000", "PORT=443")
    .replace("PROTOCOL=http", "PROTOCOL=https")
)
# Like influx-cli, it makes a login only once, and sets the password only of one that exists.
INFLUX_CLI = """#!/bin/sh
case "$*" in
  "bucket list --name triax --hide-headers") printf '0abc\\ttriax\\tinfinite\\n' ;;
  "v1 auth create "*) test ! -e logins && echo "$*" >logins ;;
  "v1 auth set-password "*) test -e logins && echo "$*" >>logins ;;
  *) exit 1 ;;
esac
"""


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """Runs `compose config`, which needs no engine, on an .env whose secrets are filled in but for
    those named.
    """
    program, env_file = compose_program(), tmp_path_factory.mktemp("compose") / "env"

    def run(*left_empty, env=EXAMPLE):
        filled = re.sub(
            r"(?m)^(\w+)=$",
            lambda key: key[0] + ("" if key[1] in left_empty else key[1].lower()),
            env,
        )
        env_file.write_text(filled, encoding="utf-8")
        options = ["--env-file", env_file, "--file", DEPLOY / "compose.yaml", "config"]
        environment = {name: value for name, value in os.environ.items() if name not in SECRETS}
        return subprocess.run([*program, *options], capture_output=True, text=True, env=environment)

    return run


def model(run):
    assert run.returncode == 0, run.stderr
    return yaml.safe_load(run.stdout.replace("$$", "$"))


@pytest.fixture(scope="module")
def usual(config):
    return model(config())


@pytest.fixture(scope="module")
def resolved(usual):
    return {name: service["environment"] for name, service in usual["services"].items()}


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
        if re.search("PASSWORD|TOKEN", k) and v != "${GRAFANA_SMTP_PASSWORD:-}"
    ]
    assert {re.fullmatch(r"(?:\w+:)?\$\{(\w+):\?.*\}", value)[1] for value in values} == set(
        SECRETS
    )


def test_the_line_has_the_logins_and_addresses_that_the_servers_are_set_up_with(
    usual, resolved, services
):
    settings = tomllib.loads((DEPLOY / "container" / "triax.toml").read_text(encoding="utf-8"))
    influx, grafana, line = settings["influx"], settings["grafana"], resolved["triax"]
    made = [
        resolved["influxdb"][f"DOCKER_INFLUXDB_INIT_{key}"]
        for key in ("ORG", "BUCKET", "ADMIN_TOKEN")
    ]
    assert [influx["org"], influx["database"], line[influx["token"]["env"]]] == made
    assert line[grafana["password"]["env"]] == resolved["grafana"]["GF_SECURITY_ADMIN_PASSWORD"]
    for name, server in (("influxdb", influx), ("grafana", grafana)):
        assert [f"http://{each}" for each in published(usual["services"][name])] == [server["url"]]
        assert server["url"].startswith("http://127.0.0.1:")
    assert f"triax-data:{settings['data_dir']}" in services["triax"]["volumes"]


def test_grafana_gets_what_its_files_ask_for_and_a_login_that_only_reads(usual, resolved, tmp_path):
    wanted = re.findall(
        r"\$\{(\w+)\}", (DEPLOY / "grafana/datasources/triax.yaml").read_text(encoding="utf-8")
    )
    assert wanted and set(wanted) <= resolved["grafana"].keys()
    assert "influx_token" not in str(resolved["grafana"].values())
    (tmp_path / "influx").write_text(INFLUX_CLI, encoding="utf-8")
    (tmp_path / "influx").chmod(0o755)
    reader = usual["services"]["influxdb-reader"]
    environment = reader["environment"] | {"PATH": f"{tmp_path}:{os.defpath}"}
    user, password = resolved["grafana"]["TRIAX_INFLUX_TOKEN"].split(":")
    for changed in ({}, {"READER_PASSWORD": "renewed"}):
        subprocess.run(reader["entrypoint"], env=environment | changed, cwd=tmp_path, check=True)
    assert (tmp_path / "logins").read_text(encoding="utf-8").splitlines() == [
        f"v1 auth create --username {user} --password {password} --read-bucket 0abc",
        f"v1 auth set-password --username {user} --password renewed",
    ]
    assert environment["INFLUX_TOKEN"] == resolved["influxdb"]["DOCKER_INFLUXDB_INIT_ADMIN_TOKEN"]
    waits_for = usual["services"]["grafana"]["depends_on"]["influxdb-reader"]
    assert (waits_for["condition"], reader["restart"]) == ("service_completed_successfully", "no")


def test_no_service_relies_on_a_mounted_scripts_run_bit(services):
    assert "docker-entrypoint-initdb.d" not in str(services)


@pytest.mark.parametrize("env", [EXAMPLE, "=\n".join([*SECRETS, ""]), PLANT], ids=len)
def test_grafana_has_the_addresses_without_which_it_does_not_start(config, env):
    """Its pkg/util/validation.go wants a dot in the sender's domain, and a letter after the last.
    A contact point with no address fails its provisioning.
    """
    grafana = model(config(env=env))["services"]["grafana"]["environment"]
    for name in ("GF_SMTP_FROM_ADDRESS", "TRIAX_ALERT_EMAIL"):
        assert re.fullmatch(r"[\w.+-]+@([a-z0-9-]+\.)+[a-z]+", grafana[name])


def test_by_default_grafana_wants_a_login_and_mails_through_no_guessed_relay(resolved):
    grafana = resolved["grafana"]
    assert (grafana["GF_AUTH_ANONYMOUS_ENABLED"], grafana["GF_SMTP_HOST"]) == ("false", "")


def test_the_env_file_opens_grafana_to_the_plant_with_tls_and_a_relay_with_a_login(config):
    opened = model(config(env=PLANT))["services"]
    grafana, environment = opened["grafana"], opened["grafana"]["environment"]
    assert published(grafana) == ["0.0.0.0:443"]
    assert published(opened["influxdb"]) == ["127.0.0.1:8086"]
    assert grafana["healthcheck"]["test"][-1] == "https://127.0.0.1:3000/api/health"
    # The keys of [server] and [smtp] in Grafana's conf/defaults.ini.
    assert environment.items() >= {
        ("GF_SERVER_PROTOCOL", "https"),
        ("GF_SMTP_HOST", "mail.plant.example:587"),
        ("GF_SMTP_USER", "grafana"),
        ("GF_SMTP_PASSWORD", "in single quotes"),
        ("GF_SMTP_STARTTLS_POLICY", "MandatoryStartTLS"),
    }
    (tls,) = re.findall(r"grafana-tls:(\S+):ro", (DEPLOY / "compose.yaml").read_text("utf-8"))
    assert environment["GF_SERVER_CERT_FILE"] == f"{tls}/grafana.pem"
    assert environment["GF_SERVER_CERT_KEY"] == f"{tls}/grafana.key"
    assert f"{tls}/authorities" in environment["SSL_CERT_DIR"].split(":")


def test_down_with_volumes_can_delete_neither_the_record_nor_its_backups(usual, services):
    """Compose never removes an external volume. The names are those that hold users' data."""
    mounts = dict(each.split(":")[1::-1] for each in services["triax"]["volumes"])
    manual = (ROOT / "docs/how-to/running.md").read_text(encoding="utf-8")
    for path, name in (("/var/lib/triax", "triax-data"), ("/var/backups/triax", "triax-backups")):
        assert usual["volumes"][mounts[path]] == {"name": name, "external": True}
        assert f"docker volume create {name}" in manual


def test_grafanas_rules_are_mailed_to_the_address_in_the_env_file(config, services):
    mounts = (volume.split(":") for volume in services["grafana"]["volumes"])
    provisioned = {}
    for source, target, *_ in mounts:
        if target.startswith("/etc/grafana/provisioning/alerting/"):
            provisioned |= yaml.safe_load((DEPLOY / source).read_text(encoding="utf-8"))
    (group,), (policy,) = provisioned["groups"], provisioned["policies"]
    (contact,) = provisioned["contactPoints"]
    assert (policy["receiver"], policy["orgId"]) == (contact["name"], group["orgId"])
    (receiver,) = contact["receivers"]
    grafana = model(config(env=PLANT))["services"]["grafana"]["environment"]
    assert grafana[receiver["settings"]["addresses"].strip("${}")] == "supervisors@plant.example"
    assert (receiver["type"], grafana["GF_SMTP_ENABLED"]) == ("email", "true")


def test_images_are_pinned_and_each_service_has_a_health_check_and_keeps_its_data(
    services, dockerfile
):
    images = [
        *re.findall(r"(?m)^FROM (\S+)", dockerfile),
        *(each["image"] for each in services.values() if "image" in each),
    ]
    assert len(images) == 5 and all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
    for name in services.keys() - {"influxdb-reader"}:  # which ends at once
        service = services[name]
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
