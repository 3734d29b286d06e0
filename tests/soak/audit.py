"""Holds what the line stored against what the analysers, operators and webhook saw."""

import re
import subprocess
import sys
from collections import Counter

from tests.soak import exports
from tests.soak.benches import LEAKY_EVERY, REPEATS, SAMPLES, digest, plan_of
from tests.soak.faults import GARBAGE_ID
from tests.soak.growth import leftovers
from tests.soak.plant import RECIPIENTS
from tests.soak.record import accepted_against_the_record
from tests.support.influx import query
from tests.support.processes import TRIAX
from triax.archive.batches import BatchFilter, find_batches
from triax.base.processes import instrument_name
from triax.messages.calibration import CalibrationEnded, CalibrationRecorded, CheckRecorded
from triax.messages.measuring import SweepTaken
from triax.messages.parking import Parked


def audit(plant):
    """Gives the counts of what must not happen, and some figures."""
    faults, figures = audit_record(plant)
    with plant.archive() as archive:
        faults |= _releases(plant, archive) | _alerts(plant, archive) | leftovers(plant)
        figures["alerts"] = dict(Counter(alert.kind for alert in archive.alerts()))
    return faults, figures


def audit_record(plant):
    """Gives the part of the audit that also holds after stores were lost."""
    with plant.archive() as archive:
        results = {each.result.measurement_id: each.result for each in archive.results()}
        faults, figures = _sweeps(plant, archive, results)
        faults |= _files(plant, archive, results) | _batches(plant, archive, results)
        faults |= _influx(plant, results)
        faults["alerts not delivered"] = len(undelivered(plant, archive))
        faults["sound events parked"] = sum(
            not each.event_id.startswith(GARBAGE_ID) for each in archive.messages(Parked)
        )
    logs = "".join(
        (plant.folder / f"{machine}.log").read_text(errors="replace") for machine in plant.settings
    )
    against = accepted_against_the_record(plant.settings["server"], plan_of)
    faults |= {"accepted against the record": against, "tracebacks": logs.count("Traceback")}
    faults |= _objections(plant, "influx", "check") | _objections(plant, "verify")
    return faults, figures | {"files": len(plant.exporter.margins_db)}


def _objections(plant, *command):
    ran = subprocess.run(
        [*TRIAX, *command, "--data-dir", plant.folder / "server"], capture_output=True, text=True
    )
    return {f"`triax {' '.join(command)}` objects": ran.returncode and ran.stdout + ran.stderr}


def _sweeps(plant, archive, results):
    stored, misfiled, unjudged = Counter(), 0, 0
    for taken in archive.messages(SweepTaken):
        unjudged += taken.id not in results
        if taken.source == "watch":
            continue
        labels, trace = taken.slot.labels, digest(taken.sweep.parameters["S21"])
        stored[trace] += 1
        filed_as = (int(labels.batch.partition("/")[2]), int(labels.sample))
        misfiled += plant.simulators[labels.station].given.get(trace) != filed_as
    # A sweep that is leaving the analyser when its process dies is asked of the operator again.
    retaken = {
        name: len(each.given.keys() - stored.keys()) for name, each in plant.simulators.items()
    }
    for name, each in plant.simulators.items():
        missing = [part for trace, part in each.given.items() if trace not in stored]
        print(f"{name} gave these batches and samples in vain: {missing}", file=sys.stderr)
    excused = plant.deaths + plant.interruptions
    seen = {each for shift in plant.shifts for each in shift.operator.seen}
    archived = {
        (key, each.judgement.verdict, each.judgement.margin_db) for key, each in results.items()
    }
    faults = {
        "sweeps lost": sum(
            max(0, count - excused[instrument_name(name)]) for name, count in retaken.items()
        ),
        "sweeps doubled": stored.total() - len(stored),
        "sweeps under the wrong sample": misfiled,
        "sweeps without a result": unjudged,
        "verdicts shown and not stored": len(seen - archived),
    }
    swaps = sum(shift.operator.swaps for shift in plant.shifts)
    return faults, {
        "sweeps": stored.total(),
        "taken again": sum(retaken.values()),
        "samples swapped": swaps,
    }


def _files(plant, archive, results):
    written = Counter(plant.exporter.margins_db.items())
    judged = Counter(
        ((labels.batch, labels.sample, labels.repeat), round(each.judgement.margin_db or 0, 3))
        for each in results.values()
        if (labels := each.labels).station == exports.STATION
    )
    return {
        "files lost": sorted(written - judged),
        "files doubled, cut or under the wrong sample": sorted(judged - written),
    }


