"""A batch's test report, as a PDF."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from reportlab.platypus import PageBreak, Spacer

from triax.archive.reader import Archive
from triax.base.context import format_context
from triax.base.times import format_time
from triax.base.units import format_hz, format_margin
from triax.production.samples import is_failure, worst_result
from triax.recipes.describe import describe_band
from triax.rf.codes import UNPROVEN
from triax.rf.evidence.examination import vouched_for
from triax.version import VERSION
from triax.views.batch import Batch
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord, counts, open_batch_record
from triax_services.reports.report_decisions import decisions_section, release_box
from triax_services.reports.report_evaluation import evaluation_section
from triax_services.reports.report_history import excluded_section, revisions_section, trace_section
from triax_services.reports.report_samples import (
    figure_text,
    level_text,
    margin_cell,
    samples_section,
)
from triax_services.reports.report_setup import (
    calibration_section,
    method_name,
    setup_section,
)
from triax_services.reports.report_uncertainty import decision_rule, uncertainty_section
from triax_services.reports.sample_figures import SampleFigures, band_name, sample_figures
from triax_services.reports.typesetting import Flowable

_SOURCES = {
    "bench": "measured on the line",
    "watch": "files from a watched folder",
    "import": "imported files",
}
_DISPOSITIONS = {"accepted": "ACCEPTED", "held": "HELD", "no-limit": "MEASURED, WITH NO LIMIT"}
_BAND_COLUMNS = (
    ("Band", 3.4),
    ("Limit", 3.6),
    (">Mean margin (dB)", 3.1),
    (">Worst margin (dB)", 3.2),
    ("at", 1.9),
    (">Over the limit", 2.5),
)
_SAMPLE_COLUMNS = (
    ("Sample", 5),
    (">Repeats", 1.7),
    (">Mean peak (dB)", 2.8),
    (">U, Type A (dB)", 2.7),
    (">Worst margin (dB)", 3.2),
    (">Verdict", 1.8),
)


def batch_pdf(archive: Archive, batch: Batch, site: str) -> bytes:
    """Returns the report of the batch as the archive holds it now, whether open or closed."""
    with open_batch_record(archive, batch.batch_id) as record:
        batch, samples = record.batch, list(sample_figures(archive, record))
        sections: dict[str, Iterable[Flowable]] = {
            "Set-up and limit": setup_section(record),
            "Analyser and calibration": calibration_section(archive, record),
            "Samples": samples_section(archive, samples),
            "Voided and invalid sweeps": excluded_section(record),
            "Revisions": revisions_section(record),
            "Decisions": decisions_section(record),
            "Evaluation": evaluation_section(record),
            "Uncertainty and decision rule": uncertainty_section(record, samples),
            "Traceability": trace_section(archive, record),
        }
        story = [*_front_page(record, samples, site)]
        for number, (title, flowables) in enumerate(sections.items(), 1):
            parts = list(flowables) or [page.para("There is no result yet.")]
            story += page.section(f"{number}  {title}", parts)
    story.append(page.note("End of the report."))
    revision = f"revision {batch.revision}" if batch.revision else "open"
    return page.typeset(
        story,
        title=f"Screening test report: batch {batch.batch}",
        author=site,
        footer=f"Batch id {batch.batch_id}, {revision} · issued {format_time(time.time())} "
        f"· Triax {VERSION}",
        marks=list(_marks(record)),
    )


def _marks(record: BatchRecord) -> dict[str, str]:
    """Returns the warnings that every page must carry, each with its meaning."""
    marks = {}
    if any("simulated" in identity.lower() for identity in record.analysers):
        marks["SIMULATED ANALYSER"] = (
            "These sweeps come from a simulator. They say nothing of any real product."
        )
    if record.batch.state != "closed":
        marks["PRELIMINARY"] = "The batch is still open: results may be added or voided."
    if record.batch.source != "bench":
        marks["FROM FILES"] = (
            "Triax did not control the analyser, and did not verify its calibration."
        )
    return marks


def _front_page(
    record: BatchRecord, samples: Sequence[SampleFigures], site: str
) -> Iterator[Flowable]:
    batch, results = record.batch, [stored.result for stored in record.results]
    times = sorted(result.measured_at_s for result in results)
    recipes, from_files = record.recipes.values(), batch.source != "bench"
    limits = dict.fromkeys(recipe.limit.name if recipe.limit else "none" for recipe in recipes)
    limited = [recipe for recipe in recipes if recipe.limit]
    operators = sorted({result.labels.operator for result in results})
    yield page.para("Screening test report", "title", page.BLUE)
    yield page.facts(
        [
            ("Batch", batch.batch),
            ("Product", batch.product),
            ("Context", format_context(record.batch.context)),
            ("Site and line", f"{site}, {batch.line}"),
            ("Method", "\n".join(dict.fromkeys(map(method_name, recipes)))),
            ("Limit", ", ".join(limits)),
            ("Decision rule", "\n".join(dict.fromkeys(map(decision_rule, limited)))),
            ("Tested", _period(times, from_files=from_files)),
            ("Sweeps", _SOURCES[batch.source]),
            ("Analyser", "\n".join(record.analysers)),
            ("Taken in by" if from_files else "Operator", ", ".join(operators)),
        ]
    )
    yield Spacer(0, 6)
    for mark, meaning in _marks(record).items():
        yield page.box(mark, [meaning], page.AMBER)
    yield _verdict(record)
    yield release_box(record)
    yield from _not_shown(record)
    if any(sample.counted for sample in samples):
        yield from _bands(record)
        yield from page.above_long_table("Samples")
        yield _samples(samples)
    yield page.Block(
        [
            page.para("Signatures", "subheading"),
            page.signatures(("Tested by", "Checked by", "Approved by")),
            page.note(
                "The results apply only to the samples tested. Reproduce this report only in full."
            ),
        ]
    )
    yield PageBreak()


def _period(times: Sequence[float], *, from_files: bool) -> str:
    if not times:
        return ""
    span = " to ".join(dict.fromkeys(map(format_time, (times[0], times[-1]))))
    zone = time.strftime("%z", time.localtime(times[0]))
    origin = ", by the files' dates" if from_files else ""
    return f"{span}{origin} (UTC{zone[:3]}:{zone[3:5]}; all times are local)"


def _verdict(record: BatchRecord) -> Flowable:
    summary, lines = next(reversed(record.revisions), None), list(_result_lines(record))
    if summary is None:
        return page.box("NOT DECIDED", lines, page.GREY, "verdict")
    reasons = [page.sentence(reason) for reason in summary.reasons]
    if summary.revision > 1:
        lines.append(
            f"This is revision {summary.revision} of the disposition, "
            "and replaces the earlier ones (section 5)."
        )
    held = [one.revision for one in record.revisions if one.disposition == "held"]
    if held and summary.disposition != "held":
        lines.append(f"The batch was held in revision {', '.join(map(str, held))}.")
    colour = page.VERDICT_COLOURS.get(summary.disposition, page.BLUE)
    if summary.disposition == "accepted" and not record.batch.releasable:
        lines, colour = ["By its own results alone. The parts may not ship.", *lines], page.GREY
    return page.box(_DISPOSITIONS[summary.disposition], [*reasons, *lines], colour, "verdict")


def _not_shown(record: BatchRecord) -> Iterator[Flowable]:
    """Names the evidence that the counting results lack."""
    counted = [stored.result.judgement for stored in record.results if counts(stored)]
    lacking = Counter(code for judgement in counted for code in judgement.unproven)
    lines = [
        f"For {count} of {len(counted)} results: {UNPROVEN.get(code, code)} ({code})."
        for code, count in lacking.items()
    ]
    stated = (one.text for recipe in record.recipes.values() for one in vouched_for(recipe))
    lines += map(page.sentence, dict.fromkeys(stated))
    if lines:
        yield page.box("NOT SHOWN", ["\n".join(lines)], page.AMBER)


def _result_lines(record: BatchRecord) -> Iterator[str]:
    tally = Counter("void" if one.void else one.result.judgement.verdict for one in record.results)
    counted = ", ".join(f"{count} {verdict}" for verdict, count in tally.most_common())
    yield f"Results: {counted or 'none'}."
    failed = sum(is_failure(stored.result) for stored in record.results if stored.void)
    if failed:
        yield f"Of the void results, {failed} had failed. Section 4 says why they do not count."
    worst = worst_result(stored.result for stored in record.results if not stored.void)
    if worst and worst.judgement.margin_db is not None:
        judgement, labels = worst.judgement, worst.labels
        yield (
            f"Worst margin: {format_margin(judgement.margin_db)} at "
            f"{format_hz(judgement.margin_hz)} (sample {labels.sample}, repeat {labels.repeat})."
        )


def _bands(record: BatchRecord) -> Iterator[Flowable]:
    margins: dict[tuple[str, str], list[tuple[float, float | None]]] = {}
    for result in (stored.result for stored in record.results if counts(stored)):
        recipe = record.recipes[result.recipe_version]
        for segment, band in zip(recipe.segments, result.judgement.bands, strict=True):
            if band.margin_db is not None:
                key = band_name(segment), describe_band(recipe, segment)
                margins.setdefault(key, []).append((band.margin_db, band.worst_hz))
    rows = []
    for key, pairs in margins.items():
        worst_db, worst_hz = min(pairs, key=lambda pair: pair[0])
        mean_db = sum(margin_db for margin_db, _ in pairs) / len(pairs)
        broken = f"{sum(margin_db < 0 for margin_db, _ in pairs)} of {len(pairs)}"
        rows.append(
            (*key, margin_cell(mean_db), margin_cell(worst_db), format_hz(worst_hz), broken)
        )
    if rows:
        yield page.para("Bands of the limit", "subheading")
        yield page.table(_BAND_COLUMNS, rows)


def _samples(samples: Sequence[SampleFigures]) -> Flowable:
    rows = []
    for sample in samples:
        peak, worst = sample.summary.peak, sample.worst
        rows.append(
            (
                sample.name,
                str(sample.summary.n),
                level_text(sample.recipe, peak.mean_db),
                figure_text(peak.expanded_uncertainty_db),
                margin_cell(worst.judgement.margin_db if worst else None),
                page.verdict_cell(sample.summary.verdict if worst else "none"),
            )
        )
    return page.table(_SAMPLE_COLUMNS, rows)
