"""The report's sections on what does not count, what was changed, and where results come from."""

from collections import Counter
from collections.abc import Iterator
from itertools import compress, pairwise
from pathlib import PureWindowsPath

from triax.archive.reader import Archive, StoredResult
from triax.base.grouping import grouped
from triax.base.times import format_time
from triax.base.units import format_margin
from triax.messages.measuring import Result
from triax.views.batch import VoidedFailure
from triax_services.languages.translator import Translator
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord, counts
from triax_services.reports.decision_texts import record_entries
from triax_services.reports.sample_figures import sample_title
from triax_services.reports.typesetting import Flowable


def excluded_section(record: BatchRecord, _: Translator) -> Iterator[Flowable]:
    failures = {each.sweep_id: each for each in record.batch.voids}
    rows = [
        (
            sample_title(stored.result.labels, _),
            str(stored.result.labels.repeat),
            page.verdict_cell(stored.result.judgement.verdict, _),
            _.figure(format_margin(stored.result.judgement.margin_db)),
            "\n".join(_why_excluded(stored, failures.get(stored.result.measurement_id), _)),
        )
        for stored in record.results
        if not counts(stored)
    ]
    if not rows:
        yield page.para(_("No sweep was voided, and none was invalid."))
        return
    columns = (
        *((_("Sample"), 3), (">" + _("Repeat"), 2.4), (_("Judged"), 2.2)),
        *((">" + _("Margin"), 1.9), (_("Why it does not count"), 8)),
    )
    yield page.table(columns, rows)
    yield page.note(
        _(
            "These sweeps stay in the archive. "
            "They are left out of the statistics and of the disposition."
        )
    )


def _why_excluded(
    stored: StoredResult, failure: VoidedFailure | None, _: Translator
) -> Iterator[str]:
    if void := stored.void:
        yield _("Voided by {by}, {time}: {reason}", **vars(void), time=format_time(void.at_s))
    if failure and failure.confirmation:
        yield _("Confirmed by {by}.", by=failure.confirmation.by)
    elif failure and failure.waits:
        yield _("No supervisor has confirmed this void.")
    if (judgement := stored.result.judgement).verdict == "invalid":
        reasons = "; ".join(_.finding(text, judgement) for text in judgement.reasons)
        yield _("Cannot be judged: {reasons}", reasons=reasons)


def revisions_section(record: BatchRecord, _: Translator) -> Iterator[Flowable]:
    steps = (pair for revisions in record.history.values() for pair in pairwise(revisions))
    rejudgings = grouped(
        steps,
        lambda pair: (
            pair[1].revised_by,
            pair[1].revision_reason,
            *(one.recipe_version for one in pair),
        ),
    )
    columns = (
        *((_("Revision"), 1.7), (_("Closed"), 2.2), (_("By, and why"), 4.4)),
        *((">" + _("Results"), 2), (">" + _("Voided"), 2), (">" + _("Least margin"), 2)),
        (">" + _("Disposition"), 2.4),
    )
    rows = [
        (
            str(each.revision),
            format_time(each.at_s),
            "\n".join(filter(None, (each.changed_by, _.phrase(each.change)))),
            str(sum(each.verdicts.values())),
            str(each.voided),
            _.figure(format_margin(each.worst_margin_db)),
            page.verdict_cell(each.disposition, _),
        )
        for each in record.revisions
    ]
    if len(rows) < 2 and not rejudgings:
        yield page.para(
            _("No result was judged again, and the batch was not closed a second time.")
        )
    elif rows:
        yield page.table(columns, rows)
    for pairs in rejudgings:
        yield from _rejudging(pairs, _)


def _rejudging(pairs: list[tuple[Result, Result]], _: Translator) -> Iterator[Flowable]:
    """Describes one rejudging, from each result's revisions before and after it."""
    new = pairs[0][1]
    before, after = (
        _(
            "limit {limit}, recipe version {version}",
            limit=one.limit or "–",
            version=one.recipe_version,
        )
        for one in pairs[0]
    )
    moves = Counter(" → ".join(_(one.judgement.verdict) for one in pair) for pair in pairs)
    title = _(
        "{count} result(s) judged again, {time}, by {by}",
        count=len(pairs),
        time=format_time(new.at_s),
        by=new.revised_by,
    )
    yield page.para(title, "subheading")
    yield page.facts(
        [
            (_("Reason"), _.phrase(new.revision_reason)),
            (_("Before"), before),
            (_("After"), after),
            (_("Verdicts"), "\n".join(f"{move}: {count}" for move, count in moves.items())),
        ]
    )


def decisions_section(record: BatchRecord, _: Translator) -> Iterator[Flowable]:
    entries = sorted(record_entries(record))
    if rows := [(format_time(at_s), *map(_.phrase, cells)) for at_s, *cells in entries]:
        yield page.table(((_("When"), 3.4), (_("By"), 2.8), (_("What"), 6), (_("Reason"), 6)), rows)
        yield page.note(
            _("Entries are only ever added. A decision does not change the disposition.")
        )
    else:
        yield page.para(_("Nobody has decided on the batch, put it on hold, or confirmed a void."))


def trace_section(archive: Archive, record: BatchRecord, _: Translator) -> Iterator[Flowable]:
    """Lists where each result comes from. What is the same for all of them is said once."""
    if not record.results:
        return
    person = _("Operator") if record.batch.source == "bench" else _("Taken in by")
    calibrations = {one.id: f"C{number}" for number, one in enumerate(record.calibrations, 1)}
    columns = [
        *(
            (_("Sample"), 3.4),
            (_("Repeat"), 2.5),
            (_("Measured"), 3.6),
            (_("Sweep id and file"), 6),
        ),
        *((_("Station"), 2), (person, 2.4), (_("Calibration"), 2.4), (_("Recipe"), 2.5)),
        *((_("Revision"), 1.8), (_("Software"), 2)),
    ]
    rows = []
    for stored in record.results:
        result, labels = stored.result, stored.result.labels
        sweeps = () if result.source == "bench" else archive.measurement(result).sweeps
        rows.append(
            (
                sample_title(labels, _),
                str(labels.repeat) if counts(stored) else f"{labels.repeat} *",
                format_time(result.measured_at_s),
                "\n".join(
                    (result.measurement_id, *(PureWindowsPath(one.file).name for one in sweeps))
                ),
                labels.station,
                labels.operator,
                calibrations.get(result.calibration_id, ""),
                result.recipe_version,
                str(result.revision),
                f"Triax {result.software}",
            )
        )
    is_listed = [at < 4 or len(set(cells)) > 1 for at, cells in enumerate(zip(*rows, strict=True))]
    shared = (
        f"{name}: {cell}."
        for (name, _width), cell, listed in zip(columns, rows[0], is_listed, strict=True)
        if cell and not listed
    )
    yield page.para(" ".join((_("The same for all results."), *shared)))
    yield page.table([*compress(columns, is_listed)], [[*compress(row, is_listed)] for row in rows])
    if not all(map(counts, record.results)):
        yield page.note(_("* Void or invalid."))
