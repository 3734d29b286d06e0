import csv
import shutil
import subprocess
import sys

import numpy as np
import pytest

import triax as api
from tests.support.files import DATA, ROOT, outside
from tests.support.traces import leakage, sweep
from triax.formats.touchstone.writer import touchstone_text
from triax.offline import analysis
from triax_services.reports.plots import draw_trace, new_figure

TRAPS, EXAMPLES = DATA / "traps", ROOT / "examples"


def table(path, delimiter=","):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


@pytest.mark.parametrize(
    "expected", table(TRAPS / "expected.tsv", "\t"), ids=lambda row: row["file"]
)
def test_every_trap_gets_its_verdict_margin_and_status(triax, expected):
    run = triax("analyze", TRAPS / expected["file"], "--json")
    (row,) = run.rows
    assert row["verdict"] in expected["verdict"].split("|")
    assert row["margin_db"] == (
        pytest.approx(float(expected["margin_db"]), abs=0.001) if expected["margin_db"] else None
    )
    assert bool(row["reasons"]) == (row["verdict"] != "pass")
    assert [(band["stop_hz"], band["limit_db"]) for band in row["bands"]] == [
        (4e9, -60),
        (6e9, -50),
    ]
    assert run.status == {"fail": 1, "invalid": 2, "unproven": 2}.get(row["verdict"], 0)


def test_real_exports_get_their_peak(triax):
    folder = outside("exports")
    expected = [
        row
        for row in table(folder / "MANIFEST.tsv", "\t")
        if row["s21_db_max"] not in ("", "-200.0000")
    ]
    rows = triax(
        "analyze", *(folder / row["file"] for row in expected), "--recipe", "cable", "--json"
    ).rows
    peaks_db = [float(row["s21_db_max"]) - 7.7815 for row in expected]
    assert [row["peak_db"] for row in rows] == pytest.approx(peaks_db, abs=0.001)


def test_one_bad_file_stops_no_other(triax, tmp_path):
    (tmp_path / "empty.s2p").touch()
    files = [
        tmp_path / "empty.s2p",
        tmp_path / "missing.csv",
        TRAPS / "one_point_over.s2p",
        TRAPS / "good.s2p",
    ]
    run = triax("analyze", *files, "--json")
    assert [row["verdict"] for row in run.rows] == ["invalid", "invalid", "fail", "pass"]
    assert "no such file" in run.rows[1]["reasons"][0]
    assert run.status == 2
    assert "2 invalid, 1 fail, 1 pass" in triax("analyze", *files).out


def test_the_recipe_chooses_the_sign_for_people_only(triax):
    arguments = ("analyze", TRAPS / "good.s2p", "--set", "sign=positive")
    assert " 58.00 dB" in triax(*arguments).out
    assert triax(*arguments, "--json").rows[0]["peak_db"] == pytest.approx(-58, abs=0.001)


def test_curves_are_empty_where_they_do_not_hold(triax, tmp_path):
    media = ["--set", "cable.permittivity=2.3", "--set", "fixture.permittivity=1.1"]
    run = triax(
        "analyze",
        DATA / "circuit/braid_1m.s2p",
        "--recipe",
        "cable",
        *media,
        "--curves",
        tmp_path / "c.csv",
        "--json",
    )
    rows = table(tmp_path / "c.csv")
    assert (run.rows[0]["verdict"], len(rows)) == ("no-limit", 1601)
    headings = [
        "frequency_hz",
        "normalised_level_db",
        "envelope_db",
        "zt_ohm_per_m",
        "zt_model_ohm_per_m",
    ]
    assert list(rows[0]) == [*headings, "limit_db"]
    assert all(row["normalised_level_db"] for row in rows)
    assert float(rows[0]["zt_model_ohm_per_m"]) == pytest.approx(0.18901, rel=0.001)
    assert [bool(row["zt_ohm_per_m"]) for row in rows[:2]] == [True, False]
    assert "dB low" in run.err


@pytest.mark.parametrize(
    ("command", "option", "out", "written"),
    [("analyze", "--curves", "c.csv", "c.csv"), ("stats", "--out", "", "envelopes.csv")],
)
def test_no_column_copied_out_of_a_failing_curve_passes(
    triax, tmp_path, command, option, out, written
):
    at_hz = np.linspace(30e6, 6e9, 1601)
    for repeat, margin_db in enumerate((-1.0, -1.1), 1):
        (tmp_path / f"sample1_repeat{repeat}.s2p").write_text(
            touchstone_text(sweep(leakage(at_hz, margin_db), at_hz))
        )
    files = sorted(tmp_path.glob("*.s2p"))[: 1 if out else 2]
    assert triax(command, *files, option, tmp_path / "out" / out).status == 1
    rows = table(tmp_path / "out" / written)
    levels = [name for name in rows[0] if name.endswith("_db")]
    assert len(levels) == 3
    for name in levels:
        copied = tmp_path / f"{name}.csv"
        copied.write_text(
            f"frequency_hz,{name}\n"
            + "".join(f"{row['frequency_hz']},{row[name]}\n" for row in rows)
        )
        assert triax("analyze", copied).status == 2, name


