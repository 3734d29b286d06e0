"""`triax report` writes a batch's test report or exports it."""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from triax.archive.batches import BatchFilter, find_batch, find_batches
from triax.archive.opening import open_archive
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax.views.batch import Batch
from triax_services.cli.batch_options import SinceOption, UntilOption, span_s
from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.output import plain, terminal
from triax_services.reports.exports import export_batch, export_batches_dfq
from triax_services.reports.file_names import safe_file_name, unused_name
from triax_services.reports.quality import quality_file
from triax_services.reports.wording import Language


class Format(StrEnum):
    """What `triax report` can write."""

    PDF = "pdf"
    CSV = "csv"
    XLSX = "xlsx"
    DFQ = "dfq"
    TOUCHSTONE = "touchstone"

    @property
    def suffix(self) -> str:
        return ".zip" if self is Format.TOUCHSTONE else f".{self}"


class _Export(NamedTuple):
    name: str
    about: str
    content: bytes


def command(
    batch: Annotated[
        str | None, typer.Argument(metavar="[BATCH]", help="The batch's name or id.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A file or a folder. Default: the batch's name, here.",
        ),
    ] = None,
    form: Annotated[
        Format | None,
        typer.Option(
            "--format",
            case_sensitive=False,
            help="Default: by the output's extension, or else pdf.",
        ),
    ] = None,
    language: Annotated[
        Language, typer.Option(case_sensitive=False, help="Of a batch's test report.")
    ] = "en",
    since: SinceOption = None,
    until: UntilOption = None,
    product: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this product's batches of the span.")
    ] = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Write a batch's test report as PDF, or export it as CSV, XLSX, Q-DAS or Touchstone files.

    With --since or --until in place of a batch, a PDF, CSV or XLSX file gives each product's
    first-pass yield, Cpk and Ppk by month, of the samples first measured in that span. A Q-DAS
    file, the default, holds the batches that were opened in it.
    """
    is_span = since is not None or until is not None
    if is_span == (batch is not None) or (product and not is_span):
        raise TriaxError("give either a batch, or a span of days with --since or --until")
    found = find_settings(settings, data_dir)
    names_a_file = output and not output.is_dir() and (output.suffix or output.exists())
    file = output if names_a_file else None
    if file and form is None:
        form = next((one for one in Format if one.suffix == file.suffix.lower()), None)
        if form is None:
            raise TriaxError(
                f"{file}: end the name in .pdf, .csv, .xlsx, .dfq or .zip, or give --format"
            )
    form = form or (Format.DFQ if is_span else Format.PDF)
    if language != "en" and (is_span or form is not Format.PDF):
        raise TriaxError("only a batch's test report, as a PDF, has other languages")
    if is_span and form is Format.TOUCHSTONE:
        raise TriaxError("a span of days can be written only as pdf, csv, xlsx or dfq")
    with open_archive(found) as archive:
        if batch is None:
            name, about, content = _of_span(archive, since, until, product, form, found)
        else:
            name, about, content = _of_batch(
                archive, find_batch(archive, batch), form, found, language
            )
    if file is None:
        # Two batches may share a file name, and an earlier report may have been signed.
        folder, stem = output or Path(), safe_file_name(name)
        file = folder / unused_name(stem, form.suffix, lambda name: (folder / name).exists())
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(content)
    terminal().print(plain(f"Wrote {file}: {about}."), soft_wrap=True)


def _of_batch(
    archive: Archive, batch: Batch, form: Format, settings: Settings, language: Language
) -> _Export:
    about = f"batch {batch.batch}, {batch.disposition or 'still open'}"
    if batch.disposition == "accepted" and not batch.releasable:
        about += f", but {batch.releasable_reason}"
    if form is not Format.PDF:
        return _Export(batch.batch, about, export_batch(archive, batch, form.value))
    from triax_services.reports.batch_report import batch_pdf

    return _Export(
        batch.batch, about, batch_pdf(archive, batch, settings.site, settings.report, language)
    )


def _of_span(
    archive: Archive,
    since: datetime | None,
    until: datetime | None,
    product: str | None,
    form: Format,
    settings: Settings,
) -> _Export:
    since_s, before_s = span_s(since, until)
    days = [f"{day:%Y-%m-%d}" for day in (since, until) if day]
    if form is not Format.DFQ:
        content = quality_file(
            archive, form.value, settings.site, settings.report, since_s, before_s, product
        )
        name = "_".join(filter(None, ("yield", product, *days)))
        return _Export(name, "first-pass yield, Cpk and Ppk by month", content)
    wanted = BatchFilter(product=product, since_s=since_s, before_s=before_s)
    batches = find_batches(archive, wanted)
    if not batches:
        raise TriaxError(f"no batch of {product or 'any product'} was opened in that span")
    name = "_".join([product or "batches", *days])
    about = f"{len(batches)} batch{'es' * (len(batches) > 1)}"
    return _Export(name, about, export_batches_dfq(archive, batches[::-1]))
