"""Serves the pages of the records: the batches, one batch, one result, and their downloads."""

import re
import unicodedata
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Path, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from triax.archive import browsing
from triax.archive.batches import BatchFilter, batch_by_id, find_batches
from triax.archive.leaks import good_part, leak_of
from triax.archive.suspects import suspects_of_batch
from triax.base.errors import TriaxError
from triax.formats.touchstone.writer import port_count, touchstone_text
from triax.messages import measuring
from triax.messages.measuring import ReferenceStored, reference_subject
from triax.views.result import Result
from triax_services.console.context import BatchInPath, Line, LineContext, ResultInPath
from triax_services.console.pages import downloads
from triax_services.console.pages.rendering import Page
from triax_services.console.pages.sampling_queue import queued_samples

router = APIRouter()

BATCHES_A_PAGE = 50
RESULTS_A_PAGE = 200
_REVISIONS_SHOWN = 100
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
    name: str = "",
    product: str | None = None,
    line: str | None = None,
    key: str = "",
    value: str = "",
    before: str | None = None,
) -> HTMLResponse:
    """Lists the batches whose name begins in this way, or else those of a product or context."""
    name, key, value = (unicodedata.normalize("NFC", text).strip() for text in (name, key, value))
    archive = access.archive
    if product:
        line = line or access.settings.line
    if name:
        named = browsing.batches_starting_with(archive, name, BATCHES_A_PAGE + 1)
        found = [access.batch(batch_id) for batch_id in named]
    else:
        wanted = BatchFilter(product=product, line=line, context={key: value} if value else {})
        found = find_batches(archive, wanted, BATCHES_A_PAGE + 1, before)
    return page(
        "batches.html",
        batches=found[:BATCHES_A_PAGE],
        more=len(found) > BATCHES_A_PAGE,
        name=name,
        product=product,
        line=line,
        key=key,
        value=value,
        recipes=access.recipe_names(),
    )


@router.get("/batches/{batch_id}")
def batch(page: Page, batch: BatchInPath, line: Line, after: str | None = None) -> HTMLResponse:
    stored = browsing.batch_results(line.archive, batch.batch_id, RESULTS_A_PAGE + 1, after)
    return page(
        "batch.html",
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
    batch: BatchInPath, kind: downloads.FileFormat, context: LineContext
) -> Response:
    settings = context.settings
    async with context.download_slots:
        content = await run_in_threadpool(
            downloads.make_file, settings.archive_path, batch.batch_id, kind, settings.site
        )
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
