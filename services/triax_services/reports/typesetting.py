"""The look of a PDF report. All text passes through `para`, so none of it can act as markup."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import Image as Bitmap
from PIL import ImageOps
from reportlab import rl_config
from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import (
    BaseDocTemplate,
    CondPageBreak,
    Frame,
    Image,
    KeepInFrame,
    KeepTogether,
    PageTemplate,
    Paragraph,
    Table,
)

from triax.base.errors import TriaxError
from triax.base.units import format_figure
from triax_services.languages.translator import Translator
from triax_services.reports.plots import render

Flowable = Any

INK, GREY, BLUE = "#1a1a1a", "#5f6670", "#14406b"
RED, AMBER, GREEN, PURPLE = "#b71c1c", "#8a5a00", "#1b6e30", "#7b1fa2"
VERDICT_COLOURS = {
    "pass": GREEN,
    "accepted": GREEN,
    "marginal": AMBER,
    "fail": RED,
    "held": RED,
    "unproven": PURPLE,
    "invalid": PURPLE,
}
WIDTH_MM = 174

_REGULAR, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
_RULE, _SHADE = HexColor("#c9ced6"), HexColor("#eef1f5")
_LEFT = (A4[0] - WIDTH_MM * mm) / 2
_HEIGHT = A4[1] - 36 * mm
_PADDING_PT, _LONGEST_WORD_MM = 8.5, 45
_PLOT_DPI = 200
_ENLARGED = 1.35
"""Plots are drawn larger than they are printed, which makes their lettering the report's size."""

_STYLES: dict[str, dict[str, Any]] = {
    "title": {"fontSize": 19, "leading": 24, "spaceBefore": 4, "spaceAfter": 4},
    "verdict": {"fontSize": 15, "leading": 19},
    "part": {
        "fontSize": 15,
        "leading": 19,
        "spaceBefore": 22,
        "spaceAfter": 4,
        "keepWithNext": True,
    },
    "heading": {
        "fontSize": 12,
        "leading": 15,
        "spaceBefore": 14,
        "spaceAfter": 5,
        "keepWithNext": True,
    },
    "subheading": {
        "fontSize": 9.5,
        "leading": 12,
        "spaceBefore": 9,
        "spaceAfter": 4,
        "keepWithNext": True,
    },
    "body": {"fontSize": 8.5, "leading": 11.5, "spaceBefore": 2, "spaceAfter": 3},
    "note": {"fontSize": 7.3, "leading": 9.6, "spaceBefore": 2, "spaceAfter": 2},
    "cell": {"fontSize": 7.6, "leading": 9.6},
}


@dataclass(frozen=True)
class Cell:
    """The text of a table's cell, with its look."""

    text: str
    colour: str = INK
    bold: bool = False


class Block(KeepTogether):  # type: ignore[misc]
    """Parts that stay on one page if they fit on one."""

    def __init__(self, parts: list[Flowable]) -> None:
        super().__init__(parts)
        self.parts = parts


