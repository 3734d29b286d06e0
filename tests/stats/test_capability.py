import numpy as np
import pytest

from triax.stats.capability import capability


def test_cpk_rests_on_the_scatter_within_batches_and_ppk_on_all_of_it():
    found = capability([[1, 3], [9, 11]])
    # Both ranges are 2; the squares about the mean of 6 add up to 68.
    assert found.cpk == pytest.approx(6 / (3 * 2 / 1.128))
    assert found.ppk == pytest.approx(6 / (3 * (68 / 3) ** 0.5))


def test_a_large_batch_is_judged_by_its_standard_deviation():
    # The variance of 0 to 14 is 20, and the tables give c4 = 0.9823 for 15 values.
    assert capability([list(range(15))]).sigma_within == pytest.approx(20**0.5 / 0.9823, rel=1e-4)


def test_a_margin_of_zero_counts_towards_the_yield():
    assert capability([[0.0, -0.01], [2.0, 3.0]]).yield_percent == 75


def test_a_failing_product_has_negative_indices():
    found = capability([[-4.0], [-6.0], [-5.0]])
    assert (found.yield_percent, found.ppk) == (0, pytest.approx(-5 / 3))


@pytest.mark.parametrize("batches", [[[5.0]], [[0.1]] * 7, [[0.1, 0.1, 0.1]] * 3])
def test_without_scatter_there_is_no_index(batches):
    found = capability(batches)
    assert (found.cpk, found.ppk, found.cpk_low, found.yield_percent) == (None, None, None, 100)


def test_without_values_there_is_nothing():
    assert capability([]) is None


def test_one_pair_among_single_samples_does_not_set_the_sigma():
    found = capability([[4], [6], [4], [6, 6.01]])
    assert found.sigma_within == pytest.approx(6.01 / 4 / 1.128)


@pytest.mark.parametrize(("batches", "size"), [(3, 3), (25, 3), (200, 5), (30, 1)])
def test_a_stable_process_is_rarely_called_unstable_and_a_fallen_one_is(batches, size):
    histories = np.random.default_rng(1).normal(9, 1, (200, batches, size))
    assert sum(not capability(each.tolist()).stable for each in histories) <= 6
    histories[:, -(batches // 3) :] -= 6
    assert sum(capability(each.tolist()).stable for each in histories) <= 10
