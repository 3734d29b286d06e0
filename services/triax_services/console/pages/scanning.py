"""Serves a station's scanner: says what a scanned label is, and prints the codes for the keys."""

from typing import Literal

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from triax.archive.batches import batches_named
from triax.archive.products import part_numbers
from triax.base.names import Name, letters_key
from triax.messages.base import PROGRAM
from triax.messages.commands import OpenBatch
from triax.operations import labels
from triax.operations.opening import opening
from triax_services.console.context import Line, StationInPath
from triax_services.console.pages.languages import OperatorsLanguage
from triax_services.console.pages.rendering import Page

router = APIRouter()


@router.get("/station/{station}/label")
def label(
    _: StationInPath, line: Line, text: Name, batch: str = "", recipe: str = ""
) -> dict[Literal["recipe", "batch", "sample"], str]:
    """Gives the field to which a scan belongs, with its value. `batch` is the one in hand."""
    archive, settings = line.archive, line.settings
    numbers = part_numbers(archive, settings)
    if product := numbers.get(letters_key(text)):
        return {"recipe": product}
    command = OpenBatch(by=PROGRAM, batch=batch or text, recipe=line.recipe_name(recipe))
    if not batch:
        if not batches_named(archive, text):
            labels.require_layout(text, numbers=numbers)
        if recipe and all(each.state != "closed" for each in batches_named(archive, text)):
            opening(archive, command, settings)
        return {"batch": text}
    # A scanner may read the batch's label twice, so the page takes it for a sample only once more.
    is_batch = text == batch or labels.is_batch_label(
        archive, text, opening(archive, command, settings)
    )
    return {"batch": text} if is_batch else {"sample": text}


@router.get("/station/{station}/codes")
def codes(page: Page, state: StationInPath, language: OperatorsLanguage) -> HTMLResponse:
    return page("codes.html", language=language, station=state.station, bars=_bars)


def _bars(text: str) -> list[int]:
    """Gives the widths of a Code 128's bars and gaps, in turn."""
    from reportlab.graphics.barcode.code128 import Code128

    code = Code128(text)
    code.validate()
    code.encode()
    return [ord(letter) - ord("a") + 1 for letter in code.decompose().lower()]
