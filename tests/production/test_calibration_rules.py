import pytest

from triax.messages.calibration import CalibrationValidity
from triax.production.calibration import calibration_problems
from triax.recipes.model import CalibrationPlan
from triax.rf.analyser import AnalyserState, SweepSettings

HOUR_S = 3600
STATE = AnalyserState(
    identity="ZNB 1", settings=SweepSettings(), correction="applied", correction_id="a"
)
VALIDITY = CalibrationValidity(
    calibration_id="c", method="auto", made_at_s=0, valid_until_s=24 * HOUR_S, analyser=STATE
)


def problems(state=None, hours=1, worst_db=None, **plan):
    analyser = STATE.model_copy(update=state)
    plan = CalibrationPlan(**plan)
    return calibration_problems(VALIDITY, worst_db or {}, plan, analyser, hours * HOUR_S)


def test_a_calibration_covers_its_own_state_up_to_its_last_moment():
    assert problems(hours=24, worst_db={"through": -0.05}) == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"hours": 24.01}, "expired"),
        ({"hours": 2.01, "valid_hours": 2}, "expired"),
        ({"hours": 24.01, "valid_hours": 48}, "expired"),
        ({"state": {"identity": "ZNB 2"}}, "not the analyser"),
        ({"state": {"settings": SweepSettings(points=801)}}, "sweep settings"),
        ({"state": {"settings": SweepSettings(stop_hz=3e9)}}, "sweep settings"),
        ({"state": {"correction": "off"}}, "correction is off"),
        ({"state": {"correction_id": "b"}}, "not the verified one"),
        ({"methods": ["tosm"]}, "does not accept"),
        ({"worst_db": {"through": -0.2}}, "demands 0.1 dB"),
    ],
)
def test_each_change_ends_the_cover(change, cause):
    (problem,) = problems(**change)
    assert cause in problem
