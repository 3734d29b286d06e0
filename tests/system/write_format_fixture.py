"""Stores a little of everything, for later versions to open.

Run `python -m tests.system.write_format_fixture OUT.zip` once for each format that is released.
A fixture that has been released is never written again.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.files import ROOT
from tests.support.line import SimulatedLine
from tests.support.processes import TRIAX, write_settings
from triax.messages.commands import StartCheck, VoidResult
from triax.recipes.load import load_recipe

RECIPE = """\
method = "tube-in-tube"
limit = "limit.csv"
samples = 1
repeats = 2

[sweep]
stop_hz = 1e9
points = 101
"""


def triax(*arguments):
    ran = subprocess.run([*TRIAX, *map(str, arguments)], capture_output=True, text=True)
    assert ran.returncode in (0, 1), ran.stderr
    return ran.stdout


def measure(folder, recipe):
    """Ends with an open batch, and a sweep that only the journal and the orchestrator have."""
    with SimulatedLine(folder, also=["alerter"]) as line:
        bench = line.bench
        bench.calibrate(recipe)
        bench.link.ask(StartCheck)
        bench.hands.connect("check-standard")
        bench.press()
        bench.start("good č.1", 1, recipe)
        line.ask(
            VoidResult,
            batch="good č.1",
            measurement_id=bench.sweep().result.measurement_id,
            reason="loose",
        )
        bench.measure("good č.1", 1, recipe)
        bench.measure("leaky", 1, recipe, leak_db=30)
        line.archive().database.close()
        line.stop("archiver")
        bench.start("open", 1, recipe)
        bench.sweep()


def main(target):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data, kept = folder / "data", folder / "kept"
        (kept / "recipes").mkdir(parents=True)
        (kept / "recipes" / "limit.csv").write_text(
            "Start (MHz),Stop (MHz),Limit (dB)\n30,1000,-65\n"
        )
        (kept / "recipes" / "short.toml").write_text(RECIPE)
        (folder / "old").mkdir()
        shutil.copy(ROOT / "examples" / "sweeps" / "leaky.s2p", folder / "old")
        here = ("--data-dir", data, "--by", "QE 1")
        triax("import", folder / "old", "--set", "samples=1", "--set", "repeats=1", *here)
        triax(
            "rejudge",
            "--limit",
            "N.105.784",
            "--all",
            "--store",
            "--reason",
            "another drawing",
            *here,
        )
        measure(folder, load_recipe(kept / "recipes" / "short.toml").to_text())
        write_settings(
            data,
            format=1,
            recipe_dir="../recipes",
            default_recipe="short",
            stations=[{"name": "bench-1"}],
        )
        token = triax("users", "token", "MES", "--data-dir", data).split()[0]
        results = [
            json.loads(row) for row in triax("results", "--json", "--data-dir", data).splitlines()
        ]
        triax("backup", kept / "data", "--data-dir", data)
        (kept / "expected.json").write_text(
            json.dumps({"results": results, "token": token}, indent=1)
        )
        shutil.make_archive(str(target.with_suffix("")), "zip", kept)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
