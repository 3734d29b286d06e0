"""Every dialect gives the sweep that was written into it, however it was saved again."""

import csv
import io
import re

import numpy as np
import openpyxl
import pytest

from tests.formats.dialects import ALL, HZ, LEVEL_ONLY, S11, S21, S21_DB, WITH_PHASE, db
from triax.base.errors import TriaxError
from triax.formats.read import parse_sweep

COMMA_SEPARATED = [
    name for name, text in ALL.items() if re.search(r"\.\d+(E.\d+)?, ?[-+\d]|\n30,", text)
]
COMMA_SEPARATED.remove("apart.csv")  # its headings hold commas of their own


def assert_is_the_sweep(data, name):
    sweep = parse_sweep(data, name)
    assert sweep.frequency_hz.tolist() == HZ.tolist()
    assert db(sweep.parameters["S21"]) == pytest.approx(S21_DB, abs=1e-4)
    return sweep


@pytest.mark.parametrize("name", WITH_PHASE)
def test_complex_dialects_keep_the_phase(name):
    sweep = assert_is_the_sweep(ALL[name].encode(), name)
    assert sweep.parameters["S21"] == pytest.approx(S21, rel=1e-6)
    assert sweep.magnitude_only == sweep.notes == ()
    if "S11" in sweep.parameters and name != "four.s4p":
        assert sweep.parameters["S11"] == pytest.approx(S11, rel=1e-6)


@pytest.mark.parametrize("name", LEVEL_ONLY)
def test_level_dialects_say_that_they_have_no_phase(name):
    sweep = assert_is_the_sweep(ALL[name].encode(), name)
    assert "S21" in sweep.magnitude_only


SAVED_AGAIN = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1250": lambda text: text.replace("\n", "\r\n").encode("cp1250"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "no last line feed": lambda text: text.rstrip("\n").encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
    "empty rows": lambda text: ("\n\n" + text.replace("\n", "\n\n")).encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "title": lambda text: f"Zkouška stínění, 5. 5. 2026\n\n{text}".encode(),
    "title of digits": lambda text: f"3m 2026\n{text}".encode(),
    "indented": lambda text: "".join(f"  {line}\n" for line in text.splitlines()).encode(),
}


@pytest.mark.parametrize("change", SAVED_AGAIN)
def test_saving_again_changes_nothing(change):
    for name, text in ALL.items():
        assert_is_the_sweep(SAVED_AGAIN[change](text), name)


def cells_of(name):
    return list(csv.reader(io.StringIO(ALL[name]), skipinitialspace=True))


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize(
    ("separator", "mark"), [(";", ","), (";", "."), ("\t", ","), (",", ","), (",", ".")]
)
def test_a_spreadsheet_in_any_locale_changes_nothing(separator, mark, quoting):
    for name in COMMA_SEPARATED:
        table = cells_of(name)
        width = max(map(len, table)) + 1
        text = io.StringIO()
        for row in table:
            cells = [
                cell.replace(".", mark) if re.fullmatch(r"[-+.\dEe]+", cell) else cell
                for cell in row
            ]
            csv.writer(text, delimiter=separator, quoting=quoting).writerow(
                cells + [""] * (width - len(row))
            )
        assert_is_the_sweep(text.getvalue().encode(), name)


@pytest.mark.parametrize(
    "name", ["rs_decimal_comma.csv", "plain.csv", "pna_db.csv", "ri.s2p", "list.cti"]
)
def test_lines_that_a_spreadsheet_took_for_single_cells(name):
    assert_is_the_sweep("".join(f'"{line}"\n' for line in ALL[name].splitlines()).encode(), name)


@pytest.mark.parametrize("name", ["plain.csv", "pna_mag.csv", "fieldfox.csv"])
def test_a_workbook_is_read_like_its_table(name):
    workbook, file = openpyxl.Workbook(), io.BytesIO()
    for row in cells_of(name):
        workbook.active.append(
            [float(cell) if re.fullmatch(r"[-+.\dEe]+", cell) else cell for cell in row]
        )
    workbook.create_sheet("empty")
    workbook.save(file)
    assert_is_the_sweep(file.getvalue(), "book.xlsx")
    with pytest.raises(TriaxError, match="workbook is damaged"):
        parse_sweep(file.getvalue()[:-100], "book.xlsx")


@pytest.mark.parametrize(
    "name", ["ri.s2p", "four.s4p", "list.cti", "rs_tab.csv", "zva_re.csv", "pna_db.csv"]
)
@pytest.mark.parametrize("wrong_name", ["sweep.txt", "sweep.csv", "sweep.s2p", "sweep"])
def test_the_content_decides_and_not_the_extension(name, wrong_name):
    assert_is_the_sweep(ALL[name].encode(), wrong_name)


@pytest.mark.parametrize(
    "name", ["ri.s2p", "four.s4p", "version2.ts", "list.cti", "rs_tab.csv", "siglent.csv"]
)
def test_a_file_cut_at_any_byte_is_refused_or_gives_only_right_values(name):
    data = ALL[name].encode()
    # The first rows give too little to tell a number's shape by.
    for size in range(max(len(data) * 2 // 3, len(data) - 150), len(data)):
        try:
            sweep = parse_sweep(data[:size], name)
        except TriaxError:
            continue
        count = sweep.frequency_hz.size
        assert sweep.frequency_hz.tolist() == HZ[:count].tolist()
        assert np.allclose(db(sweep.parameters["S21"]), S21_DB[:count], atol=1e-4)
        assert count == HZ.size or name in ("ri.s2p", "four.s4p", "rs_tab.csv")