@cache
def _glyphs() -> frozenset[int]:
    """Registers the fonts. PDF's own have no Czech letters."""
    fonts = [
        TTFont(name, str(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")))
        for name in (_REGULAR, _BOLD)
    ]
    for font in fonts:
        pdfmetrics.registerFont(font)
    return frozenset(fonts[0].face.charToGlyph).intersection(fonts[1].face.charToGlyph)


def printable(text: str) -> str:
    """Replaces each letter that the font lacks by its number, so two names never print alike."""
    return "".join(map(_printable_letter, text))


def _printable_letter(letter: str) -> str:
    if letter.isspace():
        return " "
    return letter if letter.isprintable() and ord(letter) in _glyphs() else f"[U+{ord(letter):04X}]"


def clipped(text: str, most: int = 240) -> str:
    """Cuts a text for a place that has only so much room. Any name of plain letters stays whole."""
    shown = "\n".join(map(printable, text.splitlines()))
    return shown if len(shown) <= most else f"{shown[:most]}…"


@cache
def _style(name: str, colour: str, bold: bool, right: bool) -> ParagraphStyle:
    _glyphs()
    font = (
        _BOLD if bold or name in ("title", "verdict", "part", "heading", "subheading") else _REGULAR
    )
    return ParagraphStyle(
        name,
        fontName=font,
        textColor=HexColor(colour),
        alignment=2 if right else 0,
        **_STYLES[name],
    )


def para(
    text: str, style: str = "body", colour: str = INK, *, bold: bool = False, right: bool = False
) -> Flowable:
    markup = "<br/>".join(escape(printable(line)) for line in text.splitlines() or [""])
    return Paragraph(markup, _style(style, colour, bold, right))


def section(title: str, flowables: list[Flowable]) -> list[Flowable]:
    """Puts a heading before the flowables, so that it never stands alone at a page's foot."""
    heading, first = para(title, "heading", BLUE), flowables[0]
    if isinstance(first, Block):
        return [Block([heading, *first.parts]), *flowables[1:]]
    return [heading, *flowables]


def above_long_table(title: str) -> list[Flowable]:
    """Returns a subheading that does not take a long table along to the next page."""
    heading = para(title, "subheading")
    heading.keepWithNext = False
    return [CondPageBreak(25 * mm), heading]


def note(text: str) -> Flowable:
    return para(text, "note", GREY)


def sentences(remarks: Iterable[str]) -> str:
    """Gives each remark its own line, its capital letter and its full stop."""
    return "\n".join(f"{text[:1].upper()}{text[1:].rstrip('.')}." for text in remarks)


def margin_cell(margin_db: float | None, _: Translator) -> Cell:
    is_broken = (margin_db or 0) < 0
    return Cell(_.figure(format_figure(margin_db, "+.2f")), RED if is_broken else INK, is_broken)


def verdict_cell(verdict: str, _: Translator) -> Cell:
    return Cell(_(verdict), VERDICT_COLOURS.get(verdict, INK), bold=True)


def _cell(content: str | Cell, *, right: bool = False) -> Flowable:
    cell = Cell(content) if isinstance(content, str) else content
    return para(cell.text, "cell", cell.colour, bold=cell.bold, right=right)


def _table(
    rows: list[list[Flowable]], widths: Sequence[float], style: list[Any], **options: Any
) -> Flowable:
    paddings = (("TOPPADDING", 1.6), ("BOTTOMPADDING", 2), ("LEFTPADDING", 4), ("RIGHTPADDING", 4))
    base = [
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        *((name, (0, 0), (-1, -1), size) for name, size in paddings),
    ]
    points = [WIDTH_MM * mm * width / sum(widths) for width in widths]
    return Table(
        rows, points, style=[*base, *style], spaceBefore=2, spaceAfter=4, splitInRow=1, **options
    )


def table(
    columns: Sequence[tuple[str, float]], rows: Sequence[Sequence[str | Cell]], *, totals: int = 0
) -> Flowable:
    """Returns a table whose last `totals` rows are shaded.

    A column is a name and a relative width. A name that starts with ">" is aligned right.
    """
    right = [name.startswith(">") for name, _ in columns]
    head = [Cell(name.lstrip(">"), BLUE, bold=True) for name, _ in columns]
    cells = [
        [_cell(one, right=side) for one, side in zip(row, right, strict=True)]
        for row in (head, *rows)
    ]
    style = [
        ("LINEBELOW", (0, 0), (-1, 0), 0.8, HexColor(BLUE)),
        ("LINEBELOW", (0, 1), (-1, -1), 0.3, _RULE),
    ]
    shaded = [("BACKGROUND", (0, -totals), (-1, -1), _SHADE)] if totals else []
    return _table(
        cells,
        _fitted([width for _, width in columns], cells),
        [*style, *shaded, ("VALIGN", (0, 0), (-1, 0), "BOTTOM")],
        repeatRows=1,
    )


def _fitted(shares: list[float], cells: list[list[Flowable]]) -> list[float]:
    """Widens each column to its longest word, at the cost of those that have room to spare."""
    whole = WIDTH_MM * mm
    longest = (max(cell.minWidth() for cell in column) for column in zip(*cells, strict=True))
    least = np.minimum(np.fromiter(longest, float) + _PADDING_PT, _LONGEST_WORD_MM * mm)
    spare = np.maximum(whole * np.array(shares) / sum(shares) - least, 0.01)
    return list(least + spare * max(whole - least.sum(), 0) / spare.sum())


def part_of_table(
    columns: Sequence[tuple[str, float]],
    rows: Sequence[Sequence[str | Cell]],
    of: int,
    _: Translator,
) -> list[Flowable]:
    """Returns a table, if it has rows, and says so if they are not all."""
    rest = _("The annex has all {count} rows of this table.", count=of)
    return ([table(columns, rows)] if rows else []) + ([note(rest)] if len(rows) < of else [])


def facts(pairs: Sequence[tuple[str, str]], across: int = 1) -> Flowable:
    """Returns a table of names and values, without those that have no value."""
    cells = [one for name, text in pairs if text for one in (_cell(Cell(name, GREY)), _cell(text))]
    rows = [cells[start : start + 2 * across] for start in range(0, len(cells), 2 * across)]
    widths = (34, 140) if across == 1 else (31, 56) * across
    return _table(rows, widths, [("LINEBELOW", (0, 0), (-1, -1), 0.3, _RULE)])


def letterhead(company: str, address: str, logo: Path | None) -> Flowable:
    name = [para(company, "heading"), note(clipped(address.strip().replace("\n", ", "), 300))]
    return _table(
        [[name, _logo(logo) if logo else ""]],
        (2, 1),
        [("ALIGN", (1, 0), (1, 0), "RIGHT"), ("LEFTPADDING", (0, 0), (0, 0), 0)],
    )


def _logo(path: Path) -> Flowable:
    content = io.BytesIO()
    try:
        with Bitmap.open(path, formats=("PNG", "JPEG")) as opened:
            opened.thumbnail((1200, 1200))
            ImageOps.exif_transpose(opened).convert("RGBA").save(content, "PNG")
    except (OSError, SyntaxError, Bitmap.DecompressionBombError):
        raise TriaxError(
            f"report.logo: {path} is no PNG or JPEG picture that can be read"
        ) from None
    return Image(content, 50 * mm, 15 * mm, kind="proportional")


def one_page(flowables: Iterable[Flowable]) -> Flowable:
    """Shrinks the parts as far as it takes to fit them on a page."""
    unpadded = [(side, (0, 0), (0, 0), 0) for side in ("LEFTPADDING", "RIGHTPADDING")]
    whole = Table([[list(flowables)]], [WIDTH_MM * mm], style=unpadded)
    return KeepInFrame(WIDTH_MM * mm, _HEIGHT, [whole], mode="shrink")


def box(title: str, lines: Sequence[str], colour: str, style: str = "subheading") -> Flowable:
    rows = [[para(title, style, colour)], *([para(line)] for line in lines if line)]
    frame = [
        ("BOX", (0, 0), (-1, -1), 1.2, HexColor(colour)),
        ("LEFTPADDING", (0, 0), (-1, -1), 9),
        ("TOPPADDING", (0, 0), (-1, -1), 0),
        ("TOPPADDING", (0, 0), (-1, 0), 6),
        ("BOTTOMPADDING", (0, -1), (-1, -1), 7),
    ]
    return _table(rows, (1,), frame)


def signatures(roles: Sequence[str], headings: Sequence[str]) -> Flowable:
    rows = [[_cell(""), *(_cell(Cell(name, GREY)) for name in headings)]]
    rows += [[_cell(role), *(_cell("") for _ in range(3))] for role in roles]
    style = [
        ("LINEBELOW", (0, 1), (-1, -1), 0.5, HexColor(GREY)),
        ("VALIGN", (0, 1), (-1, -1), "BOTTOM"),
    ]
    return _table(rows, (34, 52, 32, 56), style, rowHeights=[None, *(10 * mm for _ in roles)])


def new_figure(height_mm: float) -> Figure:
    """Returns a figure as wide as the page."""
    return Figure(
        figsize=(_ENLARGED * WIDTH_MM / 25.4, _ENLARGED * height_mm / 25.4), layout="constrained"
    )


def picture(figure: Figure) -> Flowable:
    png = render(figure, format="png", dpi=_PLOT_DPI / _ENLARGED, pil_kwargs={"compress_level": 1})
    width, height = figure.get_size_inches()
    return Image(io.BytesIO(png), WIDTH_MM * mm, WIDTH_MM * mm * height / width, mask=None)


def typeset(
    story: list[Flowable],
    *,
    title: str,
    author: str,
    footer: str,
    marks: Sequence[str],
    _: Translator,
) -> bytes:
    """Returns the PDF. Each page has the title, marks and number, to make sense on its own."""
    rl_config.useA85 = False
    content = io.BytesIO()

    class NumberedCanvas(Canvas):  # type: ignore[misc]
        def save(self) -> None:
            pages = self.getPageNumber() - 1
            for page in range(1, pages + 1):
                self.beginForm(f"number{page}")
                _line(self, "", _("Page {page} of {pages}", page=page, pages=pages), 11 * mm)
                self.endForm()
            super().save()

    def decorate(canvas: Canvas, _document: object) -> None:
        canvas.saveState()
        _line(canvas, title, " · ".join(marks), A4[1] - 12 * mm, warn=True)
        _line(canvas, footer, "", 11 * mm)
        canvas.setStrokeColor(_RULE)
        for height in (A4[1] - 14 * mm, 15 * mm):
            canvas.line(_LEFT, height, A4[0] - _LEFT, height)
        canvas.doForm(f"number{canvas.getPageNumber()}")
        canvas.restoreState()

    frame = Frame(_LEFT, 18 * mm, WIDTH_MM * mm, _HEIGHT, 0, 0, 0, 0)
    document = BaseDocTemplate(
        content,
        pagesize=A4,
        pageTemplates=[PageTemplate(frames=[frame], onPage=decorate)],
        title=title,
        author=author,
        subject="",
        creator="Triax",
        lang=_.language,
        initialFontName=_REGULAR,
    )
    document.build(story, canvasmaker=NumberedCanvas)
    return content.getvalue()


def _line(canvas: Canvas, left: str, right: str, height: float, *, warn: bool = False) -> None:
    right_font = _BOLD if warn else _REGULAR
    room = WIDTH_MM * mm - max(pdfmetrics.stringWidth(right, right_font, 7), 22 * mm) - 5 * mm
    shown = printable(left)
    while pdfmetrics.stringWidth(shown, _REGULAR, 7) > room:
        shown = f"{shown[:-2]}…"
    canvas.setFillColor(HexColor(GREY))
    canvas.setFont(_REGULAR, 7)
    canvas.drawString(_LEFT, height, shown)
    canvas.setFillColor(HexColor(RED if warn else GREY))
    canvas.setFont(right_font, 7)
    canvas.drawRightString(A4[0] - _LEFT, height, right)
