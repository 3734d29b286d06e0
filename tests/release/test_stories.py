"""A short run of the stories. `make bench` tells 10,000, and puts every fault back."""

from contextlib import closing

import pytest

from tests.release.faults import FAULTS
from tests.release.plant import Plant
from tests.release.stories import play
from triax.messages import commands


def test_doubted_parts_never_ship_and_sound_ones_do():
    tally = play(range(6), shrink=True)
    assert min(tally["may ship"], tally["may not"]) > 100


def test_a_dialog_is_outdated_also_by_what_changes_no_revision():
    with closing(Plant()) as plant:
        plant.judge(dict.fromkeys(plant.take_files("A", "12", "usual", None), -3))
        plant.ask(commands.Decide, batch="A", kind="rework", reason="crimp again")
        plant.ask(commands.OpenBatch, batch="R", follows={"kind": "rework", "first": "A"})
        plant.ask(commands.ReportParts, batch="R", parts=50)
        versions = [plant.batch("A").version]
        assert plant.ask(commands.HoldBatches, batches=["R"], reason="a complaint").ok
        versions.append(plant.batch("A").version)
        assert plant.ask(commands.ReportParts, batch="A", parts=4).ok
        assert len({*versions, plant.batch("A").version}) == 3


@pytest.mark.parametrize("fault", ["no check is ever due", "a failed check holds nothing"])
def test_a_fault_that_is_put_back_is_found(fault):
    with FAULTS[fault](), pytest.raises(AssertionError, match=r"parts ship|need a person"):
        play(range(6))
