"""The first page as a customer reads it, and ways and equipment in every export."""

import csv
import re
import shutil
import statistics
import zipfile
from datetime import date

import openpyxl
import pytest
from aqdefreader import read_dfq_file
from PIL import Image
from pypdf import PdfReader

from tests.support.files import ROOT
from tests.support.line import SimulatedLine, recipe_text
from tests.support.pdf import pages
from triax.recipes.model import recipe_from_text
from triax_services.languages.translator import ENGLISH
from triax_services.reports.report_setup import method_name

PRODUCT = ('part_number="5Q0 973 702.A"', 'customer="Volkswagen"', "samples=1")
QUAD = recipe_text(*PRODUCT, "name=quad", "repeats=2", 'ways=["D", "B", "C", "A"]')
ONE = recipe_text("name=jack", 'customer="Škoda Auto"', "samples=1", "repeats=1")
STATION = {
    "analyser": {"number": "PM-0412", "certificate": "K-26.118", "due": date(2999, 9, 30)},
    "tube": {"number": "PM-0413", "certificate": "K-26.119", "due": date(2998, 3, 31)}
    | {"coupling_length_m": 0.5},
}
SETTINGS = """
[report]
company = "Kabelovna Příklad s.r.o."
address = "Průmyslová 1\\n301 00 Plzeň"
logo = "logo.png"
"""


def measure(bench, batch, recipe, leaking_way=None):
    bench.start(batch, 1, recipe)
    bench.hands.build(recipe_from_text(recipe_text("fixture.coupling_length_m=0.5")))
    while bench.view.phase == "ready":
        bench.sweep(leak_db=25 if bench.view.way == leaking_way else 0)
    bench.release()


def make_plant(folder):
    """Gives a data folder with the batches GOOD, BAD and QUAD, of which the way C leaks."""
    with SimulatedLine(folder, station=STATION) as line:
        line.bench.calibrate(ONE)
        measure(line.bench, "GOOD", ONE)
        measure(line.bench, "BAD", ONE, leaking_way="")
        measure(line.bench, "QUAD", QUAD, leaking_way="C")
        line.archive().database.close()
    data = line.settings.data_dir
    (data / "triax.toml").write_text(SETTINGS, encoding="utf-8")
    Image.new("RGBA", (300, 100), "teal").save(data / "logo.png")
    return data


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return make_plant(tmp_path_factory.mktemp("plant"))


@pytest.fixture
def lab(triax, plant, tmp_path):
    shutil.copytree(plant, tmp_path / "data")

    def run(*words, status=(0, 1)):
        ran = triax(*words, "--data-dir", tmp_path / "data")
        assert ran.status in status, ran.err
        return ran

    return run


@pytest.fixture
def write(lab, tmp_path):
    def run(batch, *options, suffix="pdf"):
        lab("report", batch, *options, "-o", tmp_path / f"out.{suffix}")
        return tmp_path / f"out.{suffix}"

    return run


def number(page):
    return re.search(r"\b[0-9A-F]{4}-[0-9A-F]{4}-[0-9A-F]{4}\b", page)[0]


def margins_db(lab, way, band=None):
    rows = [row for row in lab("results", "--batch", "QUAD", "--json").rows if row["way"] == way]
    return [(row if band is None else row["bands"][band])["margin_db"] for row in rows]


def test_the_certificate_of_a_quad_lead_stands_alone_and_its_worst_way_decides(lab, write):
    lab("batch", "parts", "QUAD", 1200)
    path = write("QUAD")
    first, second, *others = pages(path)
    for words in (
        "Kabelovna Příklad s.r.o. Průmyslová 1, 301 00 Plzeň",
        "Customer Volkswagen",
        "Part number 5Q0 973 702.A",
        "Quantity 1200",
        "Product revision 1",
        "after IEC 62153-4-7",
        "30 MHz to 4 GHz ≤ -60 dB",
        "FAILED Samples tested: 1. Samples that break the limit: 1. The parts may not ship.",
        "Way D B C A",
        f"{min(margins_db(lab, 'B')):+.2f} pass {min(margins_db(lab, 'C')):+.2f} fail",
        "Worst sweep: sample 1, way C",
        "Analyser bench-1 PM-0412 K-26.118 2999-09-30 Tube bench-1 PM-0413 K-26.119 2998-03-31",
        "Approved by",
    ):
        assert words in first
    assert len(PdfReader(path).pages[0].images) == 2
    for way in "ABCD":
        mean_db = statistics.mean(margins_db(lab, way, 0))
        assert re.search(rf"Way {way} [^≤]*≤ -60 dB {re.escape(f'{mean_db:+.2f}')}", second)
    annex = " ".join((second, *others))
    assert "Fixture at bench-1 coupling length 0.5 m" in annex
    assert "Breaks the limit: sample 1" in annex
    assert not re.search("(below|over) the limit|Mean of 8", annex, re.IGNORECASE)


