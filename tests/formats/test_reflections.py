"""A table that shows an open cable, in any form, must not hide it."""

import numpy as np
import pytest

from triax.base.errors import TriaxError
from triax.formats.read import parse_sweep


def table(headings, *cells):
    rows = "".join(f"{100 * n};{-70 - n};{';'.join(map(str, cells))}\n" for n in range(1, 30))
    return parse_sweep(f"Frequency (MHz);{headings}\n{rows}".encode(), "t.csv")


@pytest.mark.parametrize(
    ("heading", "cell", "reflection"),
    [
        ("Trc2_S11[U]", 0.98, 0.98),
        ("|S11|", 0.05, 0.05),
        ("S11", -0.3, 0.96605),
        ("S11 (SWR)", 9, 0.8),
        ("VSWR", 1.5, 0.2),
        ("Return loss (dB)", 0.2, 0.97724),
        ("Útlum odrazu [dB]", -20, 0.1),
    ],
)
def test_a_reflection_in_any_form_becomes_s11(heading, cell, reflection):
    sweep = table(f"S21 (dB);{heading}", cell)
    assert np.abs(sweep.parameters["S11"]) == pytest.approx(reflection, abs=1e-5)


@pytest.mark.parametrize(
    ("heading", "cell"), [("S11", 35), ("S11 (deg)", -0.3), ("Return loss limit (dB)", 20)]
)
def test_what_may_be_something_else_does_not(heading, cell):
    assert list(table(f"S21 (dB);{heading}", cell).parameters) == ["S21"]


@pytest.mark.parametrize(
    "heading",
    [
        "level_db;limit_db",
        "a_s (dB)",
        "aS in dB",
        "S21 normalized to 150 ohm (dB)",
        "Normalised level (dB)",
    ],
)
def test_a_level_that_may_be_normalised_is_not_normalised_again(heading):
    with pytest.raises(TriaxError, match="--unit normalised"):
        table(f"{heading};Note", "")
