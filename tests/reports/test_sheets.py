import csv
from datetime import UTC, datetime

import numpy as np
import openpyxl

from triax_services.reports.sheets import csv_file, xlsx_file

HOSTILE = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", 'a;=1+1;"', "a\n=1"]


def test_csv_text_never_starts_a_formula_whichever_separator_opens_it(tmp_path):
    path = tmp_path / "t.csv"
    path.write_bytes(csv_file(["=name", "level"], [(text, -60.5) for text in HOSTILE]))
    for separator in ",;":
        with path.open(encoding="utf-8", newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
        assert not [
            cell for cell in cells if cell.strip().startswith(tuple("=+-@")) and cell != "-60.5"
        ]


def test_csv_keeps_numbers_and_marks_accents_for_excel():
    plain = csv_file(["a", "b", "c"], [(np.float64(-1.5), None, float("nan"))])
    assert plain == b"a,b,c\r\n-1.5,,\r\n"
    assert csv_file(["č"], []) == "č\r\n".encode("utf-8-sig")


def test_a_workbook_holds_text_as_text(tmp_path):
    rows = [
        (text, np.float64(-60.5), datetime(2026, 5, 4, tzinfo=UTC))
        for text in (*HOSTILE, "#N/A", "bell\a")
    ]
    (tmp_path / "t.xlsx").write_bytes(xlsx_file({"Results": (["=name", "level", "at"], rows)}))
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx")["Results"]
    assert [cell.value for cell in sheet["A"]] == ["=name", *HOSTILE, "#N/A", "bell\ufffd"]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert (sheet["B2"].value, sheet["C2"].value.day) == (-60.5, 4)
