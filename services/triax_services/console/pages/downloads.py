"""Makes a report or an export for download.

Each file is made by a short-lived process, which is this module run as a program. The console then
never holds matplotlib in its memory, and a long report does not slow the stations' pages.
"""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any, Literal

from triax.archive.batches import find_batch
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax.settings.report import ReportSettings
from triax_services.reports.quality import quality_file
from triax_services.reports.wording import Language

FileFormat = Literal["pdf", "csv", "xlsx", "touchstone", "dfq"]

TIMEOUT_S = 600
_EXIT_REFUSED = 2


def make_file(
    settings: Settings, batch_id: str, file_format: FileFormat, language: Language
) -> bytes:
    """Gives the file's content, which a child process makes."""
    letter = settings.site, settings.report.model_dump_json(), language
    return _by_child("batch", str(settings.archive_path), batch_id, file_format, *letter)


def make_quality_file(settings: Settings, file_format: FileFormat, *wanted: object) -> bytes:
    """Gives the file of each month's yield. `wanted` is a span of time and a product."""
    return _by_child(
        "quality",
        str(settings.archive_path),
        file_format,
        settings.site,
        settings.report.model_dump_json(),
        *wanted,
    )


def _by_child(*words: object) -> bytes:
    request = json.dumps(words).encode()
    command = [sys.executable, "-P", "-m", __name__]
    try:
        child = subprocess.run(command, input=request, capture_output=True, timeout=TIMEOUT_S)
    except subprocess.TimeoutExpired:
        raise TriaxError(
            "this file takes too long for a download; use `triax report` on the line server"
        ) from None
    if child.returncode == _EXIT_REFUSED:
        raise TriaxError(json.loads(child.stdout))
    if child.returncode:
        raise RuntimeError(child.stderr.decode(errors="replace"))
    return child.stdout


def _content(
    archive_path: str,
    batch_id: str,
    file_format: FileFormat,
    site: str,
    issuer: str,
    language: Language,
) -> bytes:
    with Archive(Path(archive_path)) as archive:
        batch = find_batch(archive, batch_id)
        if file_format == "pdf":
            from triax_services.reports.batch_report import batch_pdf

            return batch_pdf(
                archive, batch, site, ReportSettings.model_validate_json(issuer), language
            )
        from triax_services.reports.exports import export_batch

        return export_batch(archive, batch, file_format)


def _quality_content(archive_path: str, form: str, site: str, issuer: str, *wanted: Any) -> bytes:
    with Archive(Path(archive_path)) as archive:
        return quality_file(
            archive, form, site, ReportSettings.model_validate_json(issuer), *wanted
        )


if __name__ == "__main__":
    kind, *given = json.load(sys.stdin)
    try:
        sys.stdout.buffer.write(_content(*given) if kind == "batch" else _quality_content(*given))
    except TriaxError as error:
        print(json.dumps(str(error)))
        sys.exit(_EXIT_REFUSED)
