"""A short run of the stories. `make bench` tells 10,000, and puts every fault back."""

import pytest

from tests.release.faults import FAULTS
from tests.release.stories import play


def test_doubted_parts_never_ship_and_sound_ones_do():
    tally = play(range(6), shrink=True)
    assert min(tally["may ship"], tally["may not"]) > 100


@pytest.mark.parametrize("seed", [524, 52], ids=["a hold on an open rework", "a lower count"])
def test_a_dialog_is_outdated_also_by_what_changes_no_revision(seed):
    assert play([seed])["stories"]


@pytest.mark.parametrize("fault", ["no check is ever due", "a failed check holds nothing"])
def test_a_fault_that_is_put_back_is_found(fault):
    with FAULTS[fault](), pytest.raises(AssertionError, match=r"parts ship|need a person"):
        play(range(6))
