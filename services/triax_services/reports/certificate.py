"""The report's first page, which stands alone as a certificate."""

from collections.abc import Iterator

from reportlab.platypus import Spacer

from triax.archive.reader import Archive
from triax.base.times import format_time
from triax.production.samples import worst_result
from triax.settings.report import ReportSettings
from triax_services.languages.translator import Translator
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord
from triax_services.reports.plots import draw_trace, draw_transfer_impedance
from triax_services.reports.report_outcome import outcome_box
from triax_services.reports.report_results import band_table, way_tables
from triax_services.reports.report_setup import equipment_table, method_name
from triax_services.reports.sample_figures import sample_title
from triax_services.reports.typesetting import Flowable, clipped

_MOST_BANDS, _MOST_EQUIPMENT = 6, 8
"""The annex has the others."""


def certificate(
    archive: Archive, record: BatchRecord, issuer: ReportSettings, number: str, _: Translator
) -> Iterator[Flowable]:
    """Yields the page's parts. Each has a bounded size, whatever the batch holds."""
    yield page.letterhead(issuer.company or "", issuer.address, issuer.logo)
    yield page.para(_("Screening test certificate"), "title", page.BLUE)
    yield page.facts([(name, clipped(text)) for name, text in _facts(record, number, _)], across=2)
    for mark, meaning in marks(record, _).items():
        yield page.para(f"{mark}: {meaning}", "note", page.AMBER, bold=True)
    yield from (Spacer(0, 6), outcome_box(record, _), Spacer(0, 6))
    yield from band_table(record, _, most=_MOST_BANDS)
    yield from way_tables(record, _)
    yield from _worst_sweep(archive, record, _)
    yield from equipment_table(record, _, most=_MOST_EQUIPMENT)
    yield page.signatures(
        (_("Tested by"), _("Approved by")), (_("Name"), _("Date"), _("Signature"))
    )
    yield page.note(
        _("The results apply only to the samples tested. The annex holds the whole record.")
    )


def marks(record: BatchRecord, _: Translator) -> dict[str, str]:
    """Returns the warnings that every page must carry, each with its meaning."""
    found = {}
    if any("simulated" in identity.lower() for identity in record.analysers):
        found[_("SIMULATED ANALYSER")] = _("the sweeps say nothing of any real product.")
    if record.batch.state != "closed":
        found[_("PRELIMINARY")] = _("results may still be added or voided.")
    if record.batch.source != "bench":
        found[_("FROM FILES")] = _(
            "Triax neither controlled the analyser nor verified its calibration. "
            "The dates are the files'."
        )
    return found


def _facts(record: BatchRecord, number: str, _: Translator) -> list[tuple[str, str]]:
    batch, recipes = record.batch, record.recipes.values()
    days = sorted({format_time(each.measured_at_s)[:10] for each in record.counted})
    rules = {
        _("with a guard band") if each.uncertainty.guard_band else _("simple acceptance")
        for each in recipes
        if each.limit
    }
    limits = {each.limit.name if each.limit else _("no limit") for each in recipes}
    revision = _("not approved") if batch.product_revision == 0 else batch.product_revision
    return [
        (_("Report number"), number),
        (_("Customer"), batch.customer or "–"),
        (_("Batch"), batch.batch),
        (_("Part number"), batch.part_number or "–"),
        (_("Quantity"), str(batch.parts or _("not reported"))),
        (_("Product"), batch.product),
        (_("Tested on"), " – ".join(dict.fromkeys(days[:1] + days[-1:])) or "–"),
        (_("Product revision"), str(revision or "–")),
        (_("Method"), "\n".join(sorted({method_name(each, _) for each in recipes}))),
        (_("Limit"), ", ".join(sorted(limits))),
        (_("Analyser"), "\n".join(record.analysers).replace(",", ", ") or "–"),
        (_("Decision rule"), ", ".join(sorted(rules))),
    ]


def _worst_sweep(archive: Archive, record: BatchRecord, _: Translator) -> Iterator[Flowable]:
    """Plots each quantity that the limit speaks of, and the level if there is no limit."""
    worst = worst_result(record.counted)
    if worst is None:
        return
    measurement, labels = archive.measurement(worst), worst.labels
    curves, recipe = measurement.curves(), measurement.recipe
    quantities = sorted({band.quantity for band in recipe.segments}) or ["level"]
    figure = page.new_figure(60)
    panels = figure.subplots(1, len(quantities), squeeze=False)[0]
    for axes, quantity in zip(panels, quantities, strict=True):
        draw = draw_trace if quantity == "level" else draw_transfer_impedance
        draw(axes, curves, worst.judgement, recipe, _)
    sample = clipped(sample_title(labels, _))
    caption = _(
        "Worst sweep: sample {sample}, repeat {repeat}", sample=sample, repeat=labels.repeat
    )
    yield page.para(caption, "subheading")
    yield page.picture(figure)
