"""Times every query of the boards on a real InfluxDB: `python -m tests.benchmarks.boards`.

The plant has made 12 products for half a year, in batches of 15 results, and has a week of health
reports. One batch's points come from the archiver's own code, and are copied under other names.
"""

import sys
import tempfile
import time
from itertools import chain, islice
from pathlib import Path
from statistics import median

import httpx

from tests.analysis.test_drift import Charts
from tests.grafana.viewer import Viewer
from tests.support.drifting import summary
from tests.support.influx import influxd_path
from tests.support.influx_records import archive, result
from tests.support.line import make_settings
from triax.archive.history import ResultSpan
from triax.archive.reader import Archive
from triax.messages.roster import ProcessState
from triax_services.grafana.boards import boards
from triax_services.influx import transfer
from triax_services.influx.measurements import process_row, span_row
from triax_services.influx.server import _line
from triax_services.influx.view import read_page
from triax_services.launcher.private_influx import PrivateInflux

RESULTS, PER_BATCH, PRODUCTS, PROCESSES = 500_000, 15, 12, 6
DAY_S = 86_400
HISTORY_S, HEALTH_S, REPORT_S = 180 * DAY_S, 7 * DAY_S, 10
INTERVALS = {"now-24h": "1m", "now-7d": "10m", "now-30d": "30m"}
RUNS = 5


def _template(settings):
    """Returns the lines of one batch with a baseline behind it, without their times."""
    names = {"batch": "@batch", "batch_id": "@batch", "product": "@product"}
    earlier = [summary(number, 10, product="@product") for number in range(9)]
    last = summary(9, 10, **names, context={"tool": "T1", "cable_lot": "L7"})
    results = [result(f"@batch-{n}", sample=str(n // 5), **names) for n in range(PER_BATCH)]
    charts = Charts()
    assessed = charts.take(*earlier, last)[-1]
    archive(settings, *results, last, assessed)
    with Archive(settings.archive_path) as stored:
        rows = read_page(stored, settings.site, 0, stored.head()).rows
    return [_line(row).rpartition(" ")[0] for row in rows if row.measurement != "batch_span"]


def _batches(settings, count, now_s):
    template = "\n".join(f"{line} @time{n:09}" for n, line in enumerate(_template(settings)))
    for number in range(count):
        at_s, name = now_s - HISTORY_S * (count - number) // count, f"B{number}"
        lines = template.replace("@product", f"p{number % PRODUCTS}").replace("@batch", name)
        span = span_row(settings.site, ResultSpan(name, at_s, at_s + 1, 1, at_s))
        yield f"{lines.replace('@time', str(at_s))}\n{_line(span)}"


def _health(site, now_s):
    status = {"disk_free_bytes": 10**11, "outbox": 0, "parked": 0}
    states = [
        ProcessState(name=name, alive=True, silent_s=0, behind=0, status=status)
        for name in ("archiver", *(f"process-{n}" for n in range(1, PROCESSES)))
    ]
    lines = [_line(process_row(site, 1, state)).rpartition(" ")[0] for state in states]
    for at_s in range(now_s - HEALTH_S, now_s, REPORT_S):
        yield "\n".join(f"{line} {at_s * 10**9}" for line in lines)


def _fill(settings, batches, now_s):
    with transfer.connect(settings) as server:
        transfer.write_mark(server, settings, 0)
    groups = chain(_batches(settings, batches, now_s), _health(settings.site, now_s))
    while chunk := "\n".join(islice(groups, 300)):
        url = f"{settings.influx.url}/write?db=triax"
        httpx.post(url, content=chunk, timeout=120).raise_for_status()


def _median_s(viewer, targets):
    times_s = []
    for _ in range(RUNS):
        started_s = time.perf_counter()
        for target in targets:
            viewer.series(target)
        times_s.append(time.perf_counter() - started_s)
    return median(times_s)


def time_boards(url, batches, now_s):
    """Returns the seconds of each panel's queries together, and of each filter's, by name."""
    found = {}
    for board in boards():
        # The oldest batch has all the others after it.
        for batch in ("B0", f"B{batches - 1}") if board["title"] == "Batch" else ("",):
            viewer = Viewer(url, board, now_s, batch=batch)
            viewer.interval = INTERVALS[board["time"]["from"]]
            assert not batch or len(viewer.rows("Repeats")) == PER_BATCH
            parts = {panel["title"]: panel["targets"] for panel in board["panels"]}
            parts |= {f"filter {each['name']}": [each] for each in board["templating"]["list"]}
            for name, targets in parts.items():
                found[f"{board['title']} {batch}: {name}"] = _median_s(viewer, targets)
    return found


def measure(folder, results=RESULTS):
    batches, now_s = -(-results // PER_BATCH), int(time.time())
    with PrivateInflux(influxd_path(), folder / "influx") as influx:
        _fill(make_settings(folder, influx={"url": influx.url}), batches, now_s)
        return time_boards(influx.url, batches, now_s)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        timed = measure(Path(scratch), *map(int, sys.argv[1:]))
    for title, seconds in sorted(timed.items(), key=lambda pair: -pair[1]):
        print(f"{seconds:6.3f} s  {title}")
