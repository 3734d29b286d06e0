"""Files whose margin to the default limit is known by construction."""

from functools import cache

import numpy as np

from tests.support.traces import db, leakage, sweep
from triax.formats.touchstone.writer import touchstone_text

AT_HZ = np.linspace(30e6, 6e9, 401)
ONE_BY_TWO = ("--set", "samples=1", "--set", "repeats=2")


@cache
def touchstone(margin_db, date="", s11=0.05):
    return touchstone_text(
        sweep(leakage(AT_HZ, margin_db), AT_HZ, s11=s11), [f"Date: {date}"] if date else []
    )


def table(margin_db):
    rows = zip(AT_HZ, db(leakage(AT_HZ, margin_db)), strict=True)
    return "Frequency (Hz),S21 (dB)\n" + "".join(
        f"{at_hz:.0f},{level_db:.2f}\n" for at_hz, level_db in rows
    )


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path
