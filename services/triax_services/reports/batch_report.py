"""A batch's test report, as a PDF."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from reportlab.platypus import PageBreak, Spacer

from triax.archive.reader import Archive, StoredBatch
from triax.base.times import format_time
from triax.base.units import format_hz, format_margin
from triax.version import VERSION
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord, counts, open_dossier
from triax_services.reports.report_history import excluded_section, revisions_section, trace_section
from triax_services.reports.report_samples import figure_text, margin_cell, samples_section
from triax_services.reports.report_setup import (
    calibration_section,
    limit_text,
    method_name,
    setup_section,
)
from triax_services.reports.sample_figures import SampleFigures, band_name, sample_figures
from triax_services.reports.typesetting import Flowable

_SOURCES = {
    "bench": "measured on the line",
    "watch": "files from a watched folder",
    "import": "imported files",
}


def batch_pdf(archive: Archive, batch: StoredBatch, site: str) -> bytes:
    """The batch as the archive holds it now, whether open or closed."""
    with open_dossier(archive, batch.batch_id) as dossier:
        batch, samples = dossier.batch, list(sample_figures(archive, dossier))
        sections: dict[str, Iterable[Flowable]] = {
            "Set-up and limit": setup_section(dossier),
            "Analyser and calibration": calibration_section(archive, dossier),
            "Samples": samples_section(archive, samples),
            "Voided and invalid sweeps": excluded_section(dossier),
            "Revisions": revisions_section(dossier),
            "Evaluation and uncertainty": _evaluation(dossier),
            "Traceability": trace_section(archive, dossier),
        }
        story = [*_front_page(dossier, samples, site)]
        for number, (title, flowables) in enumerate(sections.items(), 1):
            story += page.section(
                f"{number}  {title}", list(flowables) or [page.para("There is no result yet.")]
            )
    story.append(page.note("End of the report."))
    revision = f"revision {batch.summary.revision}" if batch.summary else "open"
    return page.typeset(
        story,
        title=f"Screening test report: batch {batch.batch}",
        author=site,
        footer=f"Batch id {batch.batch_id}, {revision} · issued {format_time(time.time())} · Triax {VERSION}",
        marks=list(_marks(dossier)),
    )


def _marks(dossier: BatchRecord) -> dict[str, str]:
    """What every page must say, and what that means."""
    marks = {}
    if any("simulated" in identity.lower() for identity in dossier.analysers):
        marks["SIMULATED ANALYSER"] = (
            "These sweeps come from a simulator. They say nothing of any real product."
        )
    if dossier.batch.summary is None or dossier.outdated:
        marks["PRELIMINARY"] = (
            "Results have changed since the batch was last decided."
            if dossier.outdated
            else "The batch is still open: results may be added or voided."
        )
    if dossier.batch.source != "bench":
        marks["FROM FILES"] = (
            "Triax did not control the analyser, and did not verify its calibration."
        )
    return marks


def _front_page(
    dossier: BatchRecord, samples: Sequence[SampleFigures], site: str
) -> Iterator[Flowable]:
    batch, results = dossier.batch, [stored.result for stored in dossier.results]
    times = sorted(result.measured_at_s for result in results)
    yield page.para("Screening test report", "title", page.BLUE)
    yield page.facts(
        [
            ("Batch", batch.batch),
            ("Product", batch.product),
            ("Site and line", f"{site}, {batch.line}"),
            ("Method", "\n".join(dict.fromkeys(map(method_name, dossier.recipes.values())))),
            (
                "Limit",
                ", ".join(
                    dict.fromkeys(
                        one.limit.name if one.limit else "none" for one in dossier.recipes.values()
                    )
                ),
            ),
            ("Tested", _period(times, from_files=batch.source != "bench")),
            ("Sweeps", _SOURCES[batch.source]),
            ("Analyser", "\n".join(dossier.analysers)),
            (
                "Operator" if batch.source == "bench" else "Taken in by",
                ", ".join(sorted({result.labels.operator for result in results})),
            ),
        ]
    )
    yield Spacer(0, 6)
    for mark, meaning in _marks(dossier).items():
        yield page.box(mark, [meaning], page.AMBER)
    yield _verdict(dossier)
    if any(sample.counted for sample in samples):
        yield from _bands(dossier)
        yield from page.above_long_table("Samples")
        yield _samples(samples)
    yield page.Block(
        [
            page.para("Release", "subheading"),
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


def _verdict(dossier: BatchRecord) -> Flowable:
    summary = dossier.batch.summary
    tally = Counter(
        "void" if stored.void else stored.result.judgement.verdict for stored in dossier.results
    )
    lines = [
        f"Results: {', '.join(f'{count} {verdict}' for verdict, count in tally.most_common()) or 'none'}."
    ]
    if failed := sum(
        bool(one.void) and one.result.judgement.verdict == "fail" for one in dossier.results
    ):
        lines.append(
            f"Of the void results, {failed} had failed. Section 4 says why they do not count."
        )
    judged = [stored.result for stored in dossier.results if counts(stored)]
    margins = [
        (one.judgement.margin_db, one) for one in judged if one.judgement.margin_db is not None
    ]
    if margins:
        margin_db, worst = min(margins, key=lambda pair: pair[0])
        lines.append(
            f"Worst margin: {format_margin(margin_db)} at {format_hz(worst.judgement.margin_hz)} "
            f"(sample {worst.labels.sample}, repeat {worst.labels.repeat})."
        )
    if summary is None or dossier.outdated:
        return page.box("NOT DECIDED", lines, page.GREY, "verdict")
    reasons = [f"{reason[0].upper()}{reason[1:]}." for reason in summary.reasons]
    if summary.revision > 1:
        lines.append(
            f"This is revision {summary.revision} of the decision, and replaces the earlier ones (section 5)."
        )
    held = [one.revision for _, one in dossier.closings if one and one.disposition == "held"]
    if held and summary.disposition != "held":
        lines.append(f"The batch was held in revision {', '.join(map(str, held))}.")
    title = {"accepted": "ACCEPTED", "held": "HELD", "no-limit": "MEASURED, WITH NO LIMIT"}[
        summary.disposition
    ]
    return page.box(
        title,
        [*reasons, *lines],
        page.VERDICT_COLOURS.get(summary.disposition, page.BLUE),
        "verdict",
    )


def _bands(dossier: BatchRecord) -> Iterator[Flowable]:
    margins: dict[tuple[str, str], list[tuple[float, float | None]]] = {}
    for result in (stored.result for stored in dossier.results if counts(stored)):
        recipe = dossier.recipes[result.recipe_version]
        for segment, band in zip(recipe.segments, result.judgement.bands, strict=True):
            if band.margin_db is not None:
                key = band_name(segment), limit_text(recipe, segment)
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
        figures = (
            (">Mean margin (dB)", 3.1),
            (">Worst margin (dB)", 3.2),
            ("at", 1.9),
            (">Over the limit", 2.5),
        )
        yield page.para("Bands of the limit", "subheading")
        yield page.table((("Band", 3.4), ("Limit", 2.4), *figures), rows)


def _samples(samples: Sequence[SampleFigures]) -> Flowable:
    rows = []
    for sample in samples:
        peak, worst = sample.summary.peak, sample.worst
        rows.append(
            (
                sample.name,
                str(sample.summary.n),
                figure_text(None if peak.mean_db is None else sample.recipe.shown_db(peak.mean_db)),
                figure_text(peak.expanded_uncertainty_db),
                margin_cell(worst.result.judgement.margin_db if worst else None),
                page.verdict_cell(sample.summary.verdict if worst else "none"),
            )
        )
    figures = ((">Mean peak (dB)", 2.8), (">U, 95 % (dB)", 2.4), (">Worst margin (dB)", 3.2))
    return page.table((("Sample", 5), (">Repeats", 1.7), *figures, (">Verdict", 1.8)), rows)


def _evaluation(dossier: BatchRecord) -> Iterator[Flowable]:
    recipes = dossier.recipes.values()
    if any(recipe.in_tube for recipe in recipes):
        yield page.para(
            "The level is 20·lg|S21|, plus the loss of any leads or pad that the analyser has not corrected, less "
            "10·lg(2·150 Ω/Z₁), which refers a cable of impedance Z₁ to surroundings of 150 Ω."
        )
    if not all(recipe.in_tube for recipe in recipes):
        yield page.para(
            "Outside a tube, the level is that of the strongest position at each frequency, plus the loss of leads, "
            "pad or clamp."
        )
    limited = {
        recipe.method
        for recipe in recipes
        if any(band.quantity != "level" for band in recipe.segments)
    }
    if "line-injection" in limited:
        yield page.para(
            "The equivalent transfer impedance is 2·R·|S21|/(L·k), after the loss of the leads, where R is the wire's "
            "load, L the coupling length and k the gain of the matching network. The highest of all positions counts."
        )
    if limited - {"line-injection"}:
        yield page.para(
            "The plain formula for the transfer impedance reads low as the tube grows electrically long. So S21 is "
            "also divided by the response of a model of the shorted tube, and the higher of the two is judged."
        )
    positive = any(recipe.sign == "positive" for recipe in recipes)
    for text in (
        "No further correction for the wave velocities of the inner and the outer circuit is applied. "
        + (
            "Levels are shown as positive attenuations."
            if positive
            else "Levels are shown as negative numbers."
        ),
        "The peak is the highest level of a sweep. A band's margin is the distance from the limit to the worst "
        "measured point in the band: zero or more passes. The whole limit is judged, also in the zones that the plots "
        "shade, where the fixture's length or modes make the level less certain.",
        "Decision rule: each sweep is judged as measured, with no guard band. One failed sweep holds the batch, "
        "whatever the mean. A batch is accepted only when enough samples have all their valid repeats.",
        "The uncertainty is of Type A alone: u = s/√n over a sample's n repeats, in dB, and U = t·u with Student's t "
        "for 95 % and n − 1 degrees of freedom. It covers the scatter of the repeats. It does not include the "
        "systematic (Type B) errors of analyser, calibration and fixture.",
    ):
        yield page.para(text)
