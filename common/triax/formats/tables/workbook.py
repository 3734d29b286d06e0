"""Reads Excel workbooks, as the tab-separated text that the other readers take."""

import io
import re
import warnings
import zipfile

from triax.base.errors import TriaxError
from triax.formats.text import MAX_BYTES, MAX_LINES, check_size, decode, excerpt, fold

MAX_CELLS = 4_000_000


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def table_text(data: bytes, sheet: str | None = None) -> str:
    """Gives the text of a file, of one sheet, or of all visible sheets one below the other."""
    if not is_workbook(data):
        return decode(data)
    check_size(len(data))
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
        if not any(re.fullmatch(r"xl/.*\.xml", member.filename) for member in members):
            raise TriaxError(
                "this is an archive but no .xlsx workbook; unpack it, or save it as .xlsx or CSV"
            )
        if sum(member.file_size for member in members) > MAX_BYTES:
            raise TriaxError(
                f"unpacked, the workbook is larger than the limit of {MAX_BYTES // 2**20} MB"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            return _values(data, sheet)
    except TriaxError:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own
        raise TriaxError(
            f"the workbook is damaged ({type(error).__name__}); save it again"
        ) from None


def _values(data: bytes, name: str | None) -> str:
    import openpyxl

    lines: list[str] = []
    cells = 0
    workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = [
        sheet
        for sheet in workbook.worksheets
        if (fold(sheet.title) == fold(name) if name else sheet.sheet_state == "visible")
    ]
    if name and not sheets:
        names = ", ".join(map(excerpt, workbook.sheetnames[:20]))
        raise TriaxError(f"there is no sheet {excerpt(name)}; the sheets are {names}")
    for sheet in sheets:
        if lines:
            lines.append(f"sheet {sheet.title}")
        sheet.reset_dimensions()  # some programs state too small a range
        for row in sheet.iter_rows(values_only=True):
            cells += len(row)
            if cells > MAX_CELLS or len(lines) >= MAX_LINES:
                raise TriaxError(
                    f"the workbook is beyond the limit of {MAX_LINES:,} rows or {MAX_CELLS:,} cells"
                )
            lines.append("\t".join(map(_cell, row)).rstrip("\t"))
    return "\n".join(lines) + "\n"


def _cell(value: object) -> str:
    if isinstance(value, float):
        # A trailing zero keeps 1.234 from looking like a thousands separator.
        return repr(value) + ("0" if len(repr(value).partition(".")[2]) == 3 else "")
    text = "" if value is None else " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text
