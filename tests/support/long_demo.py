"""The demo's 80 batches, run once for all the tests that ask, also across xdist's workers.

Import the fixture `long_demo` from here. Its data folder is shared, so only read it.
"""

import json
import os
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pytest
import tomli_w
from filelock import FileLock

from tests.support.processes import TRIAX
from triax.archive.reader import Archive

from .influx import influxd_path
from .receivers import MailServer, Webhook, destinations

BATCHES = 80
TIMEOUT_S = 500


@dataclass(frozen=True)
class LongDemo:
    data_dir: Path
    output: str
    mails: list[dict]
    """Each with its `title` and `message`, as are the webhook's `posts`."""
    posts: list[dict]

    def archive(self):
        return Archive(self.data_dir / "archive.sqlite")


@pytest.fixture(scope="session")
def long_demo(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "long-demo"
    folder.mkdir(exist_ok=True)
    outcome_file = folder / "outcome.json"
    with FileLock(folder / "lock"):
        if not outcome_file.exists():
            outcome_file.write_text(json.dumps(_run(folder)), encoding="utf-8")
    outcome = json.loads(outcome_file.read_text(encoding="utf-8"))
    assert outcome.pop("status") == 0, outcome["output"][-3000:]
    return LongDemo(folder / "data", **outcome)


def _run(folder):
    # The demo fills a private InfluxDB where it finds one. Only tests that query it skip without.
    with suppress(pytest.skip.Exception):
        influxd_path()
    with MailServer() as mail, Webhook() as hook:
        base = {"alerts": {"destinations": destinations(folder, mail=mail.url, hook=hook.url)}}
        (folder / "base.toml").write_text(tomli_w.dumps(base), encoding="utf-8")
        options = [
            f"--batches={BATCHES}",
            "--exit",
            f"--data-dir={folder / 'data'}",
            f"--settings={folder / 'base.toml'}",
        ]
        with subprocess.Popen(
            [*TRIAX, "demo", *options],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        ) as demo:
            try:
                output, _ = demo.communicate(timeout=TIMEOUT_S)
            finally:
                demo.terminate()
    return {
        "status": demo.returncode,
        "output": output,
        "mails": mail.notifications,
        "posts": hook.notifications,
    }
