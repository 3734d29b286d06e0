"""`triax` as a process of its own."""

import subprocess
import sys
from contextlib import contextmanager

import psutil
import tomli_w

from triax.settings.line import load_settings

TRIAX = [sys.executable, "-m", "triax_services.cli"]


@contextmanager
def started(*arguments, log, before=(), **options):
    """Runs the command with its output in the file `log`, and ends it if it is still running."""
    with log.open("ab") as output:
        process = subprocess.Popen(
            [*before, *TRIAX, *map(str, arguments)], stdout=output, stderr=output, **options
        )
    try:
        yield process
    finally:
        process.terminate()
        process.wait(120)


def children(process):
    """The running children of `triax up` or `triax demo`, by name."""
    found = {}
    for child in psutil.Process(process.pid).children():
        try:
            words = child.cmdline()
        except psutil.NoSuchProcess:
            continue
        if "service" in words:
            found[words[words.index("service") + 1]] = child
        elif "simulate" in words:
            found["simulator"] = child
    return found


def gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def write_settings(folder, **keys):
    """Gives the settings, which lie in the data folder."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "triax.toml").write_text(tomli_w.dumps({"data_dir": ".", **keys}), encoding="utf-8")
    return load_settings(folder / "triax.toml")
