"""First-pass yield, Cpk and Ppk by product and month."""

import csv
import io

import openpyxl
import pytest
from pypdf import PdfReader

from tests.console.served import console_alone
from tests.support.margins import APRIL_S, Plant
from triax.archive.first_pass import monthly_quality, recent_quality
from triax.settings.report import ReportSettings


def counts(plant, *span_s):
    rows = monthly_quality(plant.archive, *span_s)
    return [(x.month, x.limit_version, x.samples, x.failed_samples) for x in rows]


@pytest.fixture
def plant(tmp_path):
    with Plant(tmp_path) as made:
        yield made


def test_a_sample_counts_once_by_its_least_margin_in_the_month_of_its_first_sweep(plant):
    batch = plant.batch("A", 5, 7, None)
    plant.result(batch, "1", 4, way="B")
    plant.at_s = APRIL_S
    plant.result(batch, "2", -1)
    plant.result(batch, "4", 6)
    assert counts(plant) == [("2026-03", "strict", 2, 1), ("2026-04", "strict", 1, 0)]
    assert monthly_quality(plant.archive)[0].mean_margin_db == 1.5
    assert [counts(plant, None, APRIL_S), counts(plant, APRIL_S)] == [[x] for x in counts(plant)]


def test_only_a_parts_first_test_counts(plant):
    first = plant.batch("A", -1)
    plant.result(first, "SN-1", -2, is_serial=True)
    plant.result(first, "SN-2", None, is_serial=True)
    plant.at_s = APRIL_S
    for kind in ("retest", "rework"):
        plant.batch(kind, 5).follow(first, kind)
    later = plant.batch("B", 5)
    for serial in ("sn-1", "SN-2"):
        plant.result(later, serial, 5, is_serial=True)
    assert counts(plant) == [("2026-03", "strict", 2, 2), ("2026-04", "strict", 2, 0)]


def test_a_voided_failure_counts_until_its_void_is_confirmed(plant):
    batch = plant.batch("A", 5)
    failure = plant.result(batch, "1", -3)
    batch.void(failure)
    batch.void(plant.result(batch, "2", 4))
    assert counts(plant) == [("2026-03", "strict", 1, 1)]
    batch.confirm(failure)
    assert counts(plant) == [("2026-03", "strict", 1, 0)]


def test_limits_of_one_name_are_never_mixed(plant):
    plant.batch("A", -1, 1).close()
    batch = plant.batch("B", 12, limit="loose")
    plant.rejudge(batch, plant.result(batch, "2", 0.5), 10, "loose")
    batch.close()
    assert counts(plant) == [("2026-03", "strict", 2, 1), ("2026-03", "loose", 2, 0)]
    recent = recent_quality(plant.archive, "p", "l", 25)
    assert (recent.samples, recent.cpk) == (2, pytest.approx(11 / (3 * 2 / 1.128)))


def test_every_form_gives_the_same_figures(plant, triax, tmp_path):
    # The mean is 9, the mean range 2, and the standard deviation of all four 1.633.
    for name, margins_db in (("A", (7, 9)), ("B", (9, 11))):
        plant.batch(name, *margins_db, product="=<b>p")
    for name, margins_db in (("C", (9, 9.1, 9.2)), ("D", (-0.1, 0, 0.1))):
        plant.batch(name, *margins_db, product="falling")
    path, span = tmp_path / "yield.csv", "since=2026-03-01&until=2026-03-31"
    assert not triax(
        "report", "--since", "2026-03-01", "-o", path, "--data-dir", plant.folder
    ).status
    steady, falling = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
    assert (steady["product"], steady["month"], steady["stable"]) == ("'=<b>p", "2026-03", "True")
    assert [float(steady[key]) for key in ("cpk", "ppk")] == pytest.approx([1.692, 1.837], abs=1e-3)
    assert float(falling["first_pass_yield"]) == pytest.approx(5 / 6)
    assert ("Too few" in steady["note"], "not stable" in falling["note"]) == (True, True)
    letterhead = {"report": ReportSettings(company="Example Cables")}
    with console_alone(plant.settings.model_copy(update=letterhead)) as http:
        page = http.get(f"/quality?{span}").text
        pdf, book = (http.get(f"/quality/download/{x}?{span}").content for x in ("pdf", "xlsx"))
    for text in (
        page.replace("&lt;b&gt;", "<b>"),
        PdfReader(io.BytesIO(pdf)).pages[0].extract_text(),
    ):
        assert all(word in text for word in ("=<b>p", "1.69", "1.84", "83.3 %", "not stable"))
    assert "Few samples" in page
    assert "Example Cables\nFirst-pass yield" in text
    heading, row, _ = openpyxl.load_workbook(io.BytesIO(book))["Yield"].values
    assert row[heading.index("cpk")] == pytest.approx(float(steady["cpk"]))
    empty = triax("report", "--since", "2026-04-01", "-o", path, "--data-dir", plant.folder)
    assert "no sample of any product" in empty.err


def test_the_page_compares_two_tools_or_says_why_not(plant):
    plant.batch("A", 9, 9.2, 9.4, tool="T1")
    plant.batch("B", 5, 5.2, 5.4, tool="T2")
    with console_alone(plant.settings) as http:
        page = http.get("/compare?a=tool=T1&b=tool=T2").text
        assert "tool=T2 is worse than tool=T1: its least margin differs by -4.00 dB" in page
        assert "tool=T9 has no valid result" in http.get("/compare?a=tool=T1&b=tool=T9").text


def test_no_form_mixes_limits_or_ways_in_a_cpk(plant, triax, tmp_path):
    plant.two_limits_and_ways()
    own, mixed = [mean_db / (3 * 2 / 1.128) for mean_db in (2, 12)], "1.32"
    path, span = tmp_path / "yield.csv", "since=2026-03-01&until=2026-03-31"
    triax("report", "--since", "2026-03-01", "-o", path, "--data-dir", plant.folder)
    rows = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
    assert [float(row["cpk"]) for row in rows] == pytest.approx(own, abs=1e-3)
    with console_alone(plant.settings) as http:
        pdf, book = (http.get(f"/quality/download/{x}?{span}").content for x in ("pdf", "xlsx"))
        by_month = http.get(f"/quality?{span}").text
        latest = [http.get(page).text for page in ("/supervisor", "/drift?product=p&line=l")]
    heading, *rows = openpyxl.load_workbook(io.BytesIO(book))["Yield"].values
    assert [row[heading.index("cpk")] for row in rows] == pytest.approx(own, abs=1e-3)
    for text in (by_month, PdfReader(io.BytesIO(pdf)).pages[0].extract_text()):
        assert ("0.38" in text, "2.26" in text, mixed in text) == (True, True, False)
    for text in latest:
        assert ("2.26" in text, mixed in text) == (True, False)
