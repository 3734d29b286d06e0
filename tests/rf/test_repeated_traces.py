import numpy as np
import pytest

from tests.support.traces import LAH_HZ, delayed, leakage, noise
from triax.rf.evidence.repeated_traces import Fingerprint, repeated_stretch
from triax.rf.sweep import Sweep


def measured(seed, noise_db=-115, decimals=None):
    """The same part, with new noise for each seed."""
    true = {"S21": leakage(), "S22": delayed(0.98)}
    values = {name: each + noise(noise_db, seed=seed) for name, each in true.items()}
    if decimals is not None:
        values = {name: each.round(decimals) for name, each in values.items()}
    return Sweep(frequency_hz=LAH_HZ, parameters=values)


def with_old_points(new, old, parameter, points):
    values = new.parameters[parameter].copy()
    values[points] = old.parameters[parameter][points]
    return new.model_copy(update={"parameters": {**new.parameters, parameter: values}})


@pytest.mark.parametrize(
    ("parameter", "first", "last"),
    [("S21", 0, 1600), ("S21", 960, 1600), ("S21", 0, 15), ("S21", 700, 715), ("S22", 800, 1600)],
)
def test_a_stretch_of_any_earlier_sweep_is_found_where_it_lies(parameter, first, last):
    earlier = [measured(seed) for seed in range(3)]
    sweep = with_old_points(measured(9), earlier[1], parameter, slice(first, last + 1))
    stretch = repeated_stretch(sweep, [Fingerprint.of(each) for each in earlier])
    assert stretch.parameter == parameter
    assert (stretch.start_hz, stretch.stop_hz) == (LAH_HZ[first], LAH_HZ[last])


@pytest.mark.parametrize(
    ("noise_db", "decimals"), [(-115, None), (-150, None), (-115, 6), (-115, 5)]
)
def test_an_untouched_part_is_no_repeat_even_with_few_digits(noise_db, decimals):
    sweeps = [measured(seed, noise_db, decimals) for seed in range(20)]
    seen = [Fingerprint.of(each) for each in sweeps]
    assert not any(repeated_stretch(each, seen[:n]) for n, each in enumerate(sweeps))


def test_a_whole_trace_with_few_digits_is_still_a_repeat():
    sweep = measured(1, decimals=5)
    assert repeated_stretch(sweep, [Fingerprint.of(sweep)])


def test_a_sweep_of_another_size_or_of_zeros_is_no_repeat():
    zeros = Sweep(frequency_hz=LAH_HZ[:50], parameters={"S21": np.zeros(50)})
    assert not repeated_stretch(zeros, [Fingerprint.of(measured(1)), Fingerprint.of(zeros)])
