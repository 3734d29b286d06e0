"""The alerts on batches and benches: each is raised once for its cause, and cleared."""

import re

import pytest

from tests.support.drifting import summary
from tests.support.influx_records import result, void
from triax.base.errors import TriaxError
from triax.messages.batches import BatchChanged, DueSample
from triax_services.alerter import memory


def marginal(name, **labels):
    passed = result(name, 1, **labels)
    return passed.model_copy(
        update={"judgement": passed.judgement.model_copy(update={"verdict": "marginal"})}
    )


def progress(revision, *overdue_at_s, state="open"):
    return BatchChanged(
        id=f"progress-{revision}",
        at_s=1000,
        batch_id="b1",
        batch="B1",
        product="fakra",
        line="line-1",
        revision=revision,
        state=state,
        parts=0,
        repeats=5,
        samples_required=3,
        samples=(),
        due=[
            DueSample(cause="after 500 parts", due_at_s=each - 1800, overdue_at_s=each)
            for each in overdue_at_s
        ],
    )


def test_a_failed_batch_has_one_alert_which_follows_its_worst_margin(rig):
    rig.hear(
        result("a", -1), result("b", -4, sample="2"), result("c", -2), result("d", 5), marginal("e")
    )
    assert len({each.alert_id for each in rig.changes}) == 1
    alert = rig.changes[-1]
    assert (alert.kind, alert.severity, alert.state) == ("limit", "critical", "open")
    assert (alert.product, alert.batch, alert.margin_db, alert.frequency_hz) == (
        "fakra",
        "B1",
        -4,
        5e8,
    )
    assert alert.link == f"{rig.settings.console.url}/batches/b1"
    assert rig.hear(result("f", -1, batch_id="b2", batch="B2")) == [("limit", "open")]
    assert rig.changes[-1].alert_id != alert.alert_id


def test_only_a_person_closes_a_failed_batch(rig):
    rig.hear(result("a", -1))
    rig.restart()
    assert (
        rig.hear(*(summary(number, 10) for number in range(2, 9)), result("a", 5, revision=2)) == []
    )
    assert rig.acknowledge(rig.changes[0]) == "acknowledged and closed"
    closed = rig.changes[-1]
    assert (closed.state, closed.by, closed.comment, closed.revision) == (
        "cleared",
        "supervisor",
        "sorted",
        2,
    )
    assert rig.hear(result("a", -1), result("b", -9)) == []
    with pytest.raises(TriaxError, match="no alert with the id"):
        rig.acknowledge(closed)


def test_a_voided_fail_still_needs_acknowledging_and_a_real_one_then_calls_again(rig):
    assert rig.hear(result("a", -1), void("a", "loose nut")) == [("limit", "open")] * 2
    assert "1 of the 1 failed results voided, the last by op: loose nut" in rig.changes[-1].text
    rig.acknowledge(rig.changes[-1])
    assert rig.hear(result("b", -0.5)) == [("limit", "open")]
    assert (rig.changes[-1].revision, rig.changes[-1].margin_db) == (1, -0.5)


def test_imported_history_raises_nothing(rig):
    imported = [
        result(str(number), margin_db, source="import")
        for number, margin_db in enumerate([-9, *[None] * 4])
    ]
    assert (
        rig.hear(
            *imported, marginal("m", source="import"), result("r", -9, revision=2, source="import")
        )
        == []
    )
    assert rig.hear(result("w", -9, source="watch")) == [("limit", "open")]


def rejudged(number, margin_db, name="a", revision=2):
    found = result(
        f"{name}{number}", margin_db, revision=revision, batch_id=f"b{number}", batch=f"B{number}"
    )
    return found.model_copy(update={"revised_by": "QE", "revision_reason": "new drawing"})


def test_a_rejudging_that_fails_many_batches_has_one_alert_which_counts_them(rig):
    assert rig.hear(rejudged(1, 4), rejudged(2, -1)) == [("limit", "open")]
    assert rig.changes[0].title == "Batch B2 of fakra is below the limit after rejudging"
    rig.restart()
    rig.hear(
        rejudged(2, -2, "b"),
        *(rejudged(number, -1) for number in range(3, 27)),
        rejudged(26, -7, "b"),
    )
    assert len({each.alert_id for each in rig.changes}) == 1
    alert = rig.changes[-1]
    assert (alert.title[:19], alert.batch, alert.margin_db) == ("25 batches of fakra", "B26", -7)
    assert re.match("QE .*: new drawing. Newly failed: B2, B3, .* B21 and 5 more", alert.text)
    assert rig.acknowledge(alert) == "acknowledged and closed"
    assert rig.hear(rejudged(26, -9, "c")) == []
    assert rig.hear(rejudged(27, -1)) == [("limit", "open")]
    assert "Newly failed: B27." in rig.changes[-1].text


