"""Makes a report or an export for download.

Each file is made by a short-lived process, which is this module run as a program. The console then
never holds matplotlib in its memory, and a long report does not slow the stations' pages.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Literal

from triax.archive.batches import find_batch
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax.settings.report import ReportSettings
from triax_services.languages.translator import Language

FileFormat = Literal["pdf", "csv", "xlsx", "touchstone", "dfq"]
TIMEOUT_S = 600
_EXIT_REFUSED = 2


def make_file(settings: Settings, make: Callable[..., bytes], *arguments: object) -> bytes:
    """Has a child process call `make` with the archive and these arguments."""
    request = pickle.dumps((settings.archive_path, make, arguments))
    command = [sys.executable, "-P", "-m", __name__]
    try:
        child = subprocess.run(command, input=request, capture_output=True, timeout=TIMEOUT_S)
    except subprocess.TimeoutExpired:
        raise TriaxError(
            "this file takes too long for a download; use `triax report` on the line server"
        ) from None
    if child.returncode == _EXIT_REFUSED:
        raise TriaxError(child.stdout.decode())
    if child.returncode:
        raise RuntimeError(child.stderr.decode(errors="replace"))
    return child.stdout


def batch_file(
    archive: Archive,
    batch_id: str,
    file_format: FileFormat,
    site: str,
    issuer: ReportSettings,
    language: Language,
) -> bytes:
    batch = find_batch(archive, batch_id)
    if file_format == "pdf":
        from triax_services.reports.batch_report import batch_pdf

        return batch_pdf(archive, batch, site, issuer, language)
    from triax_services.reports.exports import export_batch

    return export_batch(archive, batch, file_format)


if __name__ == "__main__":
    path, make, arguments = pickle.load(sys.stdin.buffer)  # from the console, its parent
    try:
        with Archive(path) as archive:
            sys.stdout.buffer.write(make(archive, *arguments))
    except TriaxError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        sys.exit(_EXIT_REFUSED)
