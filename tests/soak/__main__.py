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

from tests.soak import faults, growth, losses
from tests.soak.audit import audit, audit_record, undelivered
from tests.soak.plant import Plant
from tests.support.influx import influxd_path
from tests.support.namespaces import UNSHARE
from tests.support.waiting import wait_for
from triax.base.processes import PIPELINE
from triax.bus.connection import LineConnection

_PATIENCE_S = 180
_IN_NAMESPACE = "TRIAX_SOAK_NAMESPACE"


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
    for share in (0.25, 1.0):
        reach(plant, start + sweeps * share)
        looks.append({"sweeps": plant.sweeps, **growth.megabytes(plant)})
    grown = [
        name
        for name in looks[1]
        if name != "sweeps" and looks[1][name] > looks[0].get(name, 0) + growth.GROWTH_MB
    ]
    return {f"grown by over {growth.GROWTH_MB} MB": grown}, {"megabytes": looks}


def come_to_rest(plant):
    say("coming to rest")
    plant.ending.set()
    wait_for(
        lambda: plant.sweeps and not any(each.is_alive() for each in plant.workers),
        "the last batches",
        300,
    )
    plant.wait_for_files()
    plant.wait_until_sound()
    with LineConnection(plant.settings["server"]) as remote, plant.archive() as archive:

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
    say("the audit")


def lose_stores(plant, chosen):
    """Plays the losses in turn. They come last, since a restore may repeat or forget an alert."""
    not_held = []
    for number, loss in enumerate(chosen, start=1):
        say(loss.__name__)
        if not losses.play(plant, loss, number):
            not_held.append(loss.__name__)
    come_to_rest(plant)
    found = audit_record(plant)[0] | {"batches not held": not_held}
    return {f"after the losses: {name}": value for name, value in found.items()}


def run(options, folder):
    started_s, grown, sizes = time.monotonic(), {}, {}
    disk_bytes = 2**30 + (options.sweeps + options.calm_sweeps) * 400_000
    with ThreadPoolExecutor() as pool, Plant(folder, options.seed, disk_bytes) as plant:
        for worker in plant.workers:
            worker.start()
        outages = pool.submit(
            cause_outages, plant, random.Random(f"outages {options.seed}"), options
        )
        kill_all_round(plant, random.Random(f"kills {options.seed}"), options, outages)
        outages.result()
        reach(plant, options.sweeps)
        if options.calm_sweeps:
            say("the stretch without faults")
            grown, sizes = watch_growth(plant, options.calm_sweeps)
        come_to_rest(plant)
        broken, figures = audit(plant)
        say(f"broken so far: { {name: found for name, found in broken.items() if found} }")
        if options.losses:
            broken |= lose_stores(plant, [losses.LOSSES[name] for name in options.losses])
    figures |= {
        "kills": dict(plant.deaths),
        "losses": options.losses,
        "seconds": round(time.monotonic() - started_s),
        **sizes,
    }
    return {"seed": options.seed, "broken": broken | grown, **figures}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sweeps", type=int, default=5000, help="under faults")
    parser.add_argument(
        "--calm-sweeps", type=int, default=4000, help="after them, to watch what grows"
    )
    parser.add_argument("--kills", type=int, default=220)
    parser.add_argument("--outages", type=int, default=3, help="of each kind")
    parser.add_argument("--outage-s", type=float, default=25.0, help="the longest")
    parser.add_argument(
        "--losses",
        nargs="*",
        choices=losses.LOSSES,
        default=list(losses.LOSSES),
        metavar="NAME",
        help="of stores: %(choices)s",
    )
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
