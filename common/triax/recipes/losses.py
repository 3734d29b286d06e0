"""Turns the sweeps that a recipe names into tables of loss that it can carry."""

from pathlib import Path

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.layout import Layout
from triax.formats.text import read_bytes
from triax.rf.fillers import fillers
from triax.rf.methods.reading import THROUGH_LOSS_DB
from triax.rf.setup import Loss
from triax.rf.sweep import FloatArray, Sweep, to_db


def _read(path: Path, layout: Layout) -> tuple[Sweep, FloatArray]:
    from triax.formats.read import parse_contents, read_sweep, reading

    data = read_bytes(path)
    with reading(str(path)):
        first, *others = parse_contents(data, str(path), layout).traces
    # A lone "Loss" or "Level" is not known as a leakage, but no loss is ever normalised.
    is_lone = first.plain and not (others or first.unknown)
    sweep = read_sweep(path, layout=layout, parameter="S21" if is_lone else None)
    if "S21" not in sweep.parameters or fillers(sweep.frequency_hz, sweep.parameters["S21"]).any():
        raise TriaxError(f"{path}: S21 was not measured at every point")
    return sweep, -to_db(sweep.parameters["S21"])


def _table(sweep: Sweep, loss_db: FloatArray) -> Loss:
    return Loss(
        frequency_hz=tuple(sweep.frequency_hz.tolist()), loss_db=tuple(loss_db.round(6).tolist())
    )


def through_loss(path: Path, layout: Layout) -> Loss:
    sweep, loss_db = _read(path, layout)
    if not THROUGH_LOSS_DB[0] <= np.median(loss_db) <= THROUGH_LOSS_DB[1]:
        raise TriaxError(
            f"{path}: with S21 around {-np.median(loss_db):.0f} dB, this is no sweep of a through"
        )
    return _table(sweep, loss_db)


def insertion_loss(path: Path, layout: Layout) -> Loss:
    return _table(*_read(path, layout))


def clamp_loss(path: Path, layout: Layout) -> Loss:
    """Reads a clamp's loss, a_cl = a_cal − a_rfl: what was reflected never reached the clamp."""
    sweep, loss_db = _read(path, layout)
    reflection = np.abs(sweep.parameters.get("S11", np.nan))
    if not (reflection < 1).all():
        raise TriaxError(
            f"{path}: the clamp's calibration needs S11 too, below 0 dB at every point"
        )
    return _table(sweep, loss_db + 10 * np.log10(1 - reflection**2))
