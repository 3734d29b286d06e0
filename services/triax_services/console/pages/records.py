"""Serves the pages of the records: the search, products, batches, results and downloads."""

import re
from functools import partial
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Path, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from triax.archive import browsing
from triax.archive.batches import BatchFilter, batch_by_id, find_batches
from triax.archive.leaks import good_part, leak_of
from triax.archive.serials import failed_serials
from triax.archive.suspects import suspects_of_batch
from triax.base.errors import TriaxError
from triax.base.names import letters_key
from triax.formats.touchstone.writer import port_count, touchstone_text
from triax.messages import measuring
from triax.messages.batches import ReleaseChanged
from triax.messages.measuring import ReferenceStored, reference_subject
from triax.production.equipment import WARNED_AHEAD_S, equipment_at
from triax.views.result import Result
from triax_services.console.context import BatchInPath, Line, LineContext, ResultInPath
from triax_services.console.pages import downloads
from triax_services.console.pages.rendering import Page
from triax_services.console.pages.sampling_queue import queued_samples
from triax_services.languages.translator import Language

router = APIRouter()

BATCHES_A_PAGE = 50
RESULTS_A_PAGE = 200
_REVISIONS_SHOWN = 100
_COMPLETIONS_SHOWN = 12
_FILE_TYPES = {
    "pdf": ("pdf", "application/pdf"),
    "csv": ("csv", "text/csv"),
    "xlsx": ("xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    "dfq": ("dfq", "application/octet-stream"),
    "touchstone": ("zip", "application/zip"),
}


@router.get("/batches")
def batches(
    page: Page,
    access: Line,
    product: str | None = None,
    line: str | None = None,
    key: str = "",
    value: str = "",
    before: str | None = None,
) -> HTMLResponse:
    """Lists all batches, or those of a product or context."""
    if product:
        line = line or access.settings.line
    wanted = BatchFilter(product=product, line=line, context={key: value} if value else {})
    found = find_batches(access.archive, wanted, BATCHES_A_PAGE + 1, before)
    return page(
        "batches.html",
        batches=found[:BATCHES_A_PAGE],
        more=len(found) > BATCHES_A_PAGE,
        product=product,
        line=line,
        key=key,
        value=value,
        recipes=access.recipe_names(),
    )


@router.get("/search")
def search(page: Page, line: Line, q: str = "", before: str | None = None) -> Response:
    """Finds samples, batches, part numbers and context values, in any letter case."""
    if not (text := q.strip()):
        return RedirectResponse("/batches", 303)
    archive, most = line.archive, BATCHES_A_PAGE + 1
    holding = map(line.batch, browsing.batches_with_sample(archive, text, most))
    made = {
        batch.batch_id: batch
        for wanted in (BatchFilter(part_number=text), BatchFilter(context_value=text))
        for batch in find_batches(archive, wanted, most, before)
    }
    return page(
        "search.html",
        text=text,
        most=BATCHES_A_PAGE,
        before=before,
        samples=[each for batch in holding for each in browsing.samples(archive, batch, [text])],
        last_release=partial(archive.last_message, ReleaseChanged),
        named=[line.batch(key) for key in browsing.batches_starting_with(archive, text, most)],
        made=sorted(made.values(), key=lambda batch: -batch.opened_at_s),
        products=[
            each
            for each in line.products()
            if "" != letters_key(text) in letters_key(f"{each.part_number} {each.product}")
        ],
        completions=browsing.completions(archive, text, _COMPLETIONS_SHOWN),
    )


@router.get("/products")
def products(page: Page, line: Line) -> HTMLResponse:
    return page(
        "products.html",
        products=line.products(),
        equipment={
            each.name: equipment_at(line.settings, each.name) for each in line.settings.stations
        },
        warned_ahead_s=WARNED_AHEAD_S,
    )


@router.get("/batches/{batch_id}")
def batch(page: Page, batch: BatchInPath, line: Line, after: str | None = None) -> HTMLResponse:
    stored = browsing.batch_results(line.archive, batch.batch_id, RESULTS_A_PAGE + 1, after)
    with_ways = {each.result.labels.sample for each in stored[:RESULTS_A_PAGE] if each.result.ways}
    linked = {each.batch_id for each in batch.linked}
    return page(
        "batch.html",
        samples=browsing.samples(line.archive, batch, with_ways),
        failed_serials=failed_serials(line.archive, batch.batch_id, linked),
        products=line.products(),
        batch=batch,
        owed=queued_samples(line.archive, [batch]),
        recipe=browsing.recipe(line.archive, batch.batch_id),
        results=[Result.from_record(each.result, each.void) for each in stored[:RESULTS_A_PAGE]],
        more=len(stored) > RESULTS_A_PAGE,
        after=after,
    )


@router.get("/batches/{batch_id}/suspects")
def suspects(page: Page, batch: BatchInPath, line: Line) -> HTMLResponse:
    return page(
        "suspects.html",
        suspects=suspects_of_batch(line.archive, batch.batch_id),
        origin=f"batch {batch.batch}",
        origin_path=f"/batches/{batch.batch_id}",
    )


@router.get("/batches/{batch_id}/download/{kind}")
async def download_batch(
    batch: BatchInPath, kind: downloads.FileFormat, context: LineContext, language: Language = "en"
) -> Response:
    letter = context.settings.site, context.settings.report, language
    content = await context.made_file(downloads.batch_file, batch.batch_id, kind, *letter)
    return _attachment(content, batch.batch, *_FILE_TYPES[kind])


@router.get("/results/{sweep_id}")
def result(page: Page, stored: ResultInPath, line: Line) -> HTMLResponse:
    archive, shown = line.archive, Result.from_record(stored.result, stored.void)
    try:
        measurement = archive.measurement(stored.result)
    except TriaxError:
        measurement = None  # its sweeps lie in a volume that is away
    subject = reference_subject(shown.station, shown.product)
    reference = archive.last_message(ReferenceStored, subject)
    revisions = archive.messages(measuring.Result, subject=shown.sweep_id, last=_REVISIONS_SHOWN)
    batch = batch_by_id(archive, shown.batch_id)
    return page(
        "result.html",
        result=shown,
        void=stored.void,
        measurement=measurement,
        recipe=measurement.recipe if measurement else None,
        leak=leak_of(archive, stored.result),
        good=good_part(archive, stored.result) if shown.verdict in ("fail", "marginal") else None,
        revisions=list(revisions),
        may_be_reference=stored.may_be_reference,
        is_reference=reference is not None and reference.measurement_id == shown.sweep_id,
        is_open=batch is not None and batch.is_at_the_bench,
    )


@router.get("/results/{sweep_id}/sweeps/{number}")
def download_sweep(
    stored: ResultInPath, number: Annotated[int, Path(ge=1)], line: Line
) -> Response:
    sweeps = line.archive.measurement(stored.result).sweeps
    if number > len(sweeps):
        raise HTTPException(404, "the result has no such sweep")
    taken = sweeps[number - 1]
    labels = stored.result.labels
    stem = f"{labels.batch} {labels.sample} {labels.repeat} {taken.slot.position}".rstrip()
    text = touchstone_text(taken.sweep, [f"sweep {taken.id}"])
    return _attachment(text.encode(), stem, f"s{port_count(taken.sweep)}p", "text/plain")


def _attachment(content: bytes, stem: str, suffix: str, media_type: str) -> Response:
    from triax_services.reports.file_names import safe_file_name

    name = f"{safe_file_name(stem)}.{suffix}"
    ascii_name = re.sub(r"[^A-Za-z0-9.-]", "_", name)
    disposition = f"attachment; filename=\"{ascii_name}\"; filename*=UTF-8''{quote(name, safe='')}"
    return Response(content, media_type=media_type, headers={"content-disposition": disposition})