def test_each_result_gets_its_own_files_and_no_input_is_overwritten(triax, tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        shutil.copy(TRAPS / "memory_trace_first.csv", tmp_path / folder / "x.csv")
    triax("analyze", tmp_path / "a", tmp_path / "b", "--curves", tmp_path / "out")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["x-2.csv", "x.csv"]
    run = triax("analyze", tmp_path / "a", "--curves", tmp_path / "a")
    assert (run.status, "overwrite" in run.err) == (2, True)
    run = triax("analyze", TRAPS / "good.s2p", "--curves", tmp_path / "a/x.csv/c.csv", "--json")
    assert (run.status, run.rows[0]["verdict"]) == (2, "pass")


def test_plots_also_of_a_filler_with_an_odd_name(triax, tmp_path):
    odd = shutil.copy(TRAPS / "filler.csv", tmp_path / "$^$ č.csv")
    limit = f"limit={EXAMPLES / 'recipes/zt-limit.toml'}"
    triax(
        "analyze",
        odd,
        EXAMPLES / "cable/braid.s2p",
        "--recipe",
        "cable",
        "--set",
        limit,
        "--plot",
        tmp_path / "p.svg",
    )
    assert "INVALID" in (tmp_path / "p-$^$ č.svg").read_text(encoding="utf-8")
    assert "model-corrected" in (tmp_path / "p-braid.svg").read_text(encoding="utf-8")
    assert ".png" in triax("analyze", odd, "--plot", "p.bmp").err


@pytest.mark.parametrize(("sign", "limits_db"), [("negative", {-60, -50}), ("positive", {60, 50})])
def test_a_passed_bands_label_never_hides_a_failed_ones(sign, limits_db):
    sweep, recipe = (
        api.read_sweep(TRAPS / "on_the_4ghz_edge.s2p"),
        api.load_recipe(overrides=[f"sign={sign}"]),
    )
    _, (axes,) = new_figure()
    draw_trace(axes, api.curves(sweep, recipe), api.judge(sweep, recipe), recipe)
    assert [text.get_text() for text in axes.texts] == ["-3.00 dB"]
    assert {line.get_label(): set(line.get_ydata()) for line in axes.lines}["limit"] == limits_db
    assert axes.yaxis_inverted() == (sign == "positive")


def test_several_files_make_one_result_and_a_missing_one_makes_it_invalid(triax):
    files = sorted((EXAMPLES / "injection").iterdir())
    (whole,) = triax("analyze", *files, "--recipe", "line-injection", "--json").rows
    assert (whole["verdict"], len(whole["files"])) == ("no-limit", 8)
    (short,) = triax("analyze", *files[1:], "--recipe", "line-injection", "--json").rows
    assert (short["verdict"], short["reasons"]) == (
        "invalid",
        ["the line-injection method lacks the sweep of far-0"],
    )


def test_a_noise_floor_and_a_reference_from_files(triax):
    good, leaky = EXAMPLES / "sweeps/good.s2p", EXAMPLES / "sweeps/leaky.s2p"
    assert triax("analyze", good, "--noise-floor", TRAPS / "only_noise.csv").status == 0
    assert triax("analyze", good, "--noise-floor", leaky).status == 2
    assert (
        "12.0 dB above" in triax("analyze", leaky, "--reference", good, "--json").rows[0]["reseat"]
    )


def test_judging_an_ordinary_file_imports_no_heavy_library():
    script = (
        "import sys, triax; assert 'numpy' not in sys.modules\n"
        "import triax_services.cli.analyze\n"
        "for result in triax.analyze(sys.argv[1], triax.load_recipe()): result.curves()\n"
        "print(result.judgement.verdict, *{'scipy', 'skrf', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output(
        [sys.executable, "-c", script, TRAPS / "good.s2p"], text=True
    ).split() == ["pass"]


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    assert all(getattr(api, name).__name__ == name and f"`{name}" in manual for name in api.__all__)


def test_worker_processes_give_the_same_rows_in_the_same_order(triax, monkeypatch):
    arguments = ("analyze", EXAMPLES / "sweeps", "--json")
    in_one_process = triax(*arguments).rows
    monkeypatch.setattr(analysis, "_FILES_PER_WORKER", len(in_one_process) // 2)
    monkeypatch.setattr(analysis, "_FILES_PER_TASK", 1)
    assert triax(*arguments).rows == in_one_process
