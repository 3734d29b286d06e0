"""The report's sections on what does not count, what was changed, and where each result comes from."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import PureWindowsPath

from triax.archive.reader import Archive
from triax.base.times import format_time
from triax.base.units import format_margin
from triax.messages.measuring import Result
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord, counts
from triax_services.reports.typesetting import Cell, Flowable


def excluded_section(dossier: BatchRecord) -> Iterator[Flowable]:
    rows = []
    for stored in dossier.results:
        if counts(stored):
            continue
        result, void = stored.result, stored.void
        judgement = result.judgement
        reasons = [f"Voided by {void.by}, {format_time(void.at_s)}: {void.reason}"] if void else []
        if judgement.verdict == "invalid":
            reasons.append(f"Cannot be judged: {'; '.join(judgement.reasons)}")
        verdict = page.verdict_cell(judgement.verdict)
        rows.append(
            (
                result.labels.sample,
                str(result.labels.repeat),
                verdict,
                format_margin(judgement.margin_db),
                "\n".join(reasons),
            )
        )
    if not rows:
        yield page.para("No sweep was voided, and none was invalid.")
        return
    yield page.table(
        (
            ("Sample", 3),
            (">Repeat", 1.5),
            ("Judged", 1.7),
            (">Margin", 1.9),
            ("Why it does not count", 9),
        ),
        rows,
    )
    yield page.note(
        "These sweeps stay in the archive. They are left out of the statistics and of the disposition."
    )


def revisions_section(dossier: BatchRecord) -> Iterator[Flowable]:
    changes: dict[tuple[str, str, str, str], list[tuple[Result, Result]]] = defaultdict(list)
    for revisions in dossier.history.values():
        for old, new in pairwise(revisions):
            changes[
                new.revised_by, new.revision_reason, old.recipe_version, new.recipe_version
            ].append((old, new))
    if len(dossier.closings) < 2 and not changes:
        yield page.para("No result was judged again, and the batch was not decided a second time.")
        return
    decisions = [
        (
            str(closed.revision),
            format_time(closed.at_s),
            closed.by,
            f"{len(closed.results)}, and {closed.voided} void"
            if closed.voided
            else str(len(closed.results)),
            format_margin(summary.worst_margin_db if summary else None),
            page.verdict_cell(summary.disposition if summary else "pending"),
        )
        for closed, summary in dossier.closings
    ]
    columns = (
        ("Batch revision", 2.6),
        ("Closed", 3.4),
        ("By", 3),
        ("Results", 3),
        (">Worst margin", 2.6),
        (">Disposition", 2.4),
    )
    if decisions:
        yield page.table(columns, decisions)
    for (by, reason, *_), pairs in changes.items():
        old, new = pairs[0]
        moves = Counter(
            (before.judgement.verdict, after.judgement.verdict) for before, after in pairs
        )
        verdicts = (
            f"{n} stayed {was}" if was == now else f"{n} from {was} to {now}"
            for (was, now), n in moves.items()
        )
        yield page.para(
            f"{len(pairs)} result(s) judged again, {format_time(new.at_s)}, by {by}", "subheading"
        )
        yield page.facts(
            [
                ("Reason", reason),
                ("Before", f"limit {old.limit or 'none'}, recipe version {old.recipe_version}"),
                ("After", f"limit {new.limit or 'none'}, recipe version {new.recipe_version}"),
                ("Verdicts", ", ".join(verdicts)),
            ]
        )


def trace_section(archive: Archive, dossier: BatchRecord) -> Iterator[Flowable]:
    """Columns that are the same for all results are said once."""
    calibrations = {one.id: f"C{number}" for number, one in enumerate(dossier.calibrations, 1)}
    source, from_files = (
        ("Sweep id", False) if dossier.batch.source == "bench" else ("Sweep id and file", True)
    )
    person = "Operator" if not from_files else "Taken in by"
    rows = []
    for stored in dossier.results:
        result, labels = stored.result, stored.result.labels
        sweeps = () if result.source == "bench" else archive.measurement(result).sweeps
        rows.append(
            {
                "Sample": labels.sample,
                "Repeat": f"{labels.repeat}{'' if counts(stored) else ' *'}",
                "Measured": format_time(result.measured_at_s),
                source: "\n".join(
                    (result.measurement_id, *(PureWindowsPath(taken.file).name for taken in sweeps))
                ),
                "Station": labels.station,
                person: labels.operator,
                "Calibration": calibrations.get(result.calibration_id, ""),
                "Recipe": result.recipe_version,
                "Revision": str(result.revision),
                "Software": f"Triax {result.software}",
            }
        )
    widths = {
        "Sample": 5 if from_files else 3,
        "Repeat": 1.5,
        "Measured": 3.4,
        source: 7 if from_files else 4.6,
    }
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
    if not rows:
        return
    shared = (
        f"{name}: {rows[0][name]}." for name in optional if name not in varying and rows[0][name]
    )
    yield page.para(f"The same for all results. {' '.join(shared)}")
    columns = widths | varying
    yield page.table(list(columns.items()), [[Cell(row[name]) for name in columns] for row in rows])
    if not all(map(counts, dossier.results)):
        yield page.note("* Void or invalid.")
