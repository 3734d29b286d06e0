"""What a person reads in a panel, worked out by Grafana's own data library under node."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from tests.support.files import ROOT
from tests.support.waiting import lacking

VERSION = re.search(r"grafana/grafana:(\S+)", (ROOT / "deploy/compose.yaml").read_text("utf-8"))[1]
INSTALL_S = 400


def library_folder():
    """Installs @grafana/data once into .cache/, in the version that the compose file runs."""
    if not (shutil.which("node") and shutil.which("npm")):
        lacking("node and npm are not installed")
    target = ROOT / ".cache" / f"grafana-data-{VERSION}"
    target.parent.mkdir(exist_ok=True)
    with FileLock(target.parent / "grafana-data.lock"):
        if not target.exists():
            with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
                _install(Path(scratch) / "library")
                (Path(scratch) / "library").rename(target)
    return target / "node_modules"


def _install(folder):
    folder.mkdir()
    options = ["--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund"]
    command = [shutil.which("npm"), "install", *options, "--prefix", folder]
    run = subprocess.run(
        [*command, f"@grafana/data@{VERSION}"], capture_output=True, text=True, timeout=INSTALL_S
    )
    if run.returncode:
        lacking(f"npm could not install @grafana/data {VERSION}: {run.stderr[-1000:]}")


@dataclass
class Shown:
    """A panel as it is shown. Each cell has its `text`, and may have a `colour` and a `link`."""

    frames: list
    figures: list

    @property
    def columns(self):
        """The cells under each name that a heading or the legend shows, without the times."""
        named = [(each["name"], each["cells"]) for frame in self.frames for each in frame]
        return {name: cells for name, cells in named if name != "Time" and cells}

    def texts(self, name):
        return [cell["text"] for cell in self.columns.get(name, [])]

    def rows(self, *names):
        return list(zip(*map(self.texts, names), strict=True))

    @property
    def readings(self):
        """The text and colour of each large figure."""
        return [(each["text"], each.get("colour")) for each in self.figures]


@contextmanager
def screen():
    """Gives a function that shows one panel of a viewer's board."""
    command = ["node", Path(__file__).with_name("through_grafana.cjs")]
    environment = os.environ | {"NODE_PATH": str(library_folder())}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, env=environment, **pipes) as node:

        def show(viewer, title):
            panel = viewer.panel(title)
            answers = [viewer.series(target) for target in panel["targets"]]
            request = {"panel": panel, "answers": answers, "variables": viewer.values}
            print(json.dumps(request), file=node.stdin, flush=True)
            answer = json.loads(node.stdout.readline())
            assert "error" not in answer, answer["error"]
            return Shown(**answer)

        yield show


if __name__ == "__main__":
    print(library_folder())
