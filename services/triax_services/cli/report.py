"""`triax report` writes a batch's test report or exports it."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from triax.archive.batches import BatchFilter, find_batch, find_batches
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax.views.batch import Batch
from triax_services.cli.batch_options import SinceOption, UntilOption, span_s
from triax_services.cli.line_options import (
    DataDirOption,
    SettingsOption,
    current_archive,
    find_settings,
)
from triax_services.cli.output import say
from triax_services.languages.translator import Language
from triax_services.reports.exports import export_batch, export_batches_dfq
from triax_services.reports.file_names import safe_file_name, unused_name, write_file
from triax_services.reports.quality import quality_file

_SUFFIXES = {"pdf": ".pdf", "csv": ".csv", "xlsx": ".xlsx", "dfq": ".dfq", "touchstone": ".zip"}

_Export = tuple[str, str, bytes]
"""The file's name, what it holds in a few words, and its content."""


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
    asked: Annotated[
        Literal["pdf", "csv", "xlsx", "dfq", "touchstone"] | None,
        typer.Option(
            "--format",
            case_sensitive=False,
            help="Default: by the output's extension, or else pdf.",
        ),
    ] = None,
    language: Annotated[Language, typer.Option(case_sensitive=False, help="Of a PDF.")] = "en",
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
    form: str | None = asked
    if file and not form:
        form = next(
            (one for one, suffix in _SUFFIXES.items() if suffix == file.suffix.lower()), None
        )
        if form is None:
            raise TriaxError(
                f"{file}: end the name in .pdf, .csv, .xlsx, .dfq or .zip, or give --format"
            )
    form = form or ("dfq" if is_span else "pdf")
    if language != "en" and form != "pdf":
        raise TriaxError("only a PDF has other languages")
    if is_span and form == "touchstone":
        raise TriaxError("a span of days can be written only as pdf, csv, xlsx or dfq")
    with current_archive(found) as archive:
        if batch is None:
            name, about, content = _of_span(archive, since, until, product, form, found, language)
        else:
            name, about, content = _of_batch(
                archive, find_batch(archive, batch), form, found, language
            )
    if file is None:
        # Two batches may share a file name, and an earlier report may have been signed.
        folder, stem = output or Path(), safe_file_name(name)
        file = folder / unused_name(stem, _SUFFIXES[form], lambda name: (folder / name).exists())
    write_file(file, content)
    say(f"Wrote {file}: {about}.")


def _of_batch(
    archive: Archive, batch: Batch, form: str, settings: Settings, language: Language
) -> _Export:
    about = f"batch {batch.batch}, {batch.disposition or 'still open'}"
    if batch.disposition == "accepted" and not batch.releasable:
        about += f", but {batch.releasable_reason}"
    if form != "pdf":
        return batch.batch, about, export_batch(archive, batch, form)
    from triax_services.reports.batch_report import batch_pdf

    return batch.batch, about, batch_pdf(archive, batch, settings.site, settings.report, language)


def _of_span(
    archive: Archive,
    since: datetime | None,
    until: datetime | None,
    product: str | None,
    form: str,
    settings: Settings,
    language: Language,
) -> _Export:
    since_s, before_s = span_s(since, until)
    days = [f"{day:%Y-%m-%d}" for day in (since, until) if day]
    if form != "dfq":
        content = quality_file(
            archive, form, settings.site, settings.report, since_s, before_s, product, language
        )
        name = "_".join(filter(None, ("yield", product, *days)))
        return name, "first-pass yield, Cpk and Ppk by month", content
    wanted = BatchFilter(product=product, since_s=since_s, before_s=before_s)
    batches = find_batches(archive, wanted)
    if not batches:
        raise TriaxError(f"no batch of {product or 'any product'} was opened in that span")
    name = "_".join([product or "batches", *days])
    about = f"{len(batches)} batch{'es' * (len(batches) > 1)}"
    return name, about, export_batches_dfq(archive, batches[::-1])
