"""The seeded fault run, `make soak`. It prints its audit, and exits with 1 if a promise broke."""

import argparse
import itertools
import json
import os
import random
import shutil
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.soak import faults, losses
from tests.soak.audit import audit, audit_record, journal_events, undelivered
from tests.soak.plant import Plant
from tests.support.influx import influxd_path
from tests.support.namespaces import UNSHARE
from tests.support.waiting import wait_for
from triax.archive.reader import Archive
from triax.base.processes import PIPELINE
from triax.bus.connection import LineConnection

_PATIENCE_S = 180
_IN_NAMESPACE = "TRIAX_SOAK_NAMESPACE"
_GROWTH_MB = 10


def say(text):
    print(f"{time.strftime('%H:%M:%S')} {text}", file=sys.stderr, flush=True)


def reach(plant, sweeps):
    while (done := plant.sweeps) < sweeps:
        wait_for(lambda: plant.sweeps > done, f"sweep {done + 1}", _PATIENCE_S)


def kill_all_round(plant, rng, options, outages):
    """Every process in turn, in shuffled rounds, at moments spread over the sweeps."""
    names = [*plant.process_names, *plant.supervisors, "influxd"]
    victims = itertools.chain.from_iterable(
        rng.sample(names, len(names)) for _ in itertools.count()
    )
    moments = sorted(rng.randrange(1, options.sweeps) for _ in range(options.kills))
    for moment, name in zip(moments, victims, strict=False):
        reach(plant, moment)
        if outages.done():
            outages.result()
        time.sleep(rng.uniform(0, 0.05))
        with plant.no_kills:
            say(f"sweep {plant.sweeps}: kill -9 {name}")
            faults.kill(plant, name)


def cause_outages(plant, rng, options):
    outages = [
        each
        for _ in range(options.outages)
        for each in rng.sample(faults.OUTAGES, len(faults.OUTAGES))
    ]
    for number, outage in enumerate(outages, start=1):
        reach(plant, options.sweeps * number // (len(outages) + 1))
        seconds = rng.uniform(0.3, 1) * options.outage_s
        say(f"sweep {plant.sweeps}: {outage.__name__}")
        outage(plant, rng, seconds)


def watch_growth(plant, sweeps):
    """A process that is killed shows no leak, so the run ends with a stretch without faults."""
    start, looks = plant.sweeps, []
    for share in (0.4, 1.0):
        reach(plant, start + sweeps * share)
        memory_mb = {
            name: round(each.memory_info().rss / 1e6) for name, each in plant.processes().items()
        }
        journal_mb = (
            sum(path.stat().st_size for path in (plant.folder / "server").glob("journal.sqlite*"))
            / 1e6
        )
        looks.append({"sweeps": plant.sweeps, "journal file": round(journal_mb), **memory_mb})
    grown = [
        name
        for name in looks[1]
        if name != "sweeps" and looks[1][name] > looks[0].get(name, 0) + _GROWTH_MB
    ]
    return {f"grown by over {_GROWTH_MB} MB": grown}, {"megabytes": looks}


def come_to_rest(plant):
    plant.ending.set()
    wait_for(
        lambda: plant.sweeps and not any(shift.is_alive() for shift in plant.shifts),
        "the last batches",
        300,
    )
    settings = plant.settings["server"]
    with LineConnection(settings) as remote, Archive(settings.archive_path) as archive:

        def at_rest():
            if not (
                remote.wait_for_members([*PIPELINE, "console"], 30) and remote.settle(PIPELINE, 30)
            ):
                return False
            remote.wait(lambda: False, 1.2)  # a status is up to a heartbeat old
            return not remote.members()["archiver"].status.influx_backlog and not undelivered(
                plant, archive
            )

        wait_for(at_rest, "InfluxDB and the alerts to catch up", _PATIENCE_S)
    wait_for(lambda: journal_events(plant) <= settings.bus.keep_events, "the journal to be trimmed")


def lose_stores(plant, count):
    """Plays the losses in turn. Unlike the other faults they may lose data, so they come last."""
    not_held = []
    for number, loss in zip(range(count), itertools.cycle(losses.LOSSES), strict=False):
        say(loss.__name__)
        if not losses.play(plant, loss, f"loss {number + 1}"):
            not_held.append(loss.__name__)
    found = audit_record(plant) | {"batches not held": not_held}
    return {f"after the losses: {name}": value for name, value in found.items()}


def run(options, folder):
    started_s, growth = time.monotonic(), ({}, {})
    disk_bytes = 2**30 + (options.sweeps + options.calm_sweeps) * 400_000
    with ThreadPoolExecutor() as pool, Plant(folder, options.seed, disk_bytes) as plant:
        for shift in plant.shifts:
            shift.start()
        outages = pool.submit(
            cause_outages, plant, random.Random(f"outages {options.seed}"), options
        )
        kill_all_round(plant, random.Random(f"kills {options.seed}"), options, outages)
        outages.result()
        reach(plant, options.sweeps)
        if options.calm_sweeps:
            growth = watch_growth(plant, options.calm_sweeps)
        come_to_rest(plant)
        plant.wait_until_sound()
        broken, figures = audit(plant)
        if options.losses:
            broken |= lose_stores(plant, options.losses)
    figures |= {
        "kills": dict(plant.deaths),
        "losses": options.losses,
        "seconds": round(time.monotonic() - started_s),
        **growth[1],
    }
    return {"seed": options.seed, "broken": broken | growth[0], **figures}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sweeps", type=int, default=10_000, help="under faults")
    parser.add_argument(
        "--calm-sweeps", type=int, default=5000, help="after them, to watch memory and journal"
    )
    parser.add_argument("--kills", type=int, default=240)
    parser.add_argument("--outages", type=int, default=4, help="of each kind")
    parser.add_argument("--outage-s", type=float, default=25.0, help="the longest")
    parser.add_argument("--losses", type=int, default=len(losses.LOSSES), help="of stores")
    parser.add_argument("--folder", type=Path, help="keep the logs here")
    options = parser.parse_args()
    if _IN_NAMESPACE not in os.environ:
        influxd_path()  # apt cannot fetch it from inside the namespace
        command = [*UNSHARE, "--mount", sys.executable, "-m", "tests.soak", *sys.argv[1:]]
        os.execvpe("unshare", command, {**os.environ, _IN_NAMESPACE: "1"})
    folder = options.folder or Path(tempfile.mkdtemp(prefix="triax-soak-"))
    say(f"the logs are in {folder}")
    report = run(options, folder.absolute())
    print(json.dumps(report, indent=1))
    if any(report["broken"].values()):
        sys.exit(1)
    if not options.folder:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
