import csv
import io
import statistics
import zipfile

import numpy as np
import openpyxl
import pytest
from pypdf import PdfReader

from tests.reports.history import HOSTILE, REASON, SMALL
from tests.support.files import ROOT
from tests.support.line import SimulatedLine, recipe_text
from tests.support.pdf import pages
from tests.support.waiting import wait_for
from triax.archive.batches import find_batch
from triax.archive.reader import Archive
from triax.formats.read import parse_sweep
from triax.messages.commands import Abort
from triax.messages.measuring import SweepTaken
from triax.rf.sweep import Sweep
from triax_services.reports.exports import _sweep_file
from triax_services.reports.file_names import safe_file_name

STUDENT_1 = 12.706
"""For 95 % and one degree of freedom, from the tables."""


@pytest.fixture
def report(triax, stored, tmp_path):
    def write(batch, *options, data=stored):
        run = triax("report", batch, "--data-dir", data, "-o", tmp_path / "out", *options)
        assert run.status == 0, run.err
        return max((tmp_path / "out").iterdir(), key=lambda path: (path.stat().st_mtime_ns, path))

    return write


def test_a_passed_batch_has_all_that_an_auditor_asks_for(report, triax, stored):
    path = report("GOOD")
    texts = pages(path)
    whole = " ".join(texts)
    results = triax("results", "--batch", "GOOD", "--data-dir", stored, "--json").rows
    assert (
        "PASSED Samples tested: 2. Samples that break the limit: 0. The parts may ship" in texts[0]
    )
    assert f"dB {min(row['margin_db'] for row in results):+.2f} " in texts[0]
    for words in (
        "after IEC 62153-4-7",
        "coupling length 1 m",
        "30 MHz to 4 GHz Screening attenuation level at most -60 dB",
        "1601 points",
        "below -35 dB",
        "Before the sweeps",
        "checked bench-1 with the check standard: taken as the reference",
        "After the sweeps",
        "checked bench-1 with the check standard: passed",
        "No further correction for the wave velocities",
        "No sweep was voided",
        *(row[key] for row in results for key in ("sweep_id", "calibration_id", "recipe_version")),
    ):
        assert words in whole
    peaks = [row["peak_db"] for row in results if row["sample"] == "1"]
    assert (
        f"1 2 {statistics.mean(peaks):.2f} {STUDENT_1 * statistics.stdev(peaks) / 2**0.5:.2f}"
        in texts[1]
    )
    for number, text in enumerate(texts, 1):
        assert "SIMULATED ANALYSER" in text
        assert f"Page {number} of {len(texts)}" in text
    assert (
        sum(len(page.images) for page in PdfReader(path).pages) == 4
    )  # the worst sweep, the calibration and two samples


def test_a_held_batch_shows_its_voids_and_users_text_as_it_was_typed(report, tmp_path):
    path = report(HOSTILE)
    first, *others = pages(path)
    assert path == tmp_path / "out" / "cmd_b_Žluťoučký_b_č.1_amp.pdf"
    assert all(words in first for words in (HOSTILE, "FAILED", "Failed sweeps that were voided: 1"))
    assert " ".join(REASON.split()) in " ".join(others)
    assert "Cannot be judged: port 1 sees an open" in " ".join(others)


def test_an_open_batch_is_never_shown_as_accepted(report):
    texts = pages(report("OPEN"))
    assert "NOT DECIDED" in texts[0]
    assert all("PRELIMINARY" in text and "PASSED" not in text for text in texts)


def test_line_injection_names_its_positions_and_its_quantity(report):
    whole = " ".join(pages(report("WIRE")))
    assert all(
        words in whole
        for words in ("EN 50289-1-6", "far-270", "transfer impedance at most 500 mΩ/m")
    )


def test_a_low_sweep_without_a_limit_has_its_transfer_impedance_plotted(report, triax, tmp_path):
    heights = []
    for name in ("braid_1m", "braid_1m_low"):
        file = ROOT / f"tests/data/circuit/{name}.s2p"
        triax("import", file, "--batch", name, "--recipe", "cable", "--data-dir", tmp_path / "data")
        _worst, plot = (
            one
            for page in PdfReader(report(name, data=tmp_path / "data")).pages
            for one in page.images
        )
        heights.append(plot.image.height)
    assert heights[1] > 1.5 * heights[0]


def test_imported_files_claim_no_calibration_and_no_operator(report, triax, tmp_path):
    triax(
        "import",
        ROOT / "examples/sweeps/good.s2p",
        "--batch",
        "日本",
        "--data-dir",
        tmp_path / "data",
        "--by",
        "QE",
    )
    whole = " ".join(pages(report("日本", data=tmp_path / "data")))
    assert all(
        words in whole for words in ("FROM FILES", "Taken in by QE", "good.s2p", "[U+65E5][U+672C]")
    )
    assert "Operator" not in whole


def test_a_rejudged_batch_shows_one_limit_and_how_it_came_to_it(report, triax, data):
    change = (
        "--limit",
        "LAH.V03.825/N.105.784",
        "--store",
        "--reason",
        "Změna výkresu",
        "--by",
        "QE",
    )
    triax("rejudge", "--batch", HOSTILE, *change, "--data-dir", data)
    first, *others = pages(report(HOSTILE, data=data))
    assert "N.105.784" in first
    assert "N.909.934" not in first
    assert "Its sweeps were judged again. The batch was held before." in first
    assert "Disposition accepted, revision 2" in others[0]
    assert "Reason Změna výkresu Before limit LAH.V03.825/N.909.934" in " ".join(others)
    assert " ".join(others).count("Sample 1:") == 1


