"""Four days of a plant, with round figures, in which each thing happens that a board must show.

- `alpha` is steady, and comes first in the alphabet.
- `worn` has three tools. T2 loses 0.2 dB a batch after W60, all of it from 2 to 3 GHz.
- `renewed` fell by 5 dB, and then its baseline was reset.
- `cable` has no limit, and its attenuation has fallen from 70 to 65 dB. Each batch was released.
- `held` has four batches that were held three days ago.
"""

from datetime import UTC, datetime
from itertools import chain

from tests.support.drifting import steady, summary
from tests.support.influx_records import archive, result
from triax.archive.writer import ArchiveWriter
from triax.messages.alerts import AlertChanged
from triax.messages.decisions import BatchDecided, ContextChanged
from triax.messages.drift import BaselineReset
from triax.messages.roster import ProcessState
from triax.rf.judgement import Judgement
from triax_services.analysis.drift import DriftWatch
from triax_services.influx import transfer
from triax_services.influx.measurements import process_row
from triax_services.influx.sync import sync

NOW_S, HOUR_S = 1_790_000_000, 3600
SITE, DEAD_SITE, LINE = "Brno", "Zlín", "line-1"


def moment(hours_ago):
    return datetime.fromtimestamp(NOW_S - hours_ago * HOUR_S, UTC)


def batch(name, hours_ago, margin_db, product, **fields):
    keys = {"id": f"summary-{name}", "batch": name, "batch_id": f"id-{name}", "product": product}
    return summary(0, margin_db, **keys | {"at_s": NOW_S - hours_ago * HOUR_S} | fields)


def _charted():
    for number, margin_db in enumerate(steady(90), 1):
        tool = f"T{(number + 1) % 3 + 1}"
        wear_db = 0.2 * max(number - 60, 0) * (tool == "T2")
        made = {"context": {"tool": tool}, "rises_db": {2: wear_db}}
        yield batch(f"W{number}", 91 - number, margin_db - wear_db, "worn", **made)
    for number, margin_db in enumerate([*steady(55), *steady(5, 5)], 1):
        yield batch(f"A{number}", 61 - number, steady(60)[number - 1], "alpha")
        yield batch(f"R{number}", 61 - number, margin_db, "renewed", rises_db={1: 10 - margin_db})
        figures = {"bands": (), "worst_margin_db": None, "mean_peak_db": -60 - margin_db}
        unjudged = {"limit": "", "disposition": "no-limit", "verdicts": {"no-limit": 2}}
        yield (cable := batch(f"C{number}", 61 - number, 0, "cable", **figures, **unjudged))
        yield BatchDecided.about(
            cable, cable.at_s, kind="release", reason=".", by="Eva", revision=1
        )


def _held():
    held = {"disposition": "held", "reasons": ["below the limit: sample 1"], "failed_samples": 1}
    first = {
        name: batch(name, hours_ago, -1, "held", **held)
        for name, hours_ago in (("2026/07", 75), ("scrapped", 74), ("revised", 73), ("007", 72))
    }
    yield from first.values()
    for name, kind in (("scrapped", "scrap"), ("revised", "release")):
        said = {"kind": kind, "reason": "see report 12", "by": "Eva", "revision": 1}
        yield BatchDecided(id=kind, at_s=NOW_S - HOUR_S, **first[name].batch_fields, **said)
    yield batch("revised", 0.5, -2, "held", **held, id="revised-again", revision=2)
    made = first["007"].batch_fields | {"context": {"tool": "T9"}}
    yield ContextChanged(id="context", at_s=NOW_S - 60, **made, by="Eva")


def _results():
    at_s = NOW_S - 1.1 * HOUR_S
    for repeat, peak_db in enumerate((-64.0, -66.0), 1):
        labels = {"product": "cable", "batch": "C60", "batch_id": "id-C60", "repeat": repeat}
        judgement = Judgement(verdict="no-limit", peak_db=peak_db, peak_hz=5e8)
        yield result(f"c{repeat}", at_s=at_s, **labels).model_copy(update={"judgement": judgement})
    quad = {"at_s": at_s, "product": "quad", "batch": "Q1", "batch_id": "id-Q1"}
    for way, repeat, margin_db in (("A", 1, 8), ("A", 2, 10), ("B", 1, -16)):
        yield result(f"q{way}{repeat}", margin_db, way=way, repeat=repeat, **quad)
    yield result("w", 4, at_s=at_s, product="worn", batch="W90", batch_id="id-W90")
    yield result("h", -1, at_s=NOW_S - 73 * HOUR_S, product="held", batch="007", batch_id="id-007")


def _alerts():
    raised_s = NOW_S - 72 * HOUR_S
    what = {"alert_id": "f", "kind": "forecast", "severity": "warning", "product": "worn"}
    first = {"id": "f1", "revision": 1, "state": "open", "at_s": raised_s, "raised_at_s": raised_s}
    yield (raised := AlertChanged(title="will give a failing part", text="", **what, **first))
    yield (seen := raised.revised(NOW_S - 48 * HOUR_S, state="acknowledged", by="Eva"))
    yield seen.revised(NOW_S - HOUR_S, title="gives failing parts")
    what |= {"alert_id": "r", "kind": "revision", "product": "alpha"}
    yield AlertChanged(title="A change waits", text="65 → 55", **what, **first | {"id": "r1"})


def tell(settings):
    """Writes the story into an archive and from there into InfluxDB, beside a site that died."""
    with ArchiveWriter(settings.archive_path) as writer, writer.transaction():
        charts = DriftWatch(writer, settings.drift)
        for each in _charted():
            writer.append(each)
            for message in chain.from_iterable(charts.catch_up()):
                writer.append(message)
    said = {"product": "renewed", "line": LINE, "reason": "new cable", "by": "Eva"}
    reset = BaselineReset(id="reset", at_s=NOW_S - 600, **said)
    imported = batch("imported", 0.1, 9.58, "worn", source="import", rises_db={2: -9})
    archive(settings, *_results(), *_held(), *_alerts(), reset, imported)
    assert sync(settings).refused == 0
    archiver = ProcessState(name="archiver", alive=True, silent_s=0, behind=0, status={})
    reports = ((SITE, NOW_S - 5), (DEAD_SITE, NOW_S - 72 * HOUR_S))
    with transfer.connect(settings) as server:
        server.write([process_row(site, at_s * 10**9, archiver) for site, at_s in reports])
