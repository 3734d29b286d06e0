"""Alerts on closed batches whose answer has changed."""

import pytest

from tests.support.batch_records import Record
from tests.support.drifting import summary


def revised(number, before, now, **fields):
    defaults = {"changed_by": "engineer", "change": "its results were judged again: new limit"}
    dispositions = {"previous_disposition": before, "disposition": now}
    return summary(number, 5, revision=2, **dispositions, **defaults | {"at_s": 1000} | fields)


def later(rig):
    return rig.tick(3)


@pytest.mark.parametrize(
    ("before", "now", "source", "kinds"),
    [
        ("held", "accepted", "bench", ["hold-lifted"]),
        ("held", "accepted", "import", ["hold-lifted"]),
        ("held", "no-limit", "bench", ["hold-lifted"]),
        ("accepted", "held", "watch", ["reopened"]),
        ("accepted", "held", "import", ["reopened"]),
        (None, "held", "import", []),
        ("held", "held", "bench", []),
        ("accepted", "accepted", "bench", []),
    ],
)
def test_a_revision_is_told_if_it_changes_the_answer(rig, before, now, source, kinds):
    rig.hear(revised(1, before, now, source=source))
    assert later(rig) == [(kind, "open") for kind in kinds]


def test_one_action_on_many_batches_is_one_alert_even_across_a_restart(rig):
    rig.hear(*(revised(number, "held", "accepted") for number in range(25)))
    rig.restart()
    assert later(rig) == [("hold-lifted", "open")]
    assert rig.changes[0].title == "25 batches of fakra are no longer held"
    assert "B19 and 5 more" in rig.changes[0].text


def test_a_batch_that_turns_again_is_told_again_before_anyone_has_acknowledged(rig):
    rig.hear(revised(1, "accepted", "held"))
    assert later(rig) == [("reopened", "open")]
    rig.hear(revised(1, "accepted", "held", id="again", at_s=rig.now_s))
    assert later(rig) == [("reopened", "open")]


def test_a_decision_closes_the_alert_even_if_the_alerter_was_away_for_both(rig):
    record = Record("A", rig.now_s, rig.archive)
    record.result()
    record.close()
    record.hold()
    record.decide("release")
    assert later(rig) == [("reopened", "open"), ("reopened", "cleared")]
    record.hold("again")
    assert later(rig) == [("reopened", "open")]
    assert rig.changes[-1].title == "Batch A of p has changed since QE decided on release"