@pytest.mark.parametrize(
    ("language", "words"),
    [
        (
            "cs",
            (
                "Osvědčení o zkoušce stínění",
                "VYHOVUJE Zkoušené",
                "Strana 1 z",
                "Příloha A",
                "záznam B.1",
            ),
        ),
        (
            "de",
            (
                "Prüfbescheinigung",
                "BESTANDEN Geprüfte",
                "Seite 1 von",
                "Anhang A",
                "Aufzeichnung B.1",
            ),
        ),
    ],
)
def test_figures_get_a_decimal_comma_and_names_stay(lab, write, language, words):
    (result,) = lab("results", "--batch", "GOOD", "--json").rows
    both = " ".join(pages(write("GOOD", "--language", language))[:2])
    margin = f"{result['margin_db']:+.2f}".replace(".", ",")
    for each in (*words, margin, "Škoda Auto", "LAH.V03.825/N.909.934", "K-26.118"):
        assert each in both


def test_the_number_follows_the_content_and_a_waiver_is_never_a_pass(lab, write):
    held = pages(write("BAD"))[0]
    assert number(pages(write("BAD", "--language", "de"))[0]) == number(held)
    lab("batch", "parts", "BAD", 500)
    lab("batch", "decide", "BAD", "release", "--reason", "spare parts", "--by", "QE")
    released = pages(write("BAD"))[0]
    terms = ("--number", "AW-7", "--quantity", 500, "--last-day", "2999-01-01")
    lab("batch", "decide", "BAD", "concession", *terms, "--reason", "agreed", "--by", "QE")
    conceded = pages(write("BAD"))[0]
    assert "FAILED, AND RELEASED BY A DECISION" in released
    assert "RELEASED UNDER A CONCESSION" in conceded
    assert "concession AW-7, for 500 parts up to 2999-01-01" in conceded
    assert "Samples that break the limit: 1." in conceded
    assert len({number(page) for page in (held, released, conceded)}) == 3

    lab("batch", "link", "GOOD", "--retest-of", "BAD", "--by", "QE")
    lab("batch", "decide", "BAD", "concession", *terms, "--reason", "agreed", "--by", "QE")
    retest = pages(write("GOOD"))[0]
    assert "RELEASED UNDER A CONCESSION" in retest
    assert "tested as the batch BAD. Samples that break the limit: 1." in retest


def test_passing_sweeps_with_overdue_equipment_have_not_passed(triax, tmp_path):
    kit = {"number": "KIT-2", "certificate": "K-2", "due": date(2020, 1, 31)}
    with SimulatedLine(tmp_path, station=STATION | {"calibration_kit": kit}) as line:
        line.bench.calibrate(ONE)
        measure(line.bench, "LATE", ONE)
        line.archive().database.close()
    triax("report", "LATE", "--data-dir", line.settings.data_dir, "-o", tmp_path / "late.pdf")
    first = pages(tmp_path / "late.pdf")[0]
    assert "NOT RELEASED" in first
    assert "equipment whose certificate had ended" in first
    assert "KIT-2 K-2 2020-01-31, overdue at the test" in first


def test_a_corrected_product_is_named(lab, write):
    lab("batch", "product", "BAD", "fakra-n105784", "--reason", "wrong label", "--by", "QE")
    first, *others = pages(write("BAD"))
    assert "Product fakra-n105784" in first
    assert "Its product was corrected, and was jack before." in first
    assert "QE Corrected the product from jack to fakra-n105784 wrong label" in " ".join(others)


