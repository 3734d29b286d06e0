"""The analysis trusts no instrument service: a sweep with a doubtful calibration is invalid."""

from dataclasses import replace

import pytest

from tests.support.line import SimulatedLine
from triax.recipes.load import change_recipe
from triax.rf.sweep import Sweep


@pytest.fixture(scope="module")
def measurement(tmp_path_factory):
    with SimulatedLine(tmp_path_factory.mktemp("line")) as line:
        line.bench.calibrate()
        line.bench.start("A", 1)
        result = line.bench.sweep().result
        assert result.judgement.verdict == "pass"
        with line.archive() as archive:
            return archive.measurement(result)


def reasons(measurement, **changes):
    judgement = replace(
        measurement, sweeps=(measurement.sweeps[0].model_copy(update=changes),)
    ).judge()
    assert (judgement.verdict, judgement.margin_db) == ("invalid", None)
    return " ".join(judgement.reasons)


def test_no_calibration_an_expired_one_or_a_lost_record(measurement):
    assert "without a valid calibration" in reasons(measurement, seal=None)
    assert "expired" in reasons(measurement, at_s=measurement.sweeps[0].at_s + 25 * 3600)
    assert "missing" in reasons(replace(measurement, calibration=None))


def test_judging_again_under_a_shorter_validity(measurement):
    later = measurement.sweeps[0].model_copy(update={"at_s": measurement.sweeps[0].at_s + 3 * 3600})
    assert replace(measurement, sweeps=(later,)).judge().verdict == "pass"
    strict = change_recipe(measurement.recipe, ["calibration.valid_hours=2"]).to_text()
    assert "expired" in reasons(replace(measurement, recipe_text=strict), at_s=later.at_s)


def test_the_line_shows_everything_but_an_overdue_check_standard(measurement):
    assert measurement.judge().unproven == ()
    (taken,) = measurement.sweeps
    overdue = taken.model_copy(
        update={"slot": taken.slot.model_copy(update={"check_overdue": True})}
    )
    assert replace(measurement, sweeps=(overdue,)).judge().unproven == ("check-standard",)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"correction": "off"}, "correction is off"),
        ({"correction": "interpolated"}, "interpolated"),
        ({"correction_id": "another"}, "not the verified one"),
        ({"identity": "another"}, "not the analyser"),
    ],
)
def test_an_analyser_in_another_state(measurement, change, said):
    assert said in reasons(
        measurement, analyser=measurement.sweeps[0].analyser.model_copy(update=change)
    )


def test_a_stored_noise_floor_near_the_limit(measurement):
    *steps, isolation = measurement.calibration.verifications
    # The floor peaks near −105 dB; 50 dB more is −63 dB once normalised, against a limit of −60 dB.
    noisy = Sweep(
        frequency_hz=isolation.sweep.frequency_hz,
        parameters={"S21": isolation.sweep.parameters["S21"] * 316},
    )
    verifications = (*steps, isolation.model_copy(update={"sweep": noisy}))
    calibration = measurement.calibration.model_copy(update={"verifications": verifications})
    assert "noise" in reasons(replace(measurement, calibration=calibration))