def test_a_rejudging_calls_for_a_failed_batch_only_if_it_had_been_accepted_meanwhile(rig):
    rig.hear(result("a1", -1))
    rig.acknowledge(rig.changes[0])
    assert rig.hear(rejudged(1, -2), summary(1, -2, revision=2, failed_samples=1)) == []
    assert rig.hear(rejudged(1, 9, revision=3), summary(1, 9, revision=3)) == []
    assert rig.hear(rejudged(1, -1, revision=4)) == [("limit", "open")]


def test_a_product_near_its_limit_has_one_alert_until_three_batches_in_a_row_are_clear_of_it(rig):
    assert rig.hear(marginal("a"), marginal("b"), marginal("c", batch_id="b2")) == [
        ("warning-band", "open")
    ]
    assert (
        rig.hear(
            summary(3, 9), summary(4, 9), marginal("d", batch_id="b5"), summary(6, 9), summary(7, 9)
        )
        == []
    )
    assert rig.hear(summary(8, 9, verdicts={"invalid": 5}), summary(9, 9, product="sma")) == []
    assert rig.hear(summary(10, 9)) == [("warning-band", "cleared")]
    assert rig.hear(marginal("e", batch_id="b11")) == [("warning-band", "open")]


def test_an_acknowledged_condition_stands_until_it_ends(rig):
    rig.hear(marginal("a"))
    assert "clears when its cause ends" in rig.acknowledge(rig.changes[0])
    assert rig.acknowledge(rig.changes[0], by="another") == "supervisor has already acknowledged it"
    rig.hear(marginal("b", batch_id="b2"), *(summary(number, 9) for number in (3, 4, 5)))
    assert [each.state for each in rig.changes] == ["open", "acknowledged", "cleared"]


def test_a_run_of_invalid_sweeps_counts_at_each_station(rig):
    def sweeps(names, margin_db, **labels):
        return rig.hear(*(result(name, margin_db, **labels) for name in names))

    assert (
        sweeps("ab", None)
        + sweeps("c", 5)
        + sweeps("de", None)
        + sweeps("f", None, station="other")
        == []
    )
    rig.restart()
    assert sweeps("ghijk", None) == [("invalid-run", "open")]
    assert "only noise" in rig.changes[0].text
    assert sweeps("lm", 5) + sweeps("n", None) + sweeps("op", 5) == []
    assert sweeps("q", 5) == [("invalid-run", "cleared")]


def test_an_overdue_sample_alerts_until_none_is_overdue(rig):
    never_s = 1e11
    assert rig.hear(progress(1, never_s)) + rig.tick() == []
    assert rig.hear(progress(2, 500, 900, never_s)) + rig.tick() + rig.tick() == [
        ("overdue", "open")
    ]
    assert "(after 500 parts) more than 30 minutes ago" in rig.changes[0].text
    assert rig.hear(progress(3, 900, never_s)) + rig.tick() == []
    assert rig.hear(progress(4, never_s), progress(2, 500)) + rig.tick() == [("overdue", "cleared")]


def test_a_deadline_that_was_met_while_the_alerter_was_away_raises_nothing(rig):
    assert rig.hear(progress(1, 500)) + rig.tick(behind=1) == []
    assert rig.hear(progress(2, state="closed")) + rig.tick() == []


def test_the_memory_of_old_batches_is_bounded(rig, monkeypatch):
    monkeypatch.setattr(memory, "KEPT", 10)
    sizes = []
    for number in range(40):
        rig.hear(result(f"f{number}", -1, batch_id=f"f{number}"))
        rig.acknowledge(rig.changes[-1])
        sizes.append(rig.alerter.client.outbox.database.value("SELECT count(*) FROM state"))
    assert sizes[-1] == sizes[10]
