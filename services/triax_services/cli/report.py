"""`triax report` writes a batch's test report or exports it."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from triax.archive.reader import Archive, StoredBatch
from triax.base.errors import TriaxError
from triax.operations.closing import is_outdated, last_closing
from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.output import plain, terminal
from triax_services.reports.exports import export_batch
from triax_services.reports.file_names import safe_file_name, unused_name


class Format(StrEnum):
    """What `triax report` can write."""

    PDF = "pdf"
    CSV = "csv"
    XLSX = "xlsx"
    TOUCHSTONE = "touchstone"

    @property
    def suffix(self) -> str:
        return ".zip" if self is Format.TOUCHSTONE else f".{self}"


def command(
    batch: Annotated[str, typer.Argument(metavar="BATCH", help="The batch's name or id.")],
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
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Write a batch's test report as PDF, or export it as CSV, XLSX or zipped Touchstone files."""
    found = find_settings(settings, data_dir)
    names_a_file = output and not output.is_dir() and (output.suffix or output.exists())
    file = output if names_a_file else None
    if file and form is None:
        form = next((one for one in Format if one.suffix == file.suffix.lower()), None)
        if form is None:
            raise TriaxError(f"{file}: end the name in .pdf, .csv, .xlsx or .zip, or give --format")
    form = form or Format.PDF
    with Archive(found.archive_path) as archive:
        stored = archive.find_batch(batch)
        state = _state(archive, stored)
        if form is Format.PDF:
            from triax_services.reports.batch_report import batch_pdf

            content = batch_pdf(archive, stored, found.site)
        else:
            content = export_batch(archive, stored, form.value)
    if file is None:
        # Two batches may share a file name, and an earlier report may have been signed.
        folder, stem = output or Path(), safe_file_name(stored.batch)
        file = folder / unused_name(stem, form.suffix, lambda name: (folder / name).exists())
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(content)
    terminal().print(plain(f"Wrote {file}: batch {stored.batch}, {state}."), soft_wrap=True)


def _state(archive: Archive, batch: StoredBatch) -> str:
    if batch.summary is None:
        return "still open"
    last = last_closing(archive, batch.batch_id)
    decided = last is None or (
        last.revision == batch.summary.revision and not is_outdated(archive, last)
    )
    return batch.summary.disposition if decided else "not decided on its latest results"