def test_a_sweep_that_was_aborted_and_came_anyway_leaves_the_batch_decided(report, tmp_path):
    with SimulatedLine(tmp_path) as line:
        bench, recipe = line.bench, recipe_text(*SMALL, "samples=1")
        bench.calibrate(recipe)
        bench.start("A", 1, recipe)
        bench.hands.mount(1, 1)
        with line.simulators["bench-1"]._analyser.lock:
            bench.link.proceed()
            bench.link.ask(Abort)
        with Archive(line.settings.archive_path) as archive:
            wait_for(lambda: archive.count(SweepTaken))
        bench.measure("A", 1, recipe)
        line.archive().database.close()
    second = pages(report("A", data=line.settings.data_dir))[1]
    assert "Results 2 pass, 1 void Disposition accepted" in second


def test_the_table_holds_the_archives_figures_and_no_formula(report, triax, stored):
    with report(HOSTILE, "--format", "csv").open(encoding="utf-8-sig", newline="") as file:
        rows = {row["sweep_id"]: row for row in csv.DictReader(file)}
    results = triax("results", "--batch", HOSTILE, "--data-dir", stored, "--json").rows
    assert sorted(row["verdict"] for row in rows.values()) == [
        "fail",
        "invalid",
        "pass",
        "pass",
        "pass",
        "void",
    ]
    for result in results:
        row = rows[result["sweep_id"]]
        assert row["batch"] == f"'{HOSTILE}"
        assert (float(row["margin_db"]) if row["margin_db"] else None) == result["margin_db"]


def test_the_workbook_holds_text_as_text_and_the_statistics(report, triax, stored):
    book = openpyxl.load_workbook(report(HOSTILE, "--format", "xlsx"))
    assert not [
        cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"
    ]
    facts = dict(book["Batch"].values)
    assert (facts["batch"], facts["disposition"]) == (HOSTILE, "held")
    assert REASON in [value for row in book["Results"].values for value in row]
    results = triax("results", "--batch", HOSTILE, "--data-dir", stored, "--json").rows
    peaks = [row["peak_db"] for row in results if row["sample"] == "1" and not row["void_reason"]]
    assert list(book["Statistics"].values)[1][2:6] == pytest.approx(
        ("peak", 2, statistics.mean(peaks), statistics.variance(peaks))
    )


def test_touchstone_files_give_scikit_rf_every_digit_and_keep_void_sweeps_apart(
    report, stored, tmp_path
):
    from skrf.io import Touchstone

    with zipfile.ZipFile(report(HOSTILE, "--format", "touchstone")) as bundle:
        assert sorted(
            name for name in bundle.namelist() if not name.startswith("calibration/")
        ) == [
            "invalid/2_repeat1.s2p",
            "results.csv",
            *(f"sweeps/{sample}_repeat{repeat}.s2p" for sample in (1, 2) for repeat in (1, 2)),
            "void/1_repeat1.s2p",
        ]
        at_hz, matrices = Touchstone(
            bundle.extract("void/1_repeat1.s2p", tmp_path)
        ).get_sparameter_arrays()
    with Archive(stored / "archive.sqlite") as archive:
        taken = next(archive.messages(SweepTaken, batch_id=find_batch(archive, HOSTILE).batch_id))
    assert np.array_equal(at_hz, taken.sweep.frequency_hz)
    assert np.array_equal(matrices[:, 1, 0], taken.sweep.parameters["S21"])
    with zipfile.ZipFile(
        io.BytesIO(report("WIRE", "--format", "touchstone").read_bytes())
    ) as bundle:
        assert sum(name.startswith("sweeps/") for name in bundle.namelist()) == 2 * 8


def test_mixed_mode_terms_are_exported_as_a_table_that_reads_back():
    terms = {"SSD21": np.array([1e-4 + 2e-4j, 3e-4j]), "SDD11": np.array([0.01, 0.02j])}
    suffix, text = _sweep_file(Sweep(frequency_hz=[1e6, 2e6], parameters=terms), [])
    back = parse_sweep(text.encode(), f"pair{suffix}", transmission=False)
    assert all(np.array_equal(back.parameters[name], values) for name, values in terms.items())


def test_an_earlier_report_is_not_overwritten(report):
    assert [report("GOOD", "--format", "csv").name for _ in range(2)] == ["GOOD.csv", "GOOD_2.csv"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [(("NONE",), "no batch 'NONE'"), (("GOOD", "-o", "report.docx"), "give --format")],
)
def test_a_mistake_is_named(triax, stored, words, cause):
    run = triax("report", *words, "--data-dir", stored)
    assert run.status == 2
    assert cause in run.err


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("../../etc/x", "etc_x"),
        ("..", "unnamed"),
        ("a\nb\\c:d", "a_b_c_d"),
        ("-rf", "rf"),
        ("NUL.1", "_NUL.1"),
        ('2026/07 "A", č.1', "2026_07_A_,_č.1"),
        ("č" * 120, "č" * 40),
    ],
)
def test_any_name_makes_one_ordinary_file(text, name):
    assert safe_file_name(text) == name


def test_an_accepted_batch_that_waits_for_its_check_is_nowhere_shown_as_shipping(report):
    first, *others = pages(report("WIRE"))
    assert "The parts may not ship" in first
    assert "NOT RELEASED" in first
    assert "May not ship It waits for a check of bench-1." in others[0]
    assert "After the sweeps" not in " ".join(others)
