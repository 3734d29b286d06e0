"""`make boards`: runs the demo into an InfluxDB and a Grafana of its own, under Docker.

It uses only the standard library, so that it can look for Docker before Triax is installed.
"""

import http.client
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

DEPLOY = Path(__file__).resolve().parent
FOLDER = Path("triax-demo/boards").absolute()
SECRETS = (
    "INFLUX_TOKEN",
    "INFLUX_ADMIN_PASSWORD",
    "INFLUX_READER_PASSWORD",
    "GRAFANA_ADMIN_PASSWORD",
)
START_S = 180.0
WITHOUT_DOCKER = "`make demo` needs no Docker, and shows the same drift on the console's pages."

SETTINGS = """\
[influx]
url = "http://127.0.0.1:{INFLUX_PORT}"
org = "triax"
token = {{ file = "INFLUX_TOKEN" }}

[grafana]
url = "{GRAFANA_URL}"
username = "admin"
password = {{ file = "GRAFANA_ADMIN_PASSWORD" }}
"""


def find_compose() -> list[str]:
    """Returns Compose's command, or ends with what is missing."""
    if not shutil.which("docker"):
        sys.exit(f"Docker is not installed: get Docker Engine or Docker Desktop. {WITHOUT_DOCKER}")
    engine = subprocess.run(["docker", "version"], capture_output=True, text=True)
    if engine.returncode:
        sys.exit(
            f"{engine.stderr.strip()}\nDocker's engine does not answer: start it, or join the "
            f"group docker. {WITHOUT_DOCKER}"
        )
    for command in (["docker", "compose"], ["docker-compose"]):
        with suppress(OSError, subprocess.CalledProcessError):
            subprocess.run([*command, "version"], capture_output=True, check=True)
            return command
    sys.exit(f"Docker Compose is not installed: get the package docker-compose. {WITHOUT_DOCKER}")


def new_variables() -> dict[str, str]:
    """Returns what .env would give: fresh secrets, and ports that a plant's servers do not use."""
    with socket.socket() as influx, socket.socket() as grafana:
        variables = {name: secrets.token_hex(24) for name in SECRETS}
        for name, listener in (("INFLUX_PORT", influx), ("GRAFANA_PORT", grafana)):
            listener.bind(("127.0.0.1", 0))
            variables[name] = str(listener.getsockname()[1])
    url = f"http://127.0.0.1:{variables['GRAFANA_PORT']}"
    return {**variables, "GRAFANA_URL": url, "GRAFANA_ANONYMOUS": "true"}


def run_compose(command: list[str], variables: dict[str, str], *arguments: str) -> None:
    # Neither a plant's .env nor its variables count, or the demo would mail its supervisors.
    theirs = ("COMPOSE_", "GRAFANA_", "INFLUX_")
    environment = {name: text for name, text in os.environ.items() if not name.startswith(theirs)}
    options = ["--project-name", "triax-demo", "--env-file", str(FOLDER / "empty.env")]
    for name in ("compose.yaml", "compose.demo.yaml"):
        options += ["--file", str(DEPLOY / name)]
    if subprocess.run([*command, *options, *arguments], env=environment | variables).returncode:
        sys.exit(f"Docker Compose failed at `{arguments[0]}`; its reason stands above.")


def write_settings(variables: dict[str, str]) -> Path:
    FOLDER.mkdir(mode=0o700, parents=True, exist_ok=True)
    (FOLDER / "empty.env").touch()
    for name in SECRETS:
        (FOLDER / name).write_text(variables[name], encoding="utf-8")
    path = FOLDER / "triax.toml"
    path.write_text(SETTINGS.format_map(variables), encoding="utf-8")
    return path


def grafana_answers(port: int) -> bool:
    deadline_s = time.monotonic() + START_S
    while time.monotonic() < deadline_s:
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=5)
        with suppress(OSError, http.client.HTTPException), closing(connection):
            connection.request("GET", "/api/health")
            if connection.getresponse().status == 200:
                return True
        time.sleep(0.5)
    return False


def main(action: str, *demo_options: str) -> int:
    """`check` looks for Docker, `down` removes the servers, and `up` starts them afresh."""
    compose = find_compose()
    if action == "check":
        return 0
    variables = new_variables()
    settings = write_settings(variables)
    # The demo begins afresh, and the points of the last one would stand beside its own.
    run_compose(compose, variables, "down", "--volumes")
    if action == "down":
        shutil.rmtree(FOLDER)
        return 0
    run_compose(compose, variables, "up", "--detach", "grafana")
    if not grafana_answers(int(variables["GRAFANA_PORT"])):
        run_compose(compose, variables, "logs", "--tail", "20", "grafana")
        sys.exit(f"Grafana has not answered within {START_S:.0f} s; its log stands above.")
    # Ctrl-C is for the demo, which stops its line in order.
    signal.signal(signal.SIGINT, lambda *_: None)
    triax = Path(sys.executable).with_name("triax")
    status = subprocess.run([triax, "demo", "--settings", settings, *demo_options]).returncode
    print(
        f"\nThe boards are at {variables['GRAFANA_URL']} until `make boards-down`.\n"
        f"They need no login. The password of admin is in {FOLDER / 'GRAFANA_ADMIN_PASSWORD'}."
    )
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
