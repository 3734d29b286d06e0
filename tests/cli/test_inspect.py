import subprocess
import sys

import pytest

from tests.formats.dialects import ALL, S21_DB, ena
from tests.support.files import DATA


def test_one_bad_file_stops_no_other(tmp_path, triax):
    (tmp_path / "a.s2p").write_bytes(b"\x00\x01\x02 nothing")
    (tmp_path / "b.s2p").write_text(ALL["ri.s2p"], encoding="utf-8")
    run = triax("inspect", tmp_path, "--json")
    (row,) = run.rows
    assert run.status == 2
    assert "a.s2p: this is not a text file" in run.err
    assert (row["points"], row["start_hz"], row["stop_hz"], row["s21_max_hz"]) == (
        8,
        30e6,
        6e9,
        5.25e9,
    )
    assert (row["parameters"], row["s21_max_db"]) == (
        ["S11", "S21", "S12", "S22"],
        pytest.approx(-52.5),
    )


def test_a_file_without_s21_is_described_with_the_option_that_settles_it(tmp_path, triax):
    path = tmp_path / "trace.csv"
    path.write_text(ena(S21_DB), encoding="utf-8")
    (row,) = triax("inspect", path, "--json").rows
    assert (row["points"], row["parameters"], row["s21_max_db"]) == (8, [], None)
    assert "--parameter S21 --unit dB" in triax("inspect", path).out
    assert (
        "S21 peaks at -52.50 dB, at 5.25 GHz"
        in triax("inspect", path, "--parameter", "S21", "--unit", "dB").out
    )


def test_values_that_are_no_numbers_stay_out_of_the_json(tmp_path, triax):
    (tmp_path / "a.csv").write_text(
        ALL["plain.csv"].replace("-66", "nan").replace("-80.5", "9.91e37"), encoding="utf-8"
    )
    (row,) = triax("inspect", tmp_path / "a.csv", "--json").rows
    assert row["s21_max_db"] == pytest.approx(-52.5)
    assert "not a finite number at 2" in row["notes"][0]


def test_an_ordinary_sweep_is_read_without_the_heavy_libraries():
    script = (
        "import sys; from triax.formats.read import read_sweep; read_sweep(sys.argv[1]);"
        "print({'skrf', 'scipy', 'openpyxl', 'pandas'} & set(sys.modules))"
    )
    run = subprocess.run(
        [sys.executable, "-c", script, DATA / "traps" / "good.s2p"], capture_output=True, check=True
    )
    assert run.stdout.strip() == b"set()"
