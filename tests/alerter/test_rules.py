"""The alerts on batches and benches: each is raised once for its cause, and cleared."""

import re
from contextlib import closing

import pytest

from tests.alerter.rig import AlerterRig
from tests.support.batch_records import Record
from tests.support.drifting import summary
from tests.support.influx_records import result, void
from tests.support.line import recipe_text
from triax.base.errors import TriaxError
from triax.messages.alerts import AlertProgress
from triax.messages.archiving import LossAccepted
from triax.messages.batches import BatchOpened, PartsReported
from triax_services.alerter import reading
from triax_services.alerter.rules import margins


def marginal(name, **labels):
    passed = result(name, 1, **labels)
    return passed.model_copy(
        update={"judgement": passed.judgement.model_copy(update={"verdict": "marginal"})}
    )


def close(rig, name, verdict="pass"):
    """A batch of one result, which the alerter sees closed."""
    rig.now_s += 1
    record = Record(name, rig.now_s, rig.archive)
    record.result(verdict, margin_db=1, margin_hz=1e9)
    record.close()
    return rig.tick()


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
        rig.hear(*(summary(number, 10) for number in range(2, 9)), result("a", -2, revision=2))
        == []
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
    assert rig.acknowledge(closed) == "supervisor has already acknowledged it"
    assert rig.changes[-1] == closed
    with pytest.raises(TriaxError, match="no alert with the id"):
        rig.acknowledge(closed.model_copy(update={"alert_id": "unknown"}))


def test_a_batch_that_a_rejudging_has_let_pass_calls_again_when_it_fails_anew(rig):
    rig.hear(result("a", -1))
    rig.acknowledge(rig.changes[0])
    assert rig.hear(result("a", 5, revision=2), result("b", -9)) == [("limit", "open")]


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
    assert rig.hear(result("w", -9, source="watch", batch_id="b2")) == [("limit", "open")]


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
    assert rig.hear(rejudged(1, -2)) == []
    assert rig.hear(rejudged(1, 9, revision=3)) == []
    assert rig.hear(rejudged(1, -1, revision=4)) == [("limit", "open")]


def test_a_rejudging_that_only_moves_a_batchs_failure_to_another_sample_is_no_news(rig):
    rig.hear(result("a1", -1), result("b1", 5))
    assert rig.hear(rejudged(1, 5, "a"), rejudged(1, -1, "b")) == []


def test_a_product_near_its_limit_has_one_alert_until_three_batches_in_a_row_are_clear_of_it(rig):
    assert close(rig, "A", "marginal") + close(rig, "B", "marginal") == [("warning-band", "open")]
    assert close(rig, "C") + close(rig, "D") == []
    rig.now_s += 1
    Record("still open", rig.now_s, rig.archive).result("marginal")
    assert close(rig, "E") + close(rig, "F") + close(rig, "G", "invalid") == []
    assert rig.hear(summary(9, 9, product="sma", at_s=rig.now_s + 0.5)) == []
    assert close(rig, "H") == [("warning-band", "cleared")]
    assert close(rig, "I", "marginal") == [("warning-band", "open")]


def test_an_acknowledged_condition_stands_until_it_ends(rig):
    close(rig, "A", "marginal")
    assert "clears when its cause ends" in rig.acknowledge(rig.changes[0])
    close(rig, "B", "marginal")
    for name in "CDE":
        close(rig, name)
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
    record = Record("A", rig.now_s, rig.archive)
    record.result()
    assert rig.tick(5000) == []
    record.add(PartsReported.about(record.opened, rig.now_s, parts=2000, by="op"))
    assert rig.tick() + rig.tick(1799) == []
    assert rig.tick(2) == [("overdue", "open")]
    assert "(after 1000 parts) more than 30 minutes ago" in rig.changes[0].text
    assert rig.tick(-600) == []  # the clock was put back
    record.result(sample="2")
    assert rig.tick() == []
    record.result(sample="3")
    assert rig.tick() == [("overdue", "cleared")]


