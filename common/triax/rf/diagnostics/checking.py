"""The check of the leads by their through, and whether a check's sweep shows what was asked for.

A sweep of something else proves neither a sound bench nor a fault.
"""

import numpy as np

from triax.base.phrases import Phrase, phrase
from triax.rf.diagnostics.verification import CheckOutcome, verify
from triax.rf.sweep import Sweep, to_db

_ABOVE_FLOOR_DB = 20.0
"""A peak must stand so far above the noise, where noise moves it by under 1 dB."""
_THROUGH_DB = -20.0
"""No screen in a tube lets more pass at most frequencies, and no two joined leads less."""
_OPEN_END = 0.5
"""A lead that is off, or on the shorted tube, reflects more than this at most frequencies."""


def is_through(sweep: Sweep, port: int = 2) -> bool:
    return _median_db(sweep, f"S{port}1") > _THROUGH_DB


def not_a_through(sweep: Sweep, port: int, floor_db: float) -> str:
    """Says why the leads of ports 1 and `port` are not joined. A lossy pair of them is."""
    reflects = _reflects(sweep, 1) or _reflects(sweep, port)
    if not is_through(sweep, port) and (reflects or _is_noise(sweep, port, floor_db)):
        return phrase("the leads are not joined to each other")
    return ""


def not_a_standard(sweep: Sweep, floor_db: float) -> str:
    """Says why the sweep is not that of a leaky part in the tube."""
    if is_through(sweep):
        return phrase("that is a through, and no check standard in the tube")
    if _reflects(sweep, 1) or _is_noise(sweep, 2, floor_db):
        return phrase("a lead is off, or the check standard is not in the tube")
    return ""


def check_through(
    sweep: Sweep, port: int, tolerance_db: float, normalisation: Sweep | None
) -> CheckOutcome:
    path = f"S{port}1"
    two_port = sweep.model_copy(update={"parameters": {"S21": sweep.parameters[path]}})
    found = verify("through", two_port, tolerance_db, normalisation=normalisation)
    assert isinstance(found.text, Phrase)
    values = {key: path if each == "S21" else each for key, each in found.text.values.items()}
    return found.model_copy(update={"text": Phrase.of(found.text.template, values)})


def _median_db(sweep: Sweep, name: str) -> float:
    return float(np.median(to_db(sweep.parameters[name])))


def _reflects(sweep: Sweep, port: int) -> bool:
    return float(np.median(np.abs(sweep.parameters[f"S{port}{port}"]))) > _OPEN_END


def _is_noise(sweep: Sweep, port: int, floor_db: float) -> bool:
    return bool(to_db(sweep.parameters[f"S{port}1"]).max() <= floor_db + _ABOVE_FLOOR_DB)
