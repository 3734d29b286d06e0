"""Turns the sweeps that a recipe names into tables of loss that it can carry."""

from pathlib import Path

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.text import read_bytes
from triax.rf.fillers import fillers
from triax.rf.methods.reading import THROUGH_LOSS_DB
from triax.rf.setup import Loss
from triax.rf.sweep import FloatArray, Sweep, to_db


def _read(path: Path) -> tuple[Sweep, FloatArray]:
    from triax.formats.read import parse_contents, read_sweep, reading

    data = read_bytes(path)
    with reading(str(path)):
        forms = [trace.form for trace in parse_contents(data, str(path)).traces]
    # "Cable loss" is not known as a leakage, but here a loss is just what is wanted.
    sweep = read_sweep(path, parameter="S21" if forms == ["attenuation"] else None)
    if "S21" not in sweep.parameters or fillers(sweep.frequency_hz, sweep.parameters["S21"]).any():
        raise TriaxError(f"{path}: S21 was not measured at every point")
    return sweep, -to_db(sweep.parameters["S21"])


def _table(sweep: Sweep, loss_db: FloatArray) -> Loss:
    return Loss(
        frequency_hz=tuple(sweep.frequency_hz.tolist()), loss_db=tuple(loss_db.round(6).tolist())
    )


def through_loss(path: Path) -> Loss:
    sweep, loss_db = _read(path)
    if not THROUGH_LOSS_DB[0] <= np.median(loss_db) <= THROUGH_LOSS_DB[1]:
        raise TriaxError(
            f"{path}: with S21 around {-np.median(loss_db):.0f} dB, this is no sweep of a through"
        )
    return _table(sweep, loss_db)


def insertion_loss(path: Path) -> Loss:
    return _table(*_read(path))


def clamp_loss(path: Path) -> Loss:
    """Reads a clamp's loss, a_cl = a_cal − a_rfl: what was reflected never reached the clamp."""
    sweep, loss_db = _read(path)
    reflection = np.abs(sweep.parameters.get("S11", np.nan))
    if not (reflection < 1).all():
        raise TriaxError(
            f"{path}: the clamp's calibration needs S11 too, below 0 dB at every point"
        )
    return _table(sweep, loss_db + 10 * np.log10(1 - reflection**2))
