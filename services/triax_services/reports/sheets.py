"""CSV files and workbooks in which users' text can never become a formula."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from numbers import Real
from pathlib import Path

from triax_services.reports.file_names import write_file

Rows = Iterable[Sequence[object]]
Sheet = tuple[Sequence[str], Rows]

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
# A spreadsheet set to semicolons splits our lines there, quoted or not.
_FORMULA_AFTER_SEPARATOR = re.compile(r'([;\t\r\n])(?=[ "]*[=+\-@])')
_MAX_CELL_LENGTH = 32_767


def _is_blank(value: object) -> bool:
    return value is None or (isinstance(value, Real) and not math.isfinite(value))


def _storable(value: object) -> str:
    return _NOT_IN_XML.sub("\ufffd", str(value))


def _csv_cell(value: object) -> object:
    if _is_blank(value):
        return ""
    if isinstance(value, Real):
        return value
    text = value.isoformat() if isinstance(value, datetime) else _storable(value)
    return ("'" if _FORMULA.match(text) else "") + _FORMULA_AFTER_SEPARATOR.sub(r"\1'", text)


def csv_file(columns: Sequence[str], rows: Rows) -> bytes:
    """Gives UTF-8 with commas. None and NaN are empty, and a formula gets an apostrophe first."""
    content = io.StringIO(newline="")
    csv.writer(content).writerows(map(_csv_cell, row) for row in (columns, *rows))
    # Excel needs a byte-order mark to show accents. ASCII goes without, which suits other programs.
    text = content.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def write_csv(path: Path, columns: Sequence[str], rows: Rows) -> None:
    write_file(path, csv_file(columns, rows))


def xlsx_file(sheets: Mapping[str, Sheet]) -> bytes:
    """Gives a sheet for each title. Numbers stay numbers, times are UTC, and the rest is text."""
    from openpyxl import Workbook
    from openpyxl.styles import Font

    workbook, content = Workbook(), io.BytesIO()
    workbook.remove(workbook.active)
    for title, (columns, rows) in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in (columns, *rows):
            sheet.append([_xlsx_cell(value) for value in row])
        for cells in sheet.columns:
            for cell in cells:
                if isinstance(cell.value, str):
                    cell.data_type = "s"
            width = max(10 if cell.data_type == "n" else len(str(cell.value)) for cell in cells)
            sheet.column_dimensions[cells[0].column_letter].width = min(width, 60) + 2
            cells[0].font = Font(bold=True)
        sheet.freeze_panes = "A2"
    workbook.save(content)
    return content.getvalue()


def _xlsx_cell(value: object) -> object:
    if _is_blank(value):
        return None
    if isinstance(value, datetime):
        return value.astimezone(UTC).replace(tzinfo=None)
    return value if isinstance(value, Real) else _storable(value)[:_MAX_CELL_LENGTH]
