"""A second plant with awkward names and mishaps, and what the archive of a plant says."""

import time
from dataclasses import dataclass

from tests.support.influx import query
from tests.support.line import SimulatedLine, recipe_text
from tests.support.waiting import wait_for
from triax.archive.batches import BatchFilter, find_batches, waiting_batches
from triax.archive.first_pass import monthly_quality
from triax.archive.reader import Archive
from triax.messages.batches import BatchSummary
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.commands import CloseBatch, Describe, StartCheck, VoidResult
from triax.messages.drift import DriftAssessed, ResetBaseline
from triax.messages.measuring import StationChanged

SITE, PRODUCT, OTHER_PRODUCT = "Plzeň/2 (east)", "fakra-n909934", "fakra-n105784"
BATCH = '2026/07 "A", č.1'
DECOY = '2026/07 "A", čX1'
"""An unescaped dot would match it."""
RESET_REASON = "<b>new</b> crimp tool"


@dataclass
class Plant:
    site: str
    now_s: float
    results: list
    summaries: list
    drifts: list
    alerts: list
    calibrations: list
    checks: list
    stations: list
    waiting_ids: set
    unchecked: dict
    months: list


def read_plant(archive: Archive, site, now_s):
    closed = reversed(find_batches(archive, BatchFilter(state="closed")))
    summaries = [archive.last_message(BatchSummary, batch.batch_id) for batch in closed]
    drifts = list({each.batch_id: each for each in archive.messages(DriftAssessed)}.values())
    kept = (
        archive.alerts(),
        archive.messages(CalibrationRecorded),
        archive.messages(CheckRecorded),
    )
    return Plant(
        site,
        now_s,
        list(archive.results()),
        summaries,
        drifts,
        *map(list, kept),
        archive.states(StationChanged),
        {batch.batch_id for batch in waiting_batches(archive)},
        {each.batch_id: each.awaits_check for each in find_batches(archive, BatchFilter())},
        monthly_quality(archive),
    )


def run_second_plant(folder, influx_url):
    """Gives the plant, and its console's address."""
    keys = {
        "site": SITE,
        "influx": {"url": influx_url, "health_s": 0.3},
        "station": {"check_standard_hours": 8},
    }
    with SimulatedLine(folder, ("bench-1", "bench-2"), ("alerter",), **keys) as line:
        _work(line)
        with line.archive() as archive:
            # It is the last alert, since it waits for further changes of the same action.
            wait_for(lambda: any("was put on hold" in each.title for each in archive.alerts()))
            head = archive.database.value("SELECT max(n) FROM records")
            settled_ns = time.time_ns()
            since = f"site = '{SITE}' AND time > {settled_ns}"
            wait_for(
                lambda: query(
                    influx_url, "triax", f"SELECT * FROM feed WHERE {since} AND record_n >= {head}"
                )
            )
            wait_for(lambda: query(influx_url, "triax", f"SELECT * FROM station WHERE {since}"))
            return read_plant(archive, SITE, time.time()), line.settings.console.url


def _work(line):
    first, second = line.benches.values()
    recipe = recipe_text("samples=2", "repeats=2")
    for bench in (first, second):
        bench.calibrate()
        bench.check()
        bench.check()
    for sample in (1, 2):
        first.measure(DECOY, sample, recipe)
    line.ask(CloseBatch, batch=DECOY)

    first.start(BATCH, 1, recipe)
    first.hands.mount(1, 1)
    first.hands.unplug(2)
    assert first.press().result.judgement.verdict == "invalid"
    worst = first.sweep(leak_db=40).result
    line.ask(VoidResult, measurement_id=worst.measurement_id, reason="loose nut")
    first.link.ask(Describe)
    while first.view.phase == "ready":
        first.sweep()
    first.press()
    second.measure(BATCH, 2, recipe, leak_db=25, check=False)
    line.ask(CloseBatch, batch=BATCH)
    line.archive().database.close()
    line.ask(ResetBaseline, product=PRODUCT, line="line-1", reason=RESET_REASON)

    second.start("still open", 1, recipe_text(name=OTHER_PRODUCT))
    second.sweep()

    first.link.ask(StartCheck)
    first.hands.mount(1, 1, leak_db=40)
    assert first.press().check_problem