def test_a_sample_that_time_alone_calls_for_becomes_overdue(rig):
    recipe = recipe_text("samples=1", "repeats=1", "sampling.every_minutes=60")
    names = {"batch_id": "b1", "batch": "B1", "product": "fakra", "line": "line-1"}
    opened = BatchOpened(id="o", at_s=rig.now_s, recipe=recipe, by="op", **names)
    assert rig.hear(opened, result("a", at_s=rig.now_s)) + rig.tick(3601) + rig.tick(1790) == []
    assert rig.tick(10) == [("overdue", "open")]


def test_a_deadline_that_was_met_while_the_alerter_was_away_raises_nothing(rig):
    record = Record("A", rig.now_s, rig.archive)
    assert rig.tick() == []
    rig.now_s += 5000
    record.result()
    assert rig.tick() == []


def test_a_held_batch_is_told_once_it_has_waited_a_day(rig):
    record = Record("A", rig.now_s, rig.archive)
    record.close("no parts")
    assert rig.tick() + rig.tick(86_399) == []
    assert rig.tick(2) + rig.tick(2) == [("undecided", "open")]
    record.decide("scrap")
    assert rig.tick() == [("undecided", "cleared")]


def test_a_failure_that_was_lifted_while_the_alerter_was_away_is_still_told(rig, monkeypatch):
    monkeypatch.setattr(reading, "_RECORDS_AT_ONCE", 4)
    rig.add(result("a1", -1), void("a1"), result("b1", -2), rejudged(1, 5, "b"))
    rig.add(*(result(f"p{n}", batch_id="b2") for n in range(5)), result("c", -1, batch_id="b2"))
    for _ in range(3):
        rig.tick()
    assert [each.batch_id for each in rig.changes if each.notifies] == ["b1", "b2"]


def test_an_acknowledgement_that_crosses_a_change_neither_is_undone_nor_hides_the_change(rig):
    rig.hear(rejudged(1, -1))

    def acknowledge_once():
        rig.before_storing = lambda: None
        rig.acknowledge(rig.changes[0])

    rig.before_storing = acknowledge_once
    rig.hear(rejudged(2, -1))
    first, second = rig.archive.alerts()
    assert (first.state, first.by, first.named) == ("cleared", "supervisor", ("B1",))
    assert (second.state, second.named) == ("open", ("B2",))


def test_a_rule_that_fails_says_so_holds_up_no_other_and_loses_nothing(rig, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(margins, "_below_limit", lambda *_: 1 / 0)
        news = rig.hear(result("a", -1), *(result(name, None) for name in "bcd"))
        assert news == [("invalid-run", "open")]
        assert "division by zero" in rig.alerter.status().work_problem
    assert rig.tick(6) == [("limit", "open")]
    assert not rig.alerter.status().work_problem


def test_what_follows_a_repair_is_told_though_the_alerter_had_read_further(rig):
    rig.add(
        AlertProgress(id="alerter", at_s=rig.now_s - 1, after_n=500),
        LossAccepted(
            id="loss",
            at_s=rig.now_s,
            losses=("the newest records",),
            gaps=(),
            missing_ids=(),
            reason=".",
            by="QE",
        ),
    )
    assert rig.hear(result("a", -1)) == [("limit", "open")]


def test_the_work_for_a_failure_does_not_grow_with_the_archive(tmp_path):
    def steps_of_sqlite(folder, batches):
        folder.mkdir()
        with closing(AlerterRig(folder)) as rig:
            for n in range(batches):
                rig.add(result(f"old{n}", -1, batch_id=f"b{n}"), summary(n, 9))
            rig.tick()
            steps = []
            rig.alerter.archive.database.connection.set_progress_handler(lambda: steps.append(1), 1)
            assert close(rig, "new", "fail") == [("limit", "open")]
            return len(steps)

    assert steps_of_sqlite(tmp_path / "large", 300) < 1.1 * steps_of_sqlite(tmp_path / "small", 3)
