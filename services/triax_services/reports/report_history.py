"""The report's sections on what does not count, what was changed, and where results come from."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import PureWindowsPath

from triax.archive.reader import Archive, StoredResult
from triax.base.grouping import grouped
from triax.base.times import format_time
from triax.base.units import format_margin
from triax.messages.batches import BatchSummary
from triax.messages.measuring import Result
from triax.views.batch import VoidedFailure
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord, counts
from triax_services.reports.decision_texts import record_entries
from triax_services.reports.sample_figures import sample_title
from triax_services.reports.typesetting import Cell, Flowable

_EXCLUDED_COLUMNS = (
    ("Sample", 3),
    (">Repeat", 1.5),
    ("Judged", 1.7),
    (">Margin", 1.9),
    ("Why it does not count", 9),
)
_RECORD_COLUMNS = (("When", 3.2), ("By", 2.8), ("What", 4.4), ("Reason", 7))
_CLOSING_COLUMNS = (
    ("Revision", 1.7),
    ("Closed", 3.4),
    ("By, and why", 4),
    ("Results", 3),
    (">Least margin", 2.6),
    (">Disposition", 2.4),
)


def excluded_section(record: BatchRecord) -> Iterator[Flowable]:
    voided_failures = {each.sweep_id: each for each in record.batch.voids}
    rows = [
        _excluded_row(stored, voided_failures.get(stored.result.measurement_id))
        for stored in record.results
        if not counts(stored)
    ]
    if not rows:
        yield page.para("No sweep was voided, and none was invalid.")
        return
    yield page.table(_EXCLUDED_COLUMNS, rows)
    yield page.note(
        "These sweeps stay in the archive. "
        "They are left out of the statistics and of the disposition."
    )


def _excluded_row(stored: StoredResult, failure: VoidedFailure | None) -> list[str | Cell]:
    labels, judgement, void = stored.result.labels, stored.result.judgement, stored.void
    reasons = [f"Voided by {void.by}, {format_time(void.at_s)}: {void.reason}"] if void else []
    if failure and failure.confirmation:
        reasons.append(f"Confirmed by {failure.confirmation.by}.")
    elif failure and failure.waits:
        reasons.append("No supervisor has confirmed this void.")
    if judgement.verdict == "invalid":
        reasons.append(f"Cannot be judged: {'; '.join(judgement.reasons)}")
    verdict, margin = page.verdict_cell(judgement.verdict), format_margin(judgement.margin_db)
    return [sample_title(labels), str(labels.repeat), verdict, margin, "\n".join(reasons)]


def revisions_section(record: BatchRecord) -> Iterator[Flowable]:
    steps = (pair for revisions in record.history.values() for pair in pairwise(revisions))
    rejudgings = grouped(
        steps,
        lambda pair: (
            pair[1].revised_by,
            pair[1].revision_reason,
            *(one.recipe_version for one in pair),
        ),
    )
    if len(record.revisions) < 2 and not rejudgings:
        yield page.para("No result was judged again, and the batch was not closed a second time.")
    elif record.revisions:
        yield page.table(_CLOSING_COLUMNS, list(map(_closing_row, record.revisions)))
    for pairs in rejudgings:
        yield from _rejudging(pairs)


def _closing_row(summary: BatchSummary) -> list[str | Cell]:
    voided = f", and {summary.voided} void" if summary.voided else ""
    return [
        str(summary.revision),
        format_time(summary.at_s),
        "\n".join(filter(None, (summary.changed_by, summary.change))),
        f"{sum(summary.verdicts.values())}{voided}",
        format_margin(summary.worst_margin_db),
        page.verdict_cell(summary.disposition),
    ]


def _rejudging(pairs: list[tuple[Result, Result]]) -> Iterator[Flowable]:
    """Describes one rejudging, from each result's revisions before and after it."""
    old, new = pairs[0]
    moves = Counter((before.judgement.verdict, after.judgement.verdict) for before, after in pairs)
    verdicts = (
        f"{n} stayed {was}" if was == now else f"{n} from {was} to {now}"
        for (was, now), n in moves.items()
    )
    title = f"{len(pairs)} result(s) judged again, {format_time(new.at_s)}, by {new.revised_by}"
    yield page.para(title, "subheading")
    yield page.facts(
        [
            ("Reason", new.revision_reason),
            ("Before", f"limit {old.limit or 'none'}, recipe version {old.recipe_version}"),
            ("After", f"limit {new.limit or 'none'}, recipe version {new.recipe_version}"),
            ("Verdicts", ", ".join(verdicts)),
        ]
    )


def decisions_section(record: BatchRecord) -> Iterator[Flowable]:
    entries = sorted(record_entries(record))
    if entries:
        rows = [(format_time(at_s), *cells) for at_s, *cells in entries]
        yield page.table(_RECORD_COLUMNS, rows)
        yield page.note("Entries are only ever added. A decision does not change the disposition.")
    else:
        yield page.para("Nobody has decided on the batch, put it on hold, or confirmed a void.")


def trace_section(archive: Archive, record: BatchRecord) -> Iterator[Flowable]:
    """Lists where each result comes from. What is the same for all of them is said once."""
    if not record.results:
        return
    person = "Operator" if record.batch.source == "bench" else "Taken in by"
    calibrations = {one.id: f"C{number}" for number, one in enumerate(record.calibrations, 1)}
    rows = []
    for stored in record.results:
        result, labels = stored.result, stored.result.labels
        sweeps = () if result.source == "bench" else archive.measurement(result).sweeps
        files = [PureWindowsPath(taken.file).name for taken in sweeps]
        rows.append(
            {
                "Sample": sample_title(labels),
                "Repeat": str(labels.repeat) if counts(stored) else f"{labels.repeat} *",
                "Measured": format_time(result.measured_at_s),
                "Sweep id and file": "\n".join((result.measurement_id, *files)),
                "Station": labels.station,
                person: labels.operator,
                "Calibration": calibrations.get(result.calibration_id, ""),
                "Recipe": result.recipe_version,
                "Revision": str(result.revision),
                "Software": f"Triax {result.software}",
            }
        )
    optional = {
        "Station": 2,
        person: 2.4,
        "Calibration": 2.2,
        "Recipe": 2.5,
        "Revision": 1.8,
        "Software": 2,
    }
    varying = {
        name: width for name, width in optional.items() if len({row[name] for row in rows}) > 1
    }
    shared = (
        f"{name}: {rows[0][name]}." for name in optional if name not in varying and rows[0][name]
    )
    yield page.para(f"The same for all results. {' '.join(shared)}")
    columns = {"Sample": 4, "Repeat": 1.5, "Measured": 3.4, "Sweep id and file": 6} | varying
    yield page.table(list(columns.items()), [[Cell(row[name]) for name in columns] for row in rows])
    if not all(map(counts, record.results)):
        yield page.note("* Void or invalid.")
