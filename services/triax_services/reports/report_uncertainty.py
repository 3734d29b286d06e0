"""The report's section on the uncertainty budget and the decision rule."""

from collections.abc import Iterator, Sequence

from triax.base.units import format_band, format_figure, format_hz
from triax.recipes.model import Recipe
from triax.stats.uncertainty import BandUncertainty, TypeBTerm, Uncertainty, band_uncertainties
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord
from triax_services.reports.report_samples import coverage_text, margin_cell
from triax_services.reports.sample_figures import SampleFigures, band_name
from triax_services.reports.typesetting import Cell, Flowable

_BATCH_RULE = (
    "One failed sweep holds the batch, whatever the mean. A batch is accepted only when enough "
    "samples have all their valid repeats."
)
_METHOD = (
    "The uncertainty is that of the mean margin of a sample, or of each of its ways, after the "
    "GUM. Type A is s/√n over its n repeats. The noise's share is a rectangular term whose "
    "half-width is what the stored noise floor would add in phase at the worst point; it is empty "
    "without a floor. The combined uncertainty u is the root of the sum of the squares. "
    "U = k·u, where k is Student's t for the effective degrees of freedom ν, after Welch and "
    "Satterthwaite."
)
_NO_BUDGET = (
    "The recipe gives no Type B budget, so U leaves out the systematic errors of analyser, "
    "calibration and fixture."
)
_BUDGET_COLUMNS = (
    ("Type B term", 6),
    ("Applies", 3.4),
    (">Value (dB)", 1.9),
    ("Distribution", 2.3),
    (">Divisor", 1.5),
    (">u (dB)", 1.5),
)
_SAMPLE_COLUMNS = (
    ("Sample", 3),
    ("Band", 3.3),
    (">Mean margin", 1.6),
    (">Type A", 1.4),
    (">Type B", 1.4),
    (">Noise", 1.3),
    (">u", 1.1),
    (">ν", 1.1),
    (">k", 1.1),
    (">U", 1.2),
)


def _decision_rule(recipe: Recipe) -> str:
    """States the recipe's decision rule in one line."""
    uncertainty = recipe.uncertainty
    if not uncertainty.guard_band:
        return "simple acceptance: each sweep is judged as measured, with no guard band"
    width = f"its expanded uncertainty ({coverage_text(recipe)})"
    if uncertainty.laboratory_db is not None:
        width += f" and the laboratory's {uncertainty.laboratory_db:g} dB"
    return f"guard band: each sweep must pass, and each sample's mean margin must reach {width}"


def uncertainty_section(
    record: BatchRecord, samples: Sequence[SampleFigures]
) -> Iterator[Flowable]:
    yield page.para(_METHOD)
    for version, recipe in record.recipes.items():
        if len(record.recipes) > 1:
            yield page.para(f"Recipe {recipe.name}, version {version}", "subheading")
        yield page.para(f"Decision rule: {_decision_rule(recipe)}. {_BATCH_RULE}")
        yield _budget(recipe.uncertainty)
        yield from _samples(recipe, [sample for sample in samples if sample.recipe is recipe])


def _budget(uncertainty: Uncertainty) -> Flowable:
    if not uncertainty.type_b:
        return page.para(_NO_BUDGET)
    return page.table(_BUDGET_COLUMNS, [_term_row(term) for term in uncertainty.type_b])


def _term_row(term: TypeBTerm) -> list[str]:
    span = f"from {format_hz(term.start_hz)}" if term.start_hz else "everywhere"
    if term.stop_hz:
        span = format_band(term.start_hz, term.stop_hz)
    standard = format_figure(term.value_db / term.divisor)
    return [
        term.name,
        span,
        f"{term.value_db:g}",
        term.distribution,
        f"{term.divisor:.2f}",
        standard,
    ]


def _samples(recipe: Recipe, samples: Sequence[SampleFigures]) -> Iterator[Flowable]:
    found = [
        (sample.title(), band)
        for sample in samples
        for band in band_uncertainties(
            [result.judgement for result in sample.counted], recipe.uncertainty
        )
    ]
    if not found:
        return
    yield page.table(_SAMPLE_COLUMNS, [[name, *_band_cells(band)] for name, band in found])
    yield page.note(f"Margins and uncertainties are in dB. U covers {coverage_text(recipe)}.")
    yield from _against_laboratory(recipe.uncertainty, [band for _, band in found])


def _band_cells(each: BandUncertainty) -> list[str | Cell]:
    known = each.combined_db is not None
    degrees = "∞" if each.degrees_of_freedom > 999 else f"{each.degrees_of_freedom:.1f}"
    return [
        band_name(each.band),
        margin_cell(each.margin.mean_db),
        format_figure(each.margin.standard_uncertainty_db),
        format_figure(each.type_b_db or None),
        format_figure(each.noise_db),
        format_figure(each.combined_db),
        degrees if known else "",
        format_figure(each.coverage_factor if known else None),
        Cell(format_figure(each.expanded_db), bold=True),
    ]


def _against_laboratory(
    uncertainty: Uncertainty, bands: Sequence[BandUncertainty]
) -> Iterator[Flowable]:
    type_a_db = (band.margin.expanded_uncertainty_db for band in bands)
    largest_db = max((each for each in type_a_db if each is not None), default=None)
    if uncertainty.laboratory_db is None or largest_db is None:
        return
    relation = "is within" if largest_db <= uncertainty.laboratory_db else "exceeds"
    yield page.para(
        f"The largest expanded Type A uncertainty, {largest_db:.2f} dB, {relation} the "
        f"{uncertainty.laboratory_db:g} dB that the laboratory states."
    )
