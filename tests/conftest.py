import json
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from triax_services.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=50,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


_STARTS_SOMETHING = {"os.fork", "socket.bind", "subprocess.Popen"}
_SLOW_FOLDERS = {"tests", "console", "grafana", "soak", "system"}


def pytest_addoption(parser):
    parser.addoption(
        "--fast", action="store_true", help="skip tests that start a process, browser or server"
    )


def pytest_collection_modifyitems(items):
    """Puts the slow files first, so that no worker is left with one at the end."""
    items.sort(key=lambda item: item.path.parent.name not in _SLOW_FOLDERS)


@pytest.fixture(scope="session", autouse=True)
def _skip_slow_tests(request):
    """With --fast, skips a test at the moment that it starts a process or takes a port."""
    running = request.config.getoption("--fast")

    def skip_at_start(event, _arguments):
        if running and event in _STARTS_SOMETHING:
            pytest.skip("needs a process, a browser or a server")

    if running:
        sys.addaudithook(skip_at_start)
    yield
    running = False


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def triax(capsys):
    """Runs the command line in this process: `triax("analyze", path, "--json").rows`."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
