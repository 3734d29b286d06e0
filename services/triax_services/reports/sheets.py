"""CSV files and workbooks in which users' text can never become a formula."""

import csv
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from numbers import Real
from pathlib import Path

Rows = Iterable[Sequence[object]]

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


def write_csv(path: Path | str, columns: Sequence[str], rows: Rows) -> None:
    """Writes UTF-8 with commas. None and NaN are empty, and a formula gets an apostrophe first."""
    table = [[_csv_cell(value) for value in row] for row in (columns, *rows)]
    # Excel needs a byte-order mark to show accents. ASCII goes without, which suits other programs.
    accents = any(isinstance(cell, str) and not cell.isascii() for row in table for cell in row)
    with Path(path).open("w", encoding="utf-8-sig" if accents else "utf-8", newline="") as file:
        csv.writer(file).writerows(table)


def write_xlsx(path: Path | str, sheets: Mapping[str, tuple[Sequence[str], Rows]]) -> None:
    """Writes a sheet for each title. Numbers stay numbers, times are UTC, and the rest is text."""
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    workbook = Workbook()
    workbook.remove(workbook.active)
    for title, (columns, rows) in sheets.items():
        sheet = workbook.create_sheet(_sheet_title(title, workbook.sheetnames))
        widths: dict[int, int] = {}
        for row_number, row in enumerate((columns, *rows), 1):
            for column_number, value in enumerate(row, 1):
                if _is_blank(value):
                    continue
                cell = sheet.cell(row_number, column_number)
                if isinstance(value, datetime):
                    cell.value = (
                        value.astimezone(UTC).replace(tzinfo=None) if value.tzinfo else value
                    )
                elif isinstance(value, Real):
                    cell.value = value
                else:
                    cell.value = _storable(value)[:_MAX_CELL_LENGTH]
                    cell.data_type = "s"
                width = 10 if isinstance(value, Real) else len(str(cell.value))
                widths[column_number] = max(widths.get(column_number, 0), width)
        for cell in sheet[1]:
            cell.font = Font(bold=True)
        for column_number, width in widths.items():
            sheet.column_dimensions[get_column_letter(column_number)].width = min(width, 60) + 2
        sheet.freeze_panes = "A2"
    workbook.save(path)


def _sheet_title(title: str, taken: Sequence[str]) -> str:
    """Returns a title that Excel allows: short, without a few characters, and not yet taken."""
    clean = re.sub(r"[\[\]:*?/\\\s]+", " ", _NOT_IN_XML.sub(" ", title))[:31].strip(" '") or "Sheet"
    used = {name.lower() for name in taken}
    numbered = (f"{clean[:26]} {number}" for number in itertools.count(2))
    return next(name for name in itertools.chain([clean], numbered) if name.lower() not in used)
