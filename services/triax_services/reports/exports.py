"""A batch as a table, a workbook, a Q-DAS file or a zip of Touchstone files."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence

import numpy as np

from triax.archive.reader import Archive, StoredResult
from triax.base.times import iso_time
from triax.formats.touchstone.writer import port_count, touchstone_text
from triax.messages.measuring import SweepTaken
from triax.rf.sweep import Sweep
from triax.views.batch import Batch
from triax_services.reports import export_tables
from triax_services.reports.batch_record import BatchRecord, counts, open_batch_record
from triax_services.reports.decision_texts import equipment_texts
from triax_services.reports.file_names import safe_file_name, unused_name
from triax_services.reports.qdas import dfq_file
from triax_services.reports.sheets import csv_file, xlsx_file


def export_batch(archive: Archive, batch: Batch, format: str) -> bytes:
    """Returns the content of the export. Voided and invalid results are in it too, and marked."""
    with open_batch_record(archive, batch.batch_id) as record:
        if format == "xlsx":
            return xlsx_file(export_tables.workbook(archive, record))
        if format == "dfq":
            return dfq_file([record])
        table = csv_file(*export_tables.results(record))
        return _touchstone_zip(archive, record, table) if format == "touchstone" else table


def export_batches_dfq(archive: Archive, batches: Sequence[Batch]) -> bytes:
    """Returns one Q-DAS file with the results of all these batches."""

    def records() -> Iterator[BatchRecord]:
        for batch in batches:
            with open_batch_record(archive, batch.batch_id) as record:
                yield record

    return dfq_file(records())


def _touchstone_zip(archive: Archive, record: BatchRecord, table: bytes) -> bytes:
    """Zips the sweeps. Void and invalid ones lie apart, so that nobody takes one for a repeat."""
    content = io.BytesIO()
    taken_names: set[str] = set()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle:

        def add(stem: str, sweep: Sweep, comments: list[str]) -> None:
            suffix, text = _sweep_file(sweep, comments)
            name = unused_name(stem, suffix, lambda name: name.casefold() in taken_names)
            taken_names.add(name.casefold())
            bundle.writestr(name, text)

        bundle.writestr("results.csv", table)
        for stored in record.results:
            labels = stored.result.labels
            folder = "sweeps" if counts(stored) else "invalid"
            if stored.void:
                folder = "void"
            way = f"_way-{safe_file_name(labels.way)}" if labels.way else ""
            stem = f"{folder}/{safe_file_name(labels.sample)}{way}_repeat{labels.repeat}"
            for taken in archive.measurement(stored.result).sweeps:
                position = f"_{taken.slot.position}" if taken.slot.position else ""
                add(stem + position, taken.sweep, _comments(stored, taken))
        for calibration in record.calibrations:
            traces = [(step.name, step.sweep) for step in calibration.verifications]
            for name, sweep in (*traces, ("normalisation", calibration.normalisation)):
                if sweep is not None:
                    stem = f"calibration/{safe_file_name(calibration.id)}_{name}"
                    add(stem, sweep, [_date(calibration.at_s)])
    return content.getvalue()


def _date(at_s: float) -> str:
    return f"Date: {iso_time(round(at_s))}"


def _sweep_file(sweep: Sweep, comments: list[str]) -> tuple[str, str]:
    """Returns a file's suffix and text. Touchstone 1 has no mixed-mode terms, so those are CSV."""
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
        "Way": labels.way,
        "Product": labels.product,
        "Station": labels.station,
        "Analyser": result.analyser,
        "Equipment": "; ".join(equipment_texts(result)),
        "Calibration id": result.calibration_id,
        "Void": stored.void.reason if stored.void else "",
    }
    return [
        _date(taken.at_s),
        *(f"{name}: {text!a}" for name, text in facts.items() if text),
        f"Repeat: {labels.repeat}",
        f"Sweep id: {result.measurement_id}",
        f"Verdict: {result.judgement.verdict} "
        f"(revision {result.revision}, recipe version {result.recipe_version})",
    ]
