"""What a report says of decisions, retests, context, evidence and uncertainty."""

import csv
import math
import statistics

import openpyxl
import pytest

from tests.support.files import ROOT
from tests.support.pdf import pages

RECIPE = """
limit = "LAH.V03.825/N.909.934"
samples = 1
[checks]
require_cable = false
require_tube = false
[uncertainty]
laboratory_db = 2
[[uncertainty.type_b]]
name = "Receiver <linearity>"
value_db = 3
distribution = "normal"
coverage_factor = 2
"""


@pytest.fixture
def lab(triax, tmp_path):
    def run(*words):
        ran = triax(*words, "--data-dir", tmp_path / "data")
        assert ran.status in (0, 1), ran.err
        return ran

    return run


@pytest.fixture
def take_in(lab, tmp_path):
    recipe = tmp_path / "budget.toml"
    recipe.write_text(RECIPE)

    def run(batch, sample, *options):
        files = sorted((ROOT / "examples" / "campaign").glob(f"*_{sample}_*"))
        lab("import", *files, "--batch", batch, "--recipe", recipe, *options)

    return run


def test_each_report_of_a_retest_shows_the_other_batch_and_the_decision(lab, take_in, tmp_path):
    take_in("FIRST", "FAKRA_sample3")
    take_in("SECOND", "SMA_sample1")
    lab("batch", "context", "FIRST", "tool=T2", "batch==1+1")
    lab("batch", "link", "SECOND", "--retest-of", "FIRST", "--by", "QE")
    lab("batch", "decide", "FIRST", "release", "--reason", "looked fine", "--by", "QE")
    lab("batch", "decide", "FIRST", "scrap", "--reason", "Šrot: <b>braid</b> cut", "--by", "Lead")
    for name in ("FIRST.pdf", "SECOND.pdf", "FIRST.csv", "FIRST.xlsx"):
        lab("report", name.partition(".")[0], "-o", tmp_path / name)

    first, *others = pages(tmp_path / "FIRST.pdf")
    for words in (
        "FAILED",
        "The parts may not ship. The parts were rejected.",
        "scrap (Šrot: <b>braid</b> cut)",
        "The same parts were tested as the batch SECOND.",
        "The annex names evidence",
    ):
        assert words in first
    for words in (
        "May not ship Lead decided on scrap.",
        "This batch has as its retest the batch SECOND (accepted).",
        "tool=T2",
        "For 5 of 5 results: that a verified calibration was in force (calibration).",
    ):
        assert words in others[0]
    assert "release (no longer stands) looked fine" in " ".join(others)
    retest, second, *_ = pages(tmp_path / "SECOND.pdf")
    assert "NOT RELEASED" in retest
    assert "This batch is a retest of the batch FIRST (held, decided: scrap)." in second

    with (tmp_path / "FIRST.csv").open(encoding="utf-8-sig", newline="") as file:
        row = next(csv.DictReader(file))
    assert (row["batch"], row["context_tool"], row["context_batch"]) == ("FIRST", "T2", "'=1+1")
    assert "calibration" in row["unproven"]
    assert row["batch_releasable"] == "no"
    assert "Lead decided on scrap" in row["batch_releasable_reason"]
    book = openpyxl.load_workbook(tmp_path / "FIRST.xlsx")
    facts = dict(book["Batch"].values)
    assert (facts["decision"], facts["releasable"], facts["context_tool"]) == ("scrap", "no", "T2")
    assert facts["unmet"] == "Lead decided on scrap"
    assert [row[1] for row in book["Decisions"].values] == ["by", "QE", "QE", "Lead"]


def test_the_report_gives_the_budget_and_its_combination_with_type_a(lab, take_in, tmp_path):
    take_in("L-1", "FAKRA_sample3")
    lab("report", "L-1", "-o", tmp_path / "L-1.pdf")
    lab("report", "L-1", "-o", tmp_path / "L-1.csv")
    with (tmp_path / "L-1.csv").open(encoding="utf-8-sig", newline="") as file:
        margins_db = [float(row["band2_margin_db"]) for row in csv.DictReader(file)]
    type_a_db = statistics.stdev(margins_db) / math.sqrt(5)

    whole = " ".join(pages(tmp_path / "L-1.pdf"))

    assert "Decision rule simple acceptance" in whole
    assert "Receiver <linearity> everywhere 3 normal 2.00 1.50" in whole
    mean = f"{statistics.mean(margins_db):+.2f}"
    assert f"{mean} {type_a_db:.2f} 1.50 {math.hypot(type_a_db, 1.5):.2f}" in whole
    assert f"{2.776 * type_a_db:.2f} dB, exceeds the 2 dB that the laboratory states" in whole


def test_a_guard_band_holds_a_batch_whose_every_sweep_passes(lab, take_in, tmp_path):
    guarded = ("--set", "uncertainty.guard_band=true")
    take_in("NEAR", "FAKRA_sample2", *guarded, "--set", "uncertainty.laboratory_db=9")
    take_in("FAR", "SMA_sample1", *guarded)
    near, far = (lab("batch", "show", name, "--json").rows[0] for name in ("NEAR", "FAR"))
    assert "fail" not in [row["verdict"] for row in lab("results", "--json").rows]
    assert (near["disposition"], far["disposition"]) == ("held", "accepted")
    lab("report", "NEAR", "-o", tmp_path / "NEAR.pdf")
    first, second, *_ = pages(tmp_path / "NEAR.pdf")
    assert all(words in first for words in ("Decision rule with a guard band", "NOT RELEASED"))
    assert "Inside the guard band: sample" in second

    lab(
        "rejudge",
        "--batch",
        "NEAR",
        "--set",
        "uncertainty.guard_band=false",
        "--store",
        "--reason",
        "agreed",
    )
    assert lab("batch", "show", "NEAR", "--json").rows[0]["disposition"] == "accepted"
