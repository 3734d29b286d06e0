import csv
import re
import shutil
from collections import defaultdict
from functools import cache

import numpy as np
import openpyxl
import pytest

from tests.support.files import DATA, ROOT
from tests.support.traces import tube_reflection
from triax.formats.read import read_sweep
from triax.formats.touchstone.writer import touchstone_text
from triax.offline.campaign import read_campaign
from triax.rf.sweep import Sweep, to_db
from triax_services.reports.campaign_plots import draw_repeats

NORMALISATION_DB = 7.7815125


@cache
def good():
    """Passes by 6 dB in the lower band."""
    return read_sweep(DATA / "traps" / "good.s2p")


def write_sweep(path, low_db, high_db=None):
    """A sweep whose level peaks at `low_db` up to 4 GHz, and at `high_db` above."""
    at_hz, s21 = good().frequency_hz, good().parameters["S21"].copy()
    for band, peak_db in (
        (at_hz <= 4e9, low_db),
        (at_hz > 4e9, low_db if high_db is None else high_db),
    ):
        s21[band] *= 10 ** ((peak_db + NORMALISATION_DB - to_db(s21[band]).max()) / 20)
    tube = re.match(r"([\d,]+)m", path.name)
    length_m = float(tube[1].replace(",", ".")) if tube else 1.0
    s11, s22 = good().parameters["S11"], 0.98 * tube_reflection(at_hz, length_m)
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = (
        f"{hz:.0f} " + " ".join(f"{one.real:.7e} {one.imag:.7e}" for one in terms)
        for hz, *terms in zip(at_hz, s11, s21, s21, s22, strict=True)
    )
    path.write_text("# HZ S RI R 50\n" + "\n".join(lines) + "\n", encoding="utf-8")