def _bench_batches(plant):
    """Gives the disposition that each must have."""
    return {
        f"{shift.operator.link.station}/{number}": "accepted" if number % LEAKY_EVERY else "held"
        for shift in plant.shifts
        for number in range(1, shift.batches + 1)
    }


def _stored_batches(archive):
    """Leaves out those of the losses, each of which is checked as it is played."""
    found = find_batches(archive, BatchFilter())
    return [each for each in found if not each.batch.startswith("loss")]


def _batches(plant, archive, results):
    right = _bench_batches(plant)
    wanted = Counter(
        (name, str(s + 1), r + 1) for name in right for s in range(SAMPLES) for r in range(REPEATS)
    )
    filled = Counter(
        (each.labels.batch, each.labels.sample, each.labels.repeat)
        for each in results.values()
        if not each.labels.batch.startswith(("loss", exports.STATION))
    )
    decided = {each.batch: each.disposition for each in _stored_batches(archive)}
    right |= plant.exporter.dispositions
    return {
        "repeats missing or filled twice": (wanted - filled).total() + (filled - wanted).total(),
        "batches decided wrongly": sorted({name for name, _ in right.items() ^ decided.items()}),
    }


def _releases(plant, archive):
    right = _bench_batches(plant) | plant.exporter.dispositions
    sound = {name for name, disposition in right.items() if disposition == "accepted"}
    sound -= _unproven(archive)
    released = {each.batch for each in _stored_batches(archive) if each.releasable}
    return {
        "batches wrongly released or kept back": sorted(sound ^ released),
        "no bench batch was proven": not sound & _bench_batches(plant).keys(),
    }


def _unproven(archive):
    """Gives the batches with a sweep that no good check has followed under its calibration."""
    order = dict(archive.database.rows("SELECT id, n FROM records"))
    ends = [*archive.messages(CalibrationRecorded), *archive.messages(CalibrationEnded)]
    checks = [each for each in archive.messages(CheckRecorded) if not each.is_reference]
    in_turn = sorted((*ends, *checks), key=lambda each: order[each.id])
    unproven = set()
    for result in (each.result for each in archive.results() if not each.void):
        station, n = result.labels.station, order[result.measurement_id]
        later = (each for each in in_turn if each.station == station and order[each.id] > n)
        following = next(later, None)
        is_proven = isinstance(following, CheckRecorded) and following.passed
        if station != exports.STATION and not is_proven:
            unproven.add(result.labels.batch)
    return unproven


def _influx(plant, results):
    rows = query(plant.influx.url, "triax", "SELECT sweep_id, verdict, margin_db FROM result")
    there = Counter((row["sweep_id"], row["verdict"], row["margin_db"]) for row in rows)
    here = Counter(
        (key, each.judgement.verdict, each.judgement.margin_db) for key, each in results.items()
    )
    return {"results that differ in InfluxDB": (there - here).total() + (here - there).total()}


def _raised_ids(notifications):
    raised = [each["message"] for each in notifications if "Cleared: " not in each["title"]]
    return Counter(re.findall(r"Alert: \S+ (\w+)", "\n".join(raised)))


def _mailed_ids(plant, recipient):
    mails = list(zip(plant.mail.envelopes, plant.mail.notifications, strict=False))
    return _raised_ids(mail for address, mail in mails if address == recipient)


def undelivered(plant, archive):
    """Gives the ids of the alerts that the webhook or one of the recipients lacks."""
    raised = {alert.alert_id for alert in archive.alerts()}
    received = [_mailed_ids(plant, each) for each in RECIPIENTS]
    received.append(_raised_ids(plant.webhook.notifications))
    return {alert_id for each in received for alert_id in raised - each.keys()}


def _alerts(plant, archive):
    held = Counter(name for name, right in _bench_batches(plant).items() if right == "held")
    held.update(plant.exporter.failing)
    alerted = Counter(alert.batch for alert in archive.alerts() if alert.kind == "limit")
    # A mail that is on its way when the alerter dies is sent again.
    mailed = _mailed_ids(plant, RECIPIENTS[0])
    deaths = plant.deaths["alerter"] + plant.deaths["server"] + plant.interruptions["alerter"]
    return {
        "mails repeated": max(0, mailed.total() - len(mailed) - deaths),
        "failed batches without exactly one alert": (held - alerted).total()
        + (alerted - held).total(),
    }
