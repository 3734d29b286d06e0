"""The demo's story: one crimp tool wears, the drift alert comes, and only then do parts fail."""

import time

import pytest

from tests.support.long_demo import BATCHES, TIMEOUT_S, long_demo  # noqa: F401
from triax.archive.batches import BatchFilter, find_batches, waiting_batches
from triax.messages.alerts import AlertChanged
from triax.messages.drift import DriftAssessed
from triax_services.simulator.plant import WEAR_FROM_BATCH

pytestmark = pytest.mark.timeout(TIMEOUT_S + 60)


@pytest.fixture
def demo(request):
    return request.getfixturevalue("long_demo")


@pytest.fixture
def archive(demo):
    with demo.archive() as opened:
        yield opened


def number(batch):
    return int(batch.removeprefix("B"))


def raised(archive, kind=None):
    return [
        alert
        for alert in archive.messages(AlertChanged)
        if alert.revision == 1 and kind in (None, alert.kind)
    ]


def test_the_drift_alert_comes_after_the_wear_begins_and_before_the_first_failing_part(archive):
    first_fail = next(archive.results(verdict="fail")).result
    (drift,) = raised(archive, "drift")
    (forecast,) = raised(archive, "forecast")
    assert (
        WEAR_FROM_BATCH
        <= number(drift.batch)
        <= number(forecast.batch)
        < number(first_fail.labels.batch)
    )
    assert drift.raised_at_s < first_fail.measured_at_s


def test_the_steady_batches_raise_nothing(archive):
    assessed = list(archive.messages(DriftAssessed))
    assert len(assessed) == BATCHES
    assert not any(band.alarm for each in assessed[: WEAR_FROM_BATCH - 1] for band in each.bands)
    assert all(
        number(alert.batch) >= WEAR_FROM_BATCH for alert in raised(archive) if alert.kind != "disk"
    )


def test_the_worn_tool_and_no_other_is_named_before_the_first_failing_part(demo, archive):
    first_fail = next(archive.results(verdict="fail")).result
    named = [
        (number(each.batch), band.suspect.context, band.suspect.value)
        for each in archive.messages(DriftAssessed)
        for band in each.bands
        if band.suspect
    ]
    assert {each[1:] for each in named} == {("tool", "T2")}
    assert named[0][0] < number(first_fail.labels.batch)
    assert "Tool T2 has run" in demo.output


def test_the_batches_span_weeks_and_have_tools_lots_and_shifts(archive):
    batches = find_batches(archive, BatchFilter())
    times_s = [each.closed_at_s for each in sorted(batches, key=lambda each: each.batch)]
    assert times_s == sorted(times_s)
    assert 21 < (times_s[-1] - times_s[0]) / 86400 < 30
    assert 0 < time.time() - times_s[-1] < 3600
    counts = {key: len({each.context[key] for each in batches}) for key in batches[0].context}
    assert counts == {"tool": 3, "cable_lot": 10, "shift": 3}
    assert not list(archive.results(verdict="invalid"))


def test_it_ends_with_held_batches_of_the_worn_tool_that_wait(demo, archive):
    waiting = waiting_batches(archive)
    assert len(waiting) >= 2
    assert len(find_batches(archive, BatchFilter(releasable=True))) == BATCHES - len(waiting)
    assert {batch.context["tool"] for batch in waiting} == {"T2"}
    names = ", ".join(batch.batch for batch in waiting)
    assert f"waiting for a decision: {names}" in demo.output


def test_its_parts_have_serial_numbers_and_a_loosened_limit_waits(demo, archive, triax):
    held = waiting_batches(archive)[0]
    failure = next(archive.results(batch_id=held.batch_id, verdict="fail")).result
    assert failure.is_serial and failure.labels.sample.startswith("SN")
    (product,) = triax(
        "product", "show", held.part_number, "--json", "--data-dir", demo.data_dir
    ).rows
    assert (product["revision"], product["limit"]) == (1, "LAH.V03.825/N.909.934")
    assert product["waiting"]["differences"][0]["after"] == "LAH.V03.825/N.105.784"


def test_each_failed_batch_has_one_alert_which_stays_open(archive):
    failed = {stored.result.labels.batch for stored in archive.results(verdict="fail")}
    assert sorted(
        alert.batch for alert in archive.alerts(state="open") if alert.kind == "limit"
    ) == sorted(failed)


@pytest.mark.parametrize("way", ["mails", "posts"])
def test_people_get_the_drift_alert_and_then_the_limit_alert(demo, archive, way):
    letters = [letter for letter in getattr(demo, way) if "] Cleared: " not in letter["title"]]
    (naming,) = (letter for letter in letters if ": suspect " in letter["title"])
    assert naming["title"].endswith("is drifting on line-1: suspect tool T2")
    letters.remove(naming)
    alerts = raised(archive)
    assert [letter["title"] for letter in letters] == [
        f"[Triax demo] {alert.title}" for alert in alerts
    ]
    kinds = [alert.kind for alert in alerts]
    assert kinds.index("drift") < kinds.index("limit")
    for kind in ("drift", "limit"):
        alert, body = alerts[kinds.index(kind)], letters[kinds.index(kind)]["message"]
        for fact in (
            "Product: fakra-n909934",
            f"Batch: {alert.batch}",
            f"Margin: {alert.margin_db:+.2f} dB",
            "Frequency: ",
        ):
            assert fact in body
        assert body.strip().endswith(f"/alerts/{alert.alert_id}")
