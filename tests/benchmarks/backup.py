"""A night's backup at two lengths of history: `python -m tests.benchmarks.backup [SWEEPS]`.

The history has so many nights of so many sweeps each, and each night is backed up in turn, as the
nightly job would. The time is that of the whole command, in this process so that Python's start
does not hide the work.
"""

import contextlib
import io
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from tests.support.line import SimulatedLine
from triax.archive.reader import Archive
from triax.archive.writer import ArchiveWriter
from triax.messages import codec
from triax.messages.base import derive_id
from triax.messages.measuring import Result, SweepTaken
from triax_services.cli import backup

NIGHTS = (5, 50)
_TIMED_NIGHTS = 3


def measure(folder, sweeps_a_night=300):
    """Gives, for each length of history, the median time of its last nights' backups."""
    folder = Path(folder)
    with SimulatedLine(folder) as line:
        line.bench.calibrate()
        line.bench.measure("B-0", 1)
        line.archive().close()
    settings = line.settings
    with Archive(settings.archive_path) as archive:
        sweep, result = next(archive.messages(SweepTaken)), next(archive.messages(Result))
    found, times_s = [], []
    for night in range(1, max(NIGHTS) + 1):
        _add_a_day(settings.archive_path, sweep, result, night, sweeps_a_night)
        started_s = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            backup.command(folder / "nightly", keep=14, data_dir=settings.data_dir)
        times_s.append(time.perf_counter() - started_s)
        if night in NIGHTS:
            sweeps = night * sweeps_a_night
            found.append(
                {
                    "sweeps": sweeps,
                    "backup_s": median(times_s[-_TIMED_NIGHTS:]),
                    "stored_bytes_a_sweep": settings.archive_path.stat().st_size / sweeps,
                    "raw_bytes_a_sweep": len(codec.encode(sweep)) + len(codec.encode(result)),
                }
            )
    return found


def _add_a_day(path, sweep, result, night, sweeps):
    writer = ArchiveWriter(path)
    with writer, writer.transaction():
        for number in range(sweeps):
            sweep_id = derive_id("sweep", night, number)
            labels = result.labels.model_copy(update={"batch_id": f"{night}-{number // 15}"})
            slot = sweep.slot.model_copy(update={"measurement_id": sweep_id, "labels": labels})
            writer.append(sweep.model_copy(update={"id": sweep_id, "slot": slot}))
            ids = {"id": derive_id(sweep_id), "measurement_id": sweep_id, "sweep_ids": (sweep_id,)}
            writer.append(result.model_copy(update=ids | {"labels": labels}))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for figures in measure(scratch, *map(int, sys.argv[1:2])):
            print(
                "{sweeps} sweeps: a night takes {backup_s:.2f} s; a sweep and its result take "
                "{stored_bytes_a_sweep:.0f} of {raw_bytes_a_sweep} bytes".format(**figures)
            )
