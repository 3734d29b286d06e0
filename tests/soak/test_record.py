"""The fault run's own rule must be able to object."""

import pytest

from tests.soak.record import may_be_accepted
from tests.support.influx_records import result

GOOD = [(sample, repeat, 5) for sample in "12" for repeat in (1, 2)]


@pytest.mark.parametrize(
    ("rows", "allowed"),
    [
        (GOOD, True),
        ([*GOOD, ("3", 1, None)], True),
        ([*GOOD, ("3", 1, -0.1)], False),
        ([*GOOD[:3], ("2", 2, None)], False),
        ([*GOOD[:3], ("2", 1, 5)], False),
    ],
)
def test_a_batch_needs_its_samples_and_no_failure(rows, allowed):
    results = [result("r", margin_db, sample=s, repeat=r) for s, r, margin_db in rows]
    assert may_be_accepted(results, samples=2, repeats=2) == allowed
