"""A batch as a table, a workbook or a zip of Touchstone files."""

import io
import re
import tempfile
import unicodedata
import zipfile
from pathlib import Path

import numpy as np

from triax.archive.reader import Archive, StoredBatch, StoredResult
from triax.base.errors import TriaxError
from triax.base.times import iso_time
from triax.formats.touchstone.writer import port_count, touchstone_text
from triax.messages.measuring import SweepTaken
from triax.rf.sweep import Sweep
from triax_services.reports import export_tables
from triax_services.reports.batch_record import BatchRecord, open_dossier
from triax_services.reports.sheets import write_csv, write_xlsx

_MAX_NAME_BYTES = 80
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def safe_file_name(text: str) -> str:
    """A name without an extension that is one ordinary file on any system. Letters of any language stay."""
    name = re.sub(r"[^\w.,-]+|\.{2,}", "_", unicodedata.normalize("NFC", text))
    name = re.sub(r"_+", "_", name).strip("_.,-")
    name = name.encode()[:_MAX_NAME_BYTES].decode(errors="ignore").rstrip("_.,-")
    return f"_{name}" if _WINDOWS_DEVICE.fullmatch(name) else name or "unnamed"


def export_batch(archive: Archive, batch: StoredBatch, format: str) -> bytes:
    """Voided and invalid results are exported too, and marked."""
    with open_dossier(archive, batch.batch_id) as dossier, tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "export")
        if format == "csv":
            write_csv(path, *export_tables.results(dossier))
        elif format == "xlsx":
            write_xlsx(path, export_tables.workbook(archive, dossier))
        elif format == "touchstone":
            write_csv(path, *export_tables.results(dossier))
            return _touchstone_zip(archive, dossier, path.read_bytes())
        else:
            raise TriaxError(
                f"there is no format {format!r}; the formats are csv, xlsx and touchstone"
            )
        return path.read_bytes()


def _touchstone_zip(archive: Archive, dossier: BatchRecord, table: bytes) -> bytes:
    """A voided or invalid sweep lies in a folder of its own, so that nobody takes it for a repeat."""
    content = io.BytesIO()
    taken_names: set[str] = set()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle:

        def add(stem: str, sweep: Sweep, comments: list[str]) -> None:
            suffix, text = _sweep_file(sweep, comments)
            names = (
                f"{stem}{f'_{n}' if n > 1 else ''}{suffix}" for n in range(1, len(taken_names) + 2)
            )
            name = next(one for one in names if one.casefold() not in taken_names)
            taken_names.add(name.casefold())
            bundle.writestr(name, text)

        bundle.writestr("results.csv", table)
        for stored in dossier.results:
            labels = stored.result.labels
            folder = (
                "void"
                if stored.void
                else "invalid"
                if stored.result.judgement.verdict == "invalid"
                else "sweeps"
            )
            for taken in archive.measurement(stored.result).sweeps:
                parts = (
                    safe_file_name(labels.sample),
                    f"repeat{labels.repeat}",
                    taken.slot.position,
                )
                add(
                    f"{folder}/{'_'.join(filter(None, parts))}",
                    taken.sweep,
                    _comments(stored, taken),
                )
        for calibration in dossier.calibrations:
            traces = [(step.name, step.sweep) for step in calibration.verifications]
            for name, sweep in (*traces, ("normalisation", calibration.normalisation)):
                if sweep is not None:
                    add(
                        f"calibration/{safe_file_name(calibration.id)}_{name}",
                        sweep,
                        [_date(calibration.at_s)],
                    )
    return content.getvalue()


def _date(at_s: float) -> str:
    return f"Date: {iso_time(round(at_s))}"


def _sweep_file(sweep: Sweep, comments: list[str]) -> tuple[str, str]:
    """The extension and the text. Touchstone 1 has no place for mixed-mode terms, so those go into a table."""
    if all(re.fullmatch(r"S[1-9]{2}", name) for name in sweep.parameters):
        return f".s{port_count(sweep)}p", touchstone_text(sweep, comments)
    heading = [
        "Frequency (Hz)",
        *(f"{part}:{name}" for name in sweep.parameters for part in ("re", "im")),
    ]
    parts = (part for values in sweep.parameters.values() for part in (values.real, values.imag))
    rows = (map(repr, row) for row in np.column_stack([sweep.frequency_hz, *parts]).tolist())
    return ".csv", "".join(f"{','.join(row)}\n" for row in (heading, *rows))


def _comments(stored: StoredResult, taken: SweepTaken) -> list[str]:
    """Users' text is quoted and kept to one line, so that no reader takes it for a keyword."""
    result, labels = stored.result, stored.result.labels
    facts = {
        "Batch": labels.batch,
        "Sample": labels.sample,
        "Product": labels.product,
        "Station": labels.station,
        "Analyser": result.analyser,
        "Calibration id": result.calibration_id,
        "Void": stored.void.reason if stored.void else "",
    }
    return [
        _date(taken.at_s),
        *(f"{name}: {text!a}" for name, text in facts.items() if text),
        f"Repeat: {labels.repeat}",
        f"Sweep id: {result.measurement_id}",
        f"Verdict: {result.judgement.verdict} (revision {result.revision}, recipe version {result.recipe_version})",
    ]
