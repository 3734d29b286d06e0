"""Serves the pages of the records: the batches, one batch, one result, and their downloads."""

import re
import unicodedata
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Path, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse
from triax.archive.status import BatchFilter, batch_status, find_batches

from triax.archive import browsing
from triax.base.errors import TriaxError
from triax.formats.touchstone.writer import port_count, touchstone_text
from triax.messages.measuring import ReferenceStored, Result, reference_subject
from triax_services.console.context import BatchInPath, LineContext, OpenArchive, ResultInPath
from triax_services.console.pages import downloads
from triax_services.console.pages.rendering import Page
from triax_services.console.pages.sampling_queue import queued_samples
from triax_services.console.recent import current_status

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
    context: LineContext,
    archive: OpenArchive,
    name: str = "",
    product: str | None = None,
    line: str | None = None,
    key: str = "",
    value: str = "",
    before: str | None = None,
) -> HTMLResponse:
    """Lists the batches whose name begins in this way, or else those of a product or context."""
    name, key, value = (unicodedata.normalize("NFC", text).strip() for text in (name, key, value))
    now_s = context.live.now_s()
    if product:
        line = line or context.settings.line
    if name:
        named = browsing.batches_starting_with(archive, name, BATCHES_A_PAGE + 1)
        found = [batch_status(archive, batch_id, now_s) for batch_id in named]
    else:
        wanted = BatchFilter(product=product, line=line, context={key: value} if value else {})
        found = find_batches(archive, wanted, now_s, BATCHES_A_PAGE + 1, before)
    return page(
        "batches.html",
        batches=found[:BATCHES_A_PAGE],
        more=len(found) > BATCHES_A_PAGE,
        name=name,
        product=product,
        line=line,
        key=key,
        value=value,
        recipes=context.recipe_names(),
    )


@router.get("/batches/{batch_id}")
def batch(
    batch: BatchInPath,
    page: Page,
    context: LineContext,
    archive: OpenArchive,
    after: str | None = None,
) -> HTMLResponse:
    live = context.live
    results = browsing.batch_results(archive, batch.batch_id, RESULTS_A_PAGE + 1, after_id=after)
    progress = live.progress(batch.batch_id) if live.is_open(batch.batch_id) else None
    return page(
        "batch.html",
        batch=batch,
        summary=batch.summary,
        status=current_status(archive, batch, live.now_s()),
        progress=progress,
        owed=queued_samples([progress] if progress else [], live.now_s()),
        recipe=live.recipe(archive, batch.batch_id),
        results=results[:RESULTS_A_PAGE],
        more=len(results) > RESULTS_A_PAGE,
        after=after,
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
def result(
    stored: ResultInPath, page: Page, context: LineContext, archive: OpenArchive
) -> HTMLResponse:
    labels = stored.result.labels
    measurement_id = stored.result.measurement_id
    try:
        measurement = archive.measurement(stored.result)
    except TriaxError:
        measurement = None  # the verdict has come over the bus, ahead of the archiver
    subject = reference_subject(labels.station, labels.product)
    reference = next(archive.messages(ReferenceStored, subject=subject, last=1), None)
    return page(
        "result.html",
        result=stored.result,
        void=stored.void,
        measurement=measurement,
        recipe=measurement.recipe if measurement else None,
        revisions=list(archive.messages(Result, subject=measurement_id, last=_REVISIONS_SHOWN)),
        is_reference=reference is not None and reference.measurement_id == measurement_id,
        is_open=context.live.is_open(labels.batch_id),
    )


@router.get("/results/{sweep_id}/sweeps/{number}")
def download_sweep(
    stored: ResultInPath, number: Annotated[int, Path(ge=1)], archive: OpenArchive
) -> Response:
    sweeps = archive.measurement(stored.result).sweeps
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
