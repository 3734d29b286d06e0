"""Files saved by real analysers give the values of their manifest, or the right refusal."""

import csv

import pytest

from tests.support.files import outside
from triax.base.errors import TriaxError
from triax.formats.read import read_sweep
from triax.rf.sweep import to_db

EXPORTS = outside("exports")
with (EXPORTS / "MANIFEST.tsv").open(encoding="utf-8") as file:
    MANIFEST = list(csv.DictReader(file, delimiter="\t"))
REFUSALS = {
    "rs_zna43_comma_groupdelay.csv": "group delay",
    "keysight_n5242b_s34_db.csv": "--parameter S34",
    "keysight_ena_logmag.csv": "--parameter S21 --unit dB",
    "keysight_ena_phase.csv": "--parameter S21 --unit dB",
}


@pytest.mark.parametrize("row", MANIFEST, ids=lambda row: row["file"])
def test_the_manifests_values(row, triax):
    path = EXPORTS / row["file"]
    run = triax("inspect", path, "--json")
    (seen,) = run.rows
    assert (run.status, seen["points"]) == (0, int(row["n_points"]))
    assert [seen["start_hz"], seen["stop_hz"]] == pytest.approx(
        [float(row["f_start_hz"]), float(row["f_stop_hz"])]
    )
    if row["s21_db_max"]:
        assert seen["s21_max_db"] == pytest.approx(float(row["s21_db_max"]), abs=1e-4)
        assert to_db(read_sweep(path).parameters["S21"])[0] == pytest.approx(
            float(row["s21_db_first"]), abs=1e-4
        )
    else:
        assert seen["s21_max_db"] is None
        assert REFUSALS[row["file"]] in seen["problem"]
        with pytest.raises(TriaxError, match=REFUSALS[row["file"]]):
            read_sweep(path)


def test_the_options_settle_the_unnamed_trace():
    level_db = to_db(
        read_sweep(EXPORTS / "keysight_ena_logmag.csv", parameter="S21", unit="dB").parameters[
            "S21"
        ]
    )
    assert [level_db[0], level_db.max()] == pytest.approx([-114.7637, 7.8948], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("keysight_e5061b_cable.S2P", "S21, S12 went uncorrected"),
        ("keysight_e8364b_s21_not_measured.s2p", "a filler"),
        ("keysight_n5242a_resonator.s2p", "measured S43"),
        ("keysight_p5020a_no_end.csv", "END is missing"),
        ("keysight_e5071b_75ohm.s4p", "75 Ω"),
        ("keysight_ena_s21.CSV", "taken from the file's name"),
    ],
)
def test_oddities_are_told(name, words, triax):
    assert words in triax("inspect", EXPORTS / name).out
