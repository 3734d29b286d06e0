"""The alerts on drift and its forecast."""

import re

from tests.alerter.rig import states
from tests.support.drifting import steady, summary
from triax.messages.decisions import ContextChanged
from triax.messages.drift import BaselineReset


def test_a_wearing_tool_gives_one_drift_alert_then_one_forecast_and_a_new_tool_clears_both(rig):
    assert rig.batches(steady(25)) == []
    rig.batches([10 - 0.25 * number for number in range(1, 31)], 26)
    drift, forecast = (each for each in rig.changes if each.revision == 1)
    assert states([drift, forecast]) == [("drift", "open"), ("forecast", "open")]
    assert re.search("began to fall at about batch B2[5-7], mostly from 2 GHz to 3 GHz", drift.text)
    assert (drift.frequency_hz, drift.link.rpartition("/")[2]) == (
        2.5e9,
        "drift?product=fakra&line=line-1",
    )
    # At 0.25 dB a batch, 20 batches are left from about 5 dB.
    assert forecast.margin_db in (5, 4.75)
    assert forecast.text.startswith("The first failing part is expected in ")
    assert "At this pace the mean margin reaches zero in " in forecast.text
    latest = rig.changes[-1]
    assert (latest.alert_id, latest.margin_db) == (forecast.alert_id, 2.5)
    assert latest.title.startswith(
        "fakra on line-1 is expected to give a failing part in 10 batches (90 %: "
    )
    changes = rig.batches(steady(30), 56)
    assert [each for each in changes if each[1] != "open"] == [
        ("forecast", "cleared"),
        ("drift", "cleared"),
    ]


def test_a_standing_alert_names_the_suspect_once_there_is_one(rig):
    for number, margin_db in enumerate(steady(50), 1):
        tool = f"T{number % 3 + 1}"
        fall_db = 5 * (number > 30 and tool == "T2")
        rig.chart(summary(number, margin_db - fall_db, context={"tool": tool}))
    first, *_, last = (each for each in rig.changes if each.kind == "drift")
    assert first.alert_id == last.alert_id
    assert last.title == "fakra is drifting on line-1: suspect tool T2"
    assert re.search(
        r"Tool T2 has run (4\.[89]|5\.[012]) dB worse than T1 and T3 since B", last.text
    )
    # B50 was made with T3, and is sound.
    assert (last.batch, last.batch_id, last.margin_db) == ("B49", "b49", steady(49, 5)[-1])
    assert "batch B49 had a mean of +5.68 dB" in last.text


def test_an_alert_quotes_no_good_batch_while_its_alarm_dies_away(rig):
    rig.batches([*steady(25), 5, 5, 10.5, 10.5])
    assert {each.batch for each in rig.changes} == {"B26", "B27"}


def test_a_vague_forecast_has_no_single_figure_in_its_title_or_text(rig):
    rig.batches([*steady(25), *steady(20, 0.9)])
    vague = [each for each in rig.changes if each.kind == "forecast" and "much later" in each.text]
    assert vague
    for alert in vague:
        assert re.search(r"could give a failing part .*, or much later \(90 %", alert.title)
        assert "reaches zero" not in alert.text


def test_a_corrected_tool_reaches_the_alert_and_people_hear_of_each_suspect_once(rig):
    batches = [
        summary(
            number,
            margin_db - 5 * (number > 30 and number % 3 == 1),
            context={"tool": f"T{number % 3 + 1}"},
        )
        for number, margin_db in enumerate(steady(44), 1)
    ]
    rig.chart(*batches)
    for batch in batches[::3]:
        rig.add(ContextChanged.about(batch, 50, "corrected", context={"tool": "T9"}, by="QE"))
    rig.chart(summary(45, 10, context={"tool": "T1"}))
    sent = [each for each in rig.changes if each.kind == "drift" and each.notifies]
    assert [each.title.partition(": ")[2] for each in sent if "suspect" in each.title] == [
        "suspect tool T2",
        "suspect tool T9",
    ]
    assert len({each.alert_id for each in sent}) == 1


def test_a_baseline_reset_clears_the_drift(rig):
    assert rig.batches([*steady(25), 5]) == [("drift", "open")]
    chart = {"product": "fakra", "line": "line-1"}
    rig.chart(BaselineReset(id="reset", at_s=27, by="engineer", reason="new cable", **chart))
    assert rig.batches(steady(25, 6), 31) == []
    assert states(rig.changes) == [("drift", "open"), ("drift", "cleared")]
