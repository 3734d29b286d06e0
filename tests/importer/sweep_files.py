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
    terms = sweep(leakage(AT_HZ, margin_db), AT_HZ).parameters
    headings = ",".join(f"{name} (dB),{name} (deg)" for name in terms)
    return f"Frequency (Hz),{headings}\n" + "".join(
        f"{at_hz:.0f}," + ",".join(f"{db(one):.2f},{np.angle(one, True):.2f}" for one in row) + "\n"
        for at_hz, *row in zip(AT_HZ, *terms.values(), strict=True)
    )


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path
