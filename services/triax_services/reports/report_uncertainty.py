"""The report's section on the uncertainty budget and the decision rule."""

from collections.abc import Iterator, Sequence

from triax.base.units import format_figure
from triax.stats.uncertainty import BandUncertainty, TypeBTerm, Uncertainty, band_uncertainties
from triax_services.languages.translator import Translator
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord
from triax_services.reports.sample_figures import SampleFigures, band_name
from triax_services.reports.typesetting import Cell, Flowable


def uncertainty_section(
    record: BatchRecord, samples: Sequence[SampleFigures], _: Translator
) -> Iterator[Flowable]:
    yield page.para(
        _(
            "The uncertainty is that of the mean margin of a sample, or of each of its ways, after "
            "the GUM. Type A is s/√n over its n repeats. The noise's share is a rectangular term "
            "whose half-width is what the stored noise floor would add in phase at the worst "
            "point; it is empty without a floor. The combined uncertainty u is the root of the sum "
            "of the squares. U = k·u, where k is Student's t for the effective degrees of freedom "
            "ν, after Welch and Satterthwaite."
        )
    )
    for version, recipe in record.recipes.items():
        if len(record.recipes) > 1:
            title = _("Recipe {name}, version {version}", name=recipe.name, version=version)
            yield page.para(title, "subheading")
        yield page.para(
            _(
                "Decision rule: {rule}. One failed sweep holds the batch, whatever the mean. A "
                "batch is accepted only when enough samples have all their valid repeats.",
                rule=_decision_rule(recipe.uncertainty, _),
            )
        )
        yield _budget(recipe.uncertainty, _)
        yield from _samples(recipe.uncertainty, [one for one in samples if one.recipe is recipe], _)


def _coverage(uncertainty: Uncertainty, _: Translator) -> str:
    return _.figure(f"{100 * uncertainty.confidence:g} %")


def _decision_rule(uncertainty: Uncertainty, _: Translator) -> str:
    if not uncertainty.guard_band:
        return _("simple acceptance: each sweep is judged as measured, with no guard band")
    rule = _(
        "guard band: each sweep must pass, and each sample's mean margin must reach its expanded "
        "uncertainty ({coverage})",
        coverage=_coverage(uncertainty, _),
    )
    if uncertainty.laboratory_db is None:
        return rule
    return _("{rule} and the laboratory's {laboratory_db:g} dB", rule=rule, **vars(uncertainty))


def _budget(uncertainty: Uncertainty, _: Translator) -> Flowable:
    if not uncertainty.type_b:
        return page.para(
            _(
                "The recipe gives no Type B budget, so U leaves out the systematic errors of "
                "analyser, calibration and fixture."
            )
        )
    columns = (
        *((_("Type B term"), 5.4), (_("Applies"), 3.6), (f">{_('Value')} (dB)", 1.9)),
        *((_("Distribution"), 2.7), (">" + _("Divisor"), 1.5), (">u (dB)", 1.5)),
    )
    rows = [
        (
            each.name,
            _span(each, _),
            _.figure(f"{each.value_db:g}"),
            _(each.distribution),
            _.figure(format_figure(each.divisor)),
            _.figure(format_figure(each.value_db / each.divisor)),
        )
        for each in uncertainty.type_b
    ]
    return page.table(columns, rows)


def _span(term: TypeBTerm, _: Translator) -> str:
    if term.stop_hz:
        return _("{start} to {stop}", start=_.hz(term.start_hz), stop=_.hz(term.stop_hz))
    return _("from {start}", start=_.hz(term.start_hz)) if term.start_hz else _("everywhere")


def _samples(
    uncertainty: Uncertainty, samples: Sequence[SampleFigures], _: Translator
) -> Iterator[Flowable]:
    found = [
        (sample.title(_), band)
        for sample in samples
        for band in band_uncertainties([each.judgement for each in sample.counted], uncertainty)
    ]
    if not found:
        return
    columns = (
        *((_("Sample"), 2.6), (_("Band"), 3.3), (">" + _("Mean margin"), 2)),
        *((">" + _("Type A"), 1.4), (">" + _("Type B"), 1.4), (">" + _("Noise"), 1.9)),
        *((f">{symbol}", 1.2) for symbol in "uνkU"),
    )
    yield page.table(columns, [[name, *_band_cells(band, _)] for name, band in found])
    coverage = _coverage(uncertainty, _)
    yield page.note(
        _("Margins and uncertainties are in dB. U covers {coverage}.", coverage=coverage)
    )
    type_a_db = (band.margin.expanded_uncertainty_db for _name, band in found)
    largest_db = max((each for each in type_a_db if each is not None), default=None)
    if uncertainty.laboratory_db is not None and largest_db is not None:
        yield page.para(
            _(
                "The largest expanded Type A uncertainty, {largest_db:.2f} dB, {relation} the "
                "{laboratory_db:g} dB that the laboratory states.",
                largest_db=largest_db,
                relation=_("is within")
                if largest_db <= uncertainty.laboratory_db
                else _("exceeds"),
                laboratory_db=uncertainty.laboratory_db,
            )
        )


def _band_cells(each: BandUncertainty, _: Translator) -> list[str | Cell]:
    known = each.combined_db is not None
    degrees = "∞" if each.degrees_of_freedom > 999 else f"{each.degrees_of_freedom:.1f}"
    parts_db = (each.margin.standard_uncertainty_db, each.type_b_db or None, each.noise_db)
    return [
        band_name(each.band, _),
        page.margin_cell(each.margin.mean_db, _),
        *(_.figure(format_figure(one_db)) for one_db in (*parts_db, each.combined_db)),
        _.figure(degrees) if known else "",
        _.figure(format_figure(each.coverage_factor if known else None)),
        Cell(_.figure(format_figure(each.expanded_db)), bold=True),
    ]
