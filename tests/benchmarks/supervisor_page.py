"""Times the supervisor's page and the console's start-up on a large archive.

Run it with `python -m tests.benchmarks.supervisor_page`. The archive is a plant's history of 12
products, in batches of 15 results. Every index has its true number of rows. To fill it in seconds,
the older batches have rows but no bodies, and no raw sweeps are stored. The latest batches, which
are all that the page may read, are written as the archiver writes them.
"""

import random
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median

import httpx
import tomli_w

from tests.console import history
from tests.support.line import free_port
from tests.support.processes import TRIAX
from tests.support.waiting import wait_for
from triax.archive.writer import ArchiveWriter
from triax.bus.connection import LineConnection
from triax.messages.alerts import AlertChanged
from triax.messages.batches import BatchSummary
from triax.messages.drift import BandDrift, DriftAssessed, chart_subject
from triax.messages.measuring import Result
from triax.settings.line import load_settings

SIZES = (100_000, 1_000_000)
PRODUCTS, SAMPLES, REPEATS = 12, 3, 5
RECENT_BATCHES = 100 * PRODUCTS
STARTS, LOADS = 3, 15
_CHART = "/figures/drift?product=p0&line=line-1&band=0"


def fill(path, results):
    batches = -(-results // (SAMPLES * REPEATS))
    old = max(0, batches - RECENT_BATCHES)
    writer, scatter = ArchiveWriter(path), random.Random(0)
    for pragma in ("journal_mode = OFF", "synchronous = OFF", "cache_size = -400000"):
        writer.database.execute(f"PRAGMA {pragma}")
    with writer.transaction():
        _old_batches(writer.database, old)
        for number in range(old, batches):
            for message in _batch(number, scatter):
                writer.append(message)
    writer.database.execute("PRAGMA journal_mode = WAL")
    writer.database.close()


def _old_batches(database, count):
    """Writes rows with empty bodies, so that a page which reads one of them fails."""
    each = SAMPLES * REPEATS
    numbers = (
        "WITH RECURSIVE up(i) AS"
        " (SELECT 0 WHERE :rows UNION ALL SELECT i + 1 FROM up WHERE i + 1 < :rows)"
    )
    at_s = f"{history.START_S} + 3600 * "
    of_batch = (
        f"'b' || (i / {each}), 'B-' || (i / {each}), 'p' || (i / {each} % {PRODUCTS}), 'line-1'"
    )
    for table, rows, columns in (
        (
            "records",
            count * each,
            f"NULL, 'r' || i, :result, 0, 'r' || i, 'b' || (i / {each}), x'', x''",
        ),
        ("records", count, "NULL, 's' || i, :summary, 0, 'b' || i, 'b' || i, x'', x''"),
        (
            "records",
            count,
            f"NULL, 'd' || i, :drift, 0, :chart || (i % {PRODUCTS}), 'b' || i, x'', x''",
        ),
        (
            "results",
            count * each,
            f"NULL, 'r' || i, i + 1, 1, {at_s} (i / {each}), {of_batch},"
            f" 'bench-1', i % {SAMPLES}, 1, 'pass', 9, -60, '', i % {SAMPLES}, 0, 'LAH', 'v1'",
        ),
        (
            "batches",
            count,
            f"NULL, 'b' || i, 'B-' || i, 'b-' || i, 'p' || (i % {PRODUCTS}),"
            f" 'p' || (i % {PRODUCTS}), 'line-1', 'bench', 'closed', {at_s} i, {at_s} i,"
            " 'accepted', 1, NULL, NULL, NULL, 1, i, x'', x''",
        ),
        ("alerts", count // 10, f"'old-' || i, 1, 1, 'cleared', {at_s} 10 * i"),
    ):
        kinds = {
            "result": Result,
            "summary": BatchSummary,
            "drift": DriftAssessed,
        }
        values = {"rows": rows, "chart": chart_subject("p", "line-1")} | {
            key: kinds[key].TYPE for key in kinds
        }
        database.connection.execute(
            f"{numbers} INSERT INTO {table} SELECT {columns} FROM up", values
        )


def _batch(number, scatter):
    product, margin_db = f"p{number % PRODUCTS}", scatter.gauss(9, 0.5)
    for sample in range(SAMPLES):
        for repeat in range(1, REPEATS + 1):
            yield history.result(scatter.gauss(margin_db, 1), repeat, str(sample), number, product)
    yield (summary := history.summary(number, margin_db, product))
    learnt = {"baseline_batches": 50, "frozen": True, "centre_db": 9, "sigma_db": 0.5, "ewma_db": 9}
    bands = [
        BandDrift(
            start_hz=start,
            stop_hz=stop,
            quantity="level",
            limit_db=limit,
            margin_db=margin_db,
            **learnt,
        )
        for start, stop, limit in history.BANDS
    ]
    yield DriftAssessed(
        id=f"drift-{number}", at_s=summary.at_s, **summary.batch_fields, bands=bands
    )
    if number % 100 == 0:
        alert = {
            "kind": "limit",
            "severity": "critical",
            "state": "open",
            "title": "Below the limit",
            "text": "",
        }
        yield AlertChanged(
            id=f"a{number}",
            at_s=0,
            alert_id=f"a{number}",
            revision=1,
            raised_at_s=summary.at_s,
            **alert,
        )


@contextmanager
def _process(name, settings_file):
    command = [*TRIAX, "service", name, f"--settings={settings_file}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


def _load_s(http):
    """Times all that a browser asks of the archive: the page, and then its chart."""
    started_s = time.perf_counter()
    page = http.get("/supervisor").raise_for_status()
    http.get(_CHART).raise_for_status()
    took_s = time.perf_counter() - started_s
    assert page.text.count("100.0 %") == PRODUCTS
    return took_s


def _first_load(http):
    with suppress(httpx.ConnectError):
        return _load_s(http)


def measure(folder, results):
    """Gives medians. `startup_s` runs from the console's start to its first page and chart."""
    folder = Path(folder, f"supervisor-{results}")
    folder.mkdir(parents=True)
    content = {
        "data_dir": ".",
        "bus": {"address": f"tcp://127.0.0.1:{free_port()}"},
        "console": {"port": free_port()},
        "stations": [{"name": "bench-1"}],
    }
    (settings_file := folder / "triax.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
    settings = load_settings(settings_file)
    fill(settings.archive_path, results)
    starts_s, loads_s = [], []
    with (
        _process("archiver", settings_file),
        httpx.Client(base_url=settings.console.url, trust_env=False) as http,
    ):
        with LineConnection(settings) as line:
            line.connect(60)
        for _ in range(STARTS):
            started_s = time.perf_counter()
            with _process("console", settings_file):
                wait_for(lambda: _first_load(http), "the console")
                starts_s.append(time.perf_counter() - started_s)
                loads_s += [_load_s(http) for _ in range(LOADS)]
    return {"page_s": median(loads_s), "startup_s": median(starts_s)}


if __name__ == "__main__":
    figures = []
    for size in SIZES:
        with tempfile.TemporaryDirectory() as scratch:
            figures.append(found := measure(scratch, size))
        page_ms, startup_s = 1000 * found["page_s"], found["startup_s"]
        print(f"{size:>9,} results: page {page_ms:.1f} ms, start-up {startup_s:.2f} s")
    page, startup = (figures[-1][key] / figures[0][key] for key in ("page_s", "startup_s"))
    print(f"Ten times the results: page {page:.2f} times, start-up {startup:.2f} times")
