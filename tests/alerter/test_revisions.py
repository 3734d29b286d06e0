"""Alerts on closed batches whose answer has changed."""

import pytest

from tests.support.drifting import summary


def revised(number, before, now, **fields):
    defaults = {"changed_by": "engineer", "change": "its results were judged again: new limit"}
    return summary(
        number, 5, revision=2, previous_disposition=before, disposition=now, **defaults | fields
    )


def later(rig, seconds=3):
    now_s = rig.alerter.now_s() + seconds
    rig.alerter.now_s = lambda: now_s
    return rig.tick()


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
    rig.hear(revised(1, "accepted", "held", id="again"))
    assert later(rig) == [("reopened", "open")]