def thesis(name):
    with (DATA / "thesis" / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("table", ["5.2", "5.3", "5.6", "5.9", "5.10", "5.11"])
def test_sweeps_with_the_thesiss_peaks_give_its_means_and_variances(table, tmp_path, triax):
    """Some printed rows contradict themselves, so peaks and margins get their own sweeps."""
    for row in (row for row in thesis("measurements.csv") if row["table"] == table):
        words = [
            row["sample_length_m"].replace(".", ",") + "m",
            row["connector"],
            f"vzorek{row['sample']}",
        ]
        words.append(f"mereni{row['repeat']}.s2p")
        in_tube = row["method"] == "tube-in-tube"
        name = (
            " ".join([f"{row['tube_m']}m-TIT", *words])
            if in_tube
            else "_".join([f"{row['tube_m']}m", *words])
        )
        write_sweep(tmp_path / "peaks" / name, float(row["peak_db"]))
        if row["margin_30m_4g_db"]:
            low_db, high_db = (
                -60 - float(row["margin_30m_4g_db"]),
                -50 - float(row["margin_4g_6g_db"]),
            )
            write_sweep(tmp_path / "margins" / name, low_db, high_db)
    found = defaultdict(list)
    for folder in tmp_path.iterdir():
        for sample in triax("stats", folder, "--json").rows:
            assert (sample["n"], sample["method"], sample["tube_m"]) == (
                5,
                row["method"],
                float(row["tube_m"]),
            )
            if folder.name == "peaks":
                found["peak_db"].append(sample["peak"])
            else:
                found["margin_30m_4g_db"].append(sample["bands"][0])
                found["margin_4g_6g_db"].append(sample["bands"][1])
    printed = [row for row in thesis("statistics.csv") if row["table"] == table]
    assert len(printed) >= 3
    for row in printed:
        figures = found[row["quantity"]][int(row["sample"]) - 1]
        assert figures["variance_db2"] == pytest.approx(float(row["printed_variance"]), abs=3e-4)
        if row["printed_mean"]:
            last_digit = (
                1e-3 if row["printed_mean"] == "-11.667" else 1e-4
            )  # cut off in print, not rounded
            assert figures["mean_db"] == pytest.approx(float(row["printed_mean"]), abs=last_digit)


@pytest.fixture
def folder(tmp_path):
    for connector, sample, peaks_db in (
        ("FAKRA", 1, (-64, -66)),
        ("FAKRA", 2, (-68, -70)),
        ("SMA", 1, (-75, -77)),
    ):
        for repeat, peak_db in enumerate(peaks_db, 1):
            write_sweep(
                tmp_path / "in" / f"3m-TIT 3,5m {connector} vzorek{sample} mereni{repeat}.s2p",
                peak_db,
            )
    return tmp_path / "in"


def test_samples_and_groups(folder, triax):
    run = triax("stats", folder, "--json", "--by", "connector")
    assert run.status == 0
    assert [
        (row["sample"] or row["group"], row["n"], round(row["peak"]["mean_db"], 3))
        for row in run.rows
    ] == [
        ("3m-TIT 3,5m FAKRA vzorek1", 2, -65),
        ("3m-TIT 3,5m FAKRA vzorek2", 2, -69),
        ("3m-TIT 3,5m SMA vzorek1", 2, -76),
        ("FAKRA", 2, -67),
        ("SMA", 1, -76),
    ]
    assert [band["mean_db"] for band in run.rows[0]["bands"]] == pytest.approx([5, 15])


def test_the_range_grows_by_what_the_repeats_differ(folder, triax):
    first, second = sorted(folder.glob("*SMA*"))
    alone, both = (
        triax("stats", *files, "--json").rows[0]["range_db"] for files in ([first], [first, second])
    )
    assert both - alone == pytest.approx(2, abs=1e-3)


def test_set_outranks_the_name(folder, triax):
    row = triax(
        "stats", folder, "--json", "--set", "fixture.coupling_length_m=1", "--set", "limit=none"
    ).rows[0]
    assert (row["tube_m"], row["verdict"], row["bands"]) == (1, "no-limit", [])


def test_bad_files_are_left_out_and_reported_and_stop_nothing(folder, triax):
    shutil.copy(DATA / "traps" / "filler.csv", folder / "3m-TIT 3,5m FAKRA vzorek1 mereni3.csv")
    shutil.copy(DATA / "traps" / "open_cable.s2p", folder / "3m-TIT 3,5m FAKRA vzorek3 mereni1.s2p")
    (folder / "3m-TIT 3,5m FAKRA vzorek1 mereni4.s2p").write_bytes(b"")
    (folder / "notes.txt").write_text("nothing here", encoding="utf-8")
    run = triax("stats", folder, "--json")
    assert (run.status, run.err.count("Left out")) == (2, 4)
    assert [(row["n"], row["verdict"], len(row["left_out"])) for row in run.rows] == [
        (2, "pass", 2),
        (2, "pass", 0),
        (0, "invalid", 1),
        (2, "pass", 0),
    ]
    assert run.rows[0]["peak"]["mean_db"] == pytest.approx(-65)
    assert "invalid (no sweep could be judged)" in triax("stats", folder).out


def test_one_sweep_in_two_formats_counts_once(folder, triax):
    original = folder / "3m-TIT 3,5m SMA vzorek1 mereni1.s2p"
    original.with_suffix(".txt").write_text(touchstone_text(read_sweep(original)), encoding="utf-8")
    run = triax("stats", folder, "--json")
    assert (run.status, run.rows[2]["n"]) == (0, 2)
    assert "the same sweep as" in run.err


def test_names_that_say_nothing(tmp_path, triax):
    for name, peak_db in (("a-x", -58), ("a-y", -62)):
        write_sweep(tmp_path / f"{name}.s2p", peak_db)
    run = triax("stats", tmp_path, "--json")
    assert (run.status, [row["n"] for row in run.rows]) == (1, [1, 1])
    assert "--pattern" in run.err
    for options in (("--sample", "a"), ("--pattern", "{sample}-*")):
        (row,) = triax("stats", tmp_path, "--json", *options).rows
        assert (row["sample"], row["verdict"], row["peak"]["variance_db2"]) == (
            "a",
            "fail",
            pytest.approx(8),
        )


def test_a_method_with_several_positions(tmp_path, triax):
    at_hz = np.linspace(30e6, 1e9, 401)
    for repeat, near_db, far_db in ((1, -60, -50), (2, -54, -70), (3, -40, None)):
        for end, peak_db in (("near", near_db), ("far", far_db)):
            if peak_db:
                s21 = (
                    10 ** (peak_db / 20)
                    * (0.8 + 0.2 * np.cos((at_hz - 30e6) / 5e7))
                    * np.exp(-1j * at_hz / 3e7)
                )
                text = touchstone_text(Sweep(frequency_hz=at_hz, parameters={"S21": s21}))
                (tmp_path / f"clamp_sample1_{end}_run{repeat}.s2p").write_text(
                    text, encoding="utf-8"
                )
    options = [
        f"--set={key}"
        for key in ("clamp.calibration=17", "clamp.absorber=15", "fixture.coupling_length_m=6")
    ]
    (row,) = triax("stats", tmp_path, "--json", "--recipe", "cable", *options).rows
    assert (row["method"], row["n"], len(row["left_out"])) == ("absorbing-clamp", 2, 1)
    assert row["peak"]["variance_db2"] == pytest.approx(8, abs=1e-3)


def test_the_terminal_table(folder, triax):
    options = ("--guard-band", "--lab-uncertainty", 2, "--set", "sign=positive")
    text = " ".join(triax("stats", folder, *options).out.split())
    assert (
        "mean 65.00 +5.00 +15.00 variance (dB²) 2.00 2.00 2.00 u 1.00 1.00 1.00 U (95 %) 12.71"
        in text
    )
    assert (
        "marginal (30 MHz to 4 GHz: the mean margin of +5.00 dB is inside its uncertainty "
        "of 12.71 dB)" in text
    )
    assert "U exceeds the laboratory's 2 dB" in text


def test_tables_and_plots_are_written_and_not_read_back(tmp_path, triax):
    for sample, repeat, peak_db in (
        ("=$^^x$ a_sample1", 1, -64),
        ("=$^^x$ a_sample1", 2, -66),
        ("b_sample1", 1, -70),
    ):
        write_sweep(tmp_path / f"{sample}_run{repeat}.s2p", peak_db)
    out = tmp_path / "out"
    assert triax("stats", tmp_path, "--out", out).status == 0
    assert sorted(path.name for path in out.glob("*.png")) == [
        "groups.png",
        "repeats-b-sample1.png",
        "repeats-x-a-sample1.png",
    ]
    with (out / "samples.csv").open(encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert (row["sample"][:2], float(row["margin 30 MHz to 4 GHz mean_db"])) == (
        "'=",
        pytest.approx(5),
    )
    workbook = openpyxl.load_workbook(out / "statistics.xlsx", read_only=True)
    assert [row[3] for row in workbook["repeats"].values][1:] == pytest.approx([-64, -66, -70])
    workbook.close()
    assert triax("stats", tmp_path, "--json").status == 0


def test_a_sweep_is_never_overwritten(folder, triax):
    sweep = next(folder.iterdir())
    before = sweep.read_bytes()
    assert "would be overwritten" in triax("stats", folder, "--csv", sweep).err
    assert sweep.read_bytes() == before


def test_the_plot_of_repeats_shows_each_envelope_the_mean_and_the_limit():
    (sample,) = read_campaign((ROOT / "examples" / "campaign").glob("*FAKRA_sample3*")).samples
    lines = {
        line.get_label(): line.get_ydata() for line in draw_repeats(sample, "95 %").axes[0].lines
    }
    repeats = [lines[f"repeat {number}"] for number in range(1, 6)]
    assert lines["mean"] == pytest.approx(np.mean(repeats, axis=0))
    assert set(lines["limit"]) == {-60, -50}


@pytest.mark.parametrize(
    "options",
    [("--by", "colour"), ("--confidence", "1"), ("--lab-uncertainty", "nan"), ("--pattern", "{x}")],
)
def test_a_bad_option_is_refused(options, triax):
    run = triax("stats", DATA / "traps" / "good.s2p", *options)
    assert (run.status, run.out, run.err[:7]) == (2, "", "triax: ")