def test_the_certificate_is_one_page_whatever_the_batch_holds(lab, write, tmp_path):
    bands = ", ".join(
        f"{{start_hz={step}e8, stop_hz={step + 1}e8, limit_db={-40 - step}}}"
        for step in range(1, 9)
    )
    ways = [f"{way}{'W' * 100}" for way in range(12)]
    (tmp_path / "long.toml").write_text(
        f'name = "{"W" * 120}"\npart_number = "{"日" * 120}"\ncustomer = "{"W" * 120}"\n'
        f'ways = {ways}\nlimit = {{name = "{"W" * 200}", bands = [{bands}]}}',
        encoding="utf-8",
    )
    file = shutil.copy(ROOT / "examples/sweeps/good.s2p", tmp_path / f"s1_way-{ways[0]}.s2p")
    lab("import", file, "--batch", "W" * 120, "--recipe", tmp_path / "long.toml")
    lab("batch", "decide", "W" * 120, "scrap", "--reason", "no\n" * 100, "--by", "W" * 120)
    first, second, *_ = pages(write("W" * 120))
    assert all(words in first for words in ("not measured", "all 8 rows", "Approved by"))
    assert "Annex A: results" in second


def test_every_export_keeps_the_ways_apart_and_names_part_and_equipment(lab, write):
    with write("QUAD", suffix="csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["way"] for row in rows] == list("DDBBCCAA")
    assert (rows[0]["part_number"], rows[0]["product_revision"]) == ("5Q0 973 702.A", "1")
    assert "tube PM-0413 (certificate K-26.119, due 2998-03-31)" in rows[0]["equipment"]

    head, *cells = openpyxl.load_workbook(write("QUAD", suffix="xlsx"))["Statistics"].values
    figures = [dict(zip(head, row, strict=True)) for row in cells]
    low = {row["way"]: row for row in figures if row["figure"] == "margin 30 MHz to 4 GHz"}
    (part,) = read_dfq_file(str(write("QUAD", suffix="dfq"))).get_parts()
    values = {one.get_data("K2002")[:21]: one for one in part.get_characteristics()}
    assert (part.get_data("K1001"), part.get_data("K1062")) == ("5Q0 973 702.A", "Volkswagen")
    for way in "ABCD":
        own_db = margins_db(lab, way, 0)
        assert (low[way]["n"], low[way]["sample_verdict"]) == (2, "fail")
        assert low[way]["mean_db"] == pytest.approx(statistics.mean(own_db))
        measured = values[f"Way {way}: Margin, 30 MHz"].get_measurements()
        assert [float(one.value) for one in measured] == pytest.approx(own_db, abs=0.001)
    with zipfile.ZipFile(write("QUAD", suffix="zip")) as bundle:
        assert "sweeps/1_way-C_repeat2.s2p" in bundle.namelist()


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "cannot read"), ("<svg/>", "no PNG or JPEG")]
)
def test_a_logo_that_cannot_be_used_is_named(lab, tmp_path, content, cause):
    (tmp_path / "data/logo.png").unlink()
    if content:
        (tmp_path / "data/logo.png").write_text(content)
    assert cause in lab("report", "GOOD", "-o", tmp_path, status=[2]).err


def test_a_backup_brings_the_logo_back(lab, write, tmp_path):
    lab("backup", tmp_path / "copy")
    shutil.rmtree(tmp_path / "data")
    lab("restore", tmp_path / "copy")
    assert len(PdfReader(write("GOOD")).pages[0].images) == 2


@pytest.mark.parametrize(
    ("changes", "standard"),
    [
        ((), "IEC 62153-4-7"),
        (("method=triaxial",), "IEC 62153-4-4"),
        (
            (
                "method=triaxial",
                'limit={name="z", bands=[{start_hz=1e6, stop_hz=9e6, limit_ohm=1}]}',
            ),
            "IEC 62153-4-3",
        ),
    ],
)
def test_each_method_cites_its_own_standard(changes, standard):
    assert method_name(recipe_from_text(recipe_text(*changes)), ENGLISH).endswith(
        f"after {standard}"
    )
