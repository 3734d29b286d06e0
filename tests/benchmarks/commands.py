"""Whole commands, start-up included, each beside its baseline."""

import subprocess
import sys
import sysconfig
import time
from pathlib import Path
from statistics import median

from tests.support.simulated import LAH, PARAMETERS, Rig
from triax.formats.touchstone.writer import touchstone_text

TRIAX = Path(sysconfig.get_path("scripts")) / "triax"
# Network(path) would first try to unpickle the file.
_READ_ONLY = """
import pathlib, sys, skrf
for path in pathlib.Path(sys.argv[1]).iterdir():
    skrf.Network().read_touchstone(path)
"""


def _median_s(commands, runs):
    """The commands take turns, so that each meets the same load."""
    seconds = [[] for _ in commands]
    for _ in range(runs):
        for times, command in zip(seconds, commands, strict=True):
            started_s = time.perf_counter()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            times.append(time.perf_counter() - started_s)
    return [median(times) for times in seconds]


def analyze_s(folder, stack, files):
    """Gives the seconds of `triax analyze`, and of scikit-rf reading the same Touchstone files."""
    parameters = (*PARAMETERS, "S12")
    rig = Rig(stack).calibrated(LAH, parameters)
    for number in range(files):
        (folder / f"sweep-{number}.s2p").write_text(
            touchstone_text(rig.mounted(1, 1 + number % 3, parameters))
        )
    return _median_s(
        [[TRIAX, "analyze", "--json", folder], [sys.executable, "-c", _READ_ONLY, folder]], 3
    )


def help_s():
    return _median_s([[TRIAX, "--help"], [sys.executable, "-c", "import skrf"]], 21)
