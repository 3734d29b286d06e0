"""The time and memory of `triax rejudge`: `python -m tests.benchmarks.rejudge [SWEEPS]`.

A simulated bench calibrates and measures one batch, with 1601 points and three parameters a sweep.
The archive is then filled with copies of that batch. The command judges every sweep from its raw
values, so a copy costs what a new one would. It takes 90 kB of disk a sweep.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil

from tests.support.line import SimulatedLine
from tests.support.processes import TRIAX
from triax.archive.reader import Archive
from triax.archive.writer import ArchiveWriter
from triax.messages.base import derive_id
from triax.messages.batches import BatchClosed, BatchOpened
from triax.messages.measuring import Result, SweepTaken

LIMIT = "Start (MHz),Stop (MHz),Limit (dB)\n30,3000,-66\n3000,6000,-54\n"


def fill(folder, sweeps):
    """Gives the data folder of an archive with so many sweeps, and at least one batch."""
    with SimulatedLine(folder) as line:
        line.bench.calibrate()
        for sample in (1, 2, 3):
            line.bench.measure("B-0", sample)
        line.archive().database.close()
    with Archive(line.settings.archive_path) as archive:
        taken, results = list(archive.messages(SweepTaken)), list(archive.messages(Result))
        (opened,), (closed,) = (archive.messages(one) for one in (BatchOpened, BatchClosed))
    writer = ArchiveWriter(line.settings.archive_path)
    with closing(writer.database):
        writer.database.execute("PRAGMA synchronous = OFF")
        for number, done in enumerate(range(len(taken), sweeps, len(taken)), 1):
            batch = {"batch": f"B-{number}", "batch_id": derive_id("copy", number)}

            def copy(message, number=number, **changes):
                return message.model_copy(update={"id": derive_id(message.id, number), **changes})

            messages = [copy(opened, **batch)]
            for sweep, result in list(zip(taken, results, strict=True))[: sweeps - done]:
                sweep_id = derive_id(sweep.id, number)
                place = {
                    "labels": result.labels.model_copy(update=batch),
                    "measurement_id": sweep_id,
                }
                messages.append(copy(sweep, slot=sweep.slot.model_copy(update=place)))
                messages.append(copy(result, sweep_ids=(sweep_id,), **place))
            with writer.transaction():
                for message in (*messages, copy(closed, **batch)):
                    writer.append(message)
    return line.settings.data_dir


def run(data_dir, scratch):
    """Memory is the sum over the command and its worker processes."""
    (scratch / "limit.csv").write_text(LIMIT)
    command = [
        "rejudge",
        "--data-dir",
        str(data_dir),
        "--limit",
        str(scratch / "limit.csv"),
        "--json",
    ]
    peak_bytes = 0
    with (scratch / "rejudged.jsonl").open("w+") as output:
        started_s = time.perf_counter()
        process = psutil.Popen([*TRIAX, *command], stdout=output)
        while True:
            with suppress(psutil.Error):
                family = (process, *process.children(recursive=True))
                peak_bytes = max(peak_bytes, sum(one.memory_info().rss for one in family))
            with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                status = process.wait(0.2)
                break
        seconds = time.perf_counter() - started_s
        output.seek(0)
        judged = sum(json.loads(row)["margin_db"] is not None for row in output)
    assert status in (0, 1), f"triax rejudge ended with status {status}"
    return {"sweeps": judged, "seconds": seconds, "peak_rss_bytes": peak_bytes}


def measure(folder, sweeps):
    folder = Path(folder)
    figures = run(fill(folder, sweeps), folder)
    assert figures["sweeps"] >= sweeps, f"only {figures['sweeps']} of {sweeps} sweeps were judged"
    return figures


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = measure(scratch, int(sys.argv[1]) if len(sys.argv) > 1 else 20_000)
    each_ms, megabytes = 1e3 * found["seconds"] / found["sweeps"], found["peak_rss_bytes"] / 1e6
    print(f"{found['sweeps']} sweeps: {each_ms:.3f} ms each, {megabytes:.0f} MB at most")
