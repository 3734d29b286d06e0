"""The report's sections on the set-up, the limit, the analyser and its calibration."""

from collections import Counter
from collections.abc import Iterator

from triax.archive.reader import Archive
from triax.base.phrases import phrase, term
from triax.base.times import format_time
from triax.base.units import format_figure
from triax.messages.calibration import CalibrationRecorded
from triax.messages.measuring import tube_of
from triax.recipes.builtin import LIMITS
from triax.recipes.describe import describe_band
from triax.recipes.model import Recipe, recipe_in_tube
from triax.rf.setup import Loss
from triax.rf.sweep import resample, to_db
from triax_services.languages.translator import Translator
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord
from triax_services.reports.decision_texts import check_texts
from triax_services.reports.plots import frequency_axis, level_name
from triax_services.reports.typesetting import Cell, Flowable

METHODS = {
    "triaxial": phrase("Triaxial method"),
    "tube-in-tube": phrase("Triaxial method with a tube in the tube"),
    "line-injection": phrase("Line injection"),
    "absorbing-clamp": phrase("Absorbing clamp"),
}
EQUIPMENT = {
    "analyser": phrase("Analyser"),
    "calibration_kit": phrase("Calibration kit"),
    "tube": phrase("Tube"),
    "standard": phrase("Check standard"),
}
_CALIBRATIONS = {
    "auto": phrase("full two-port, with an automatic unit"),
    "tosm": phrase("full two-port, TOSM with a manual kit"),
    "uosm": phrase("full two-port, UOSM with a manual kit"),
    "through": phrase("through normalisation"),
    "front-panel": phrase("made on the analyser's front panel"),
}
_STEPS = {
    "match": phrase("Match, S11 and S22"),
    "through": phrase("Through, S21"),
    "isolation": phrase("Both ports on loads, S21"),
}
_PLOTTED_CALIBRATIONS = 4


def method_name(recipe: Recipe, _: Translator) -> str:
    """Names the method with its standard, which for a cable in the tube goes by the quantity."""
    if recipe.measures_unbalance:
        return _("Unbalance attenuation")
    standards = {"IEC 62153-4-7" if recipe.in_tube else "EN 50289-1-6"}
    if recipe.method == "triaxial":
        level = "IEC 62153-4-9" if recipe.balanced else "IEC 62153-4-4"
        bands = recipe.segments
        standards = {level if one.quantity == "level" else "IEC 62153-4-3" for one in bands} or {
            level
        }
    return _(
        "{method}, after {standard}",
        method=METHODS[recipe.method],
        standard=", ".join(sorted(standards)),
    )


def equipment_table(
    record: BatchRecord, _: Translator, most: int | None = None
) -> Iterator[Flowable]:
    """Lists the equipment behind the results that count, first any that was past its day."""
    overdue: dict[tuple[str, ...], bool] = {}
    for result in record.counted:
        for one in (one for one in result.equipment if one.number):
            key = (
                _.phrase(EQUIPMENT[one.kind]),
                result.labels.station,
                one.number,
                one.certificate,
                one.due,
            )
            overdue[key] = overdue.get(key, False) or one.is_overdue(result.measured_at_s)
    rows: list[list[str | Cell]] = [
        [*names, Cell(_("{day}, overdue at the test", day=due), page.RED, True) if late else due]
        for (*names, due), late in sorted(overdue.items(), key=lambda item: not item[1])
    ]
    columns = [
        (_("Equipment"), 2),
        (_("Station"), 2),
        (_("Number"), 2.5),
        (_("Certificate"), 2.5),
        (_("Due"), 3.6),
    ]
    yield from page.part_of_table(columns, rows[:most], len(rows), _)
    if not all(any(one.number for one in result.equipment) for result in record.counted):
        yield page.note(_("No equipment is on record for some or all of the sweeps."))


def setup_section(record: BatchRecord, _: Translator) -> Iterator[Flowable]:
    for version, recipe in record.recipes.items():
        own = (each.result for each in record.results if each.result.recipe_version == version)
        tubes = sorted({(each.labels.station, tube_of(each.equipment)) for each in own})
        fixtures = [
            (
                _("Fixture at {station}", station=station),
                _fixture_text(recipe_in_tube(recipe.to_text(), tube), _),
            )
            for station, tube in tubes
        ]
        if not any(tube for _station, tube in tubes):
            fixtures = [(_("Fixture"), _fixture_text(recipe, _))]
        title = _("Recipe {name}, version {version}", name=recipe.name, version=version)
        yield page.para(title, "subheading")
        yield page.facts(_recipe_facts(recipe, fixtures, _))
        yield from _limit(recipe, _)


def _parts(_: Translator, *parts: tuple[str, float | None, str]) -> str:
    """Lists quantities, each given as name, value and unit, and leaves out those without value."""
    return "; ".join(
        f"{name} {_.figure(f'{value:g}')} {unit}".strip() for name, value, unit in parts if value
    )


def _loss(loss: Loss | None, _: Translator) -> str:
    if loss is None:
        return ""
    low_db, high_db = min(loss.loss_db), max(loss.loss_db)
    span = _("{low_db:.2f} to {high_db:.2f} dB, by frequency", low_db=low_db, high_db=high_db)
    return _.figure(f"{low_db:.2f} dB") if low_db == high_db else span


def _recipe_facts(
    recipe: Recipe, fixtures: list[tuple[str, str]], _: Translator
) -> list[tuple[str, str]]:
    cable, pair, sampling = recipe.cable, recipe.balanced, recipe.sampling
    noise = _("at least {noise_margin_db:g} dB clear of the limit", **vars(recipe.checks))
    if recipe.checks.allow_noise_limited:
        noise = _("a pass may be limited by it")
    clamp_loss = recipe.clamp.calibration if recipe.method == "absorbing-clamp" else None
    return [
        (_("Method"), method_name(recipe, _)),
        (
            _("Balanced pair"),
            _("{what}, {feed} feed", what=level_name(recipe, _), feed=term(pair.feed))
            if pair
            else "",
        ),
        (_("Ways"), ", ".join(recipe.ways)),
        (_("Positions"), ", ".join(recipe.positions)),
        (
            _("Cable"),
            _parts(
                _,
                (_("impedance"), cable.impedance_ohm, "Ω"),
                (_("permittivity"), cable.permittivity, ""),
                (_("load"), cable.load_ohm, "Ω"),
                (_("screen diameter"), cable.screen_diameter_mm, "mm"),
                (_("sample length"), cable.sample_length_m, "m"),
            ),
        ),
        *fixtures,
        (_("Loss of the leads"), _loss(recipe.fixture.through, _)),
        (_("Loss of the clamp"), _loss(clamp_loss, _)),
        (_("Layout of the sweeps"), recipe.layout.describe() if recipe.layout else ""),
        (_("Layout of the limit"), recipe.limit_layout.describe() if recipe.limit_layout else ""),
        (_("Plan"), _("{samples} sample(s), {repeats} repeat(s) of each", **vars(recipe))),
        (
            _("Further samples"),
            _parts(
                _,
                (_("every"), sampling.every_parts, _("parts")),
                (_("every"), sampling.every_minutes, "min"),
            ),
        ),
        (_("Noise floor"), noise if recipe.limit else ""),
    ]


def _fixture_text(recipe: Recipe, _: Translator) -> str:
    fixture, injection = recipe.fixture, recipe.injection
    of_method = {
        "tube-in-tube": [(_("connector offset"), fixture.connector_offset_m, "m")],
        "line-injection": [
            (_("load of the wire"), injection.load_ohm, "Ω"),
            (_("gain of the matching network"), injection.network_gain, ""),
        ],
        "absorbing-clamp": [(_("loss of the cable"), recipe.clamp.cable_loss_db, "dB")],
    }
    return _parts(
        _,
        (_("coupling length"), fixture.coupling_length_m, "m"),
        (_("impedance"), fixture.impedance_ohm if recipe.in_tube else None, "Ω"),
        (_("permittivity"), fixture.permittivity, ""),
        (_("tube diameter"), fixture.tube_diameter_mm, "mm"),
        (_("pad"), fixture.pad_db, "dB"),
        (_("damping resistor"), fixture.damping_ohm, "Ω"),
        *of_method.get(recipe.method, ()),
    )


def _limit(recipe: Recipe, _: Translator) -> Iterator[Flowable]:
    if recipe.limit is None:
        yield page.para(_("The recipe has no limit, so the results give a peak and no verdict."))
        return
    source = _("the laboratory's own, stored with the recipe.")
    if LIMITS.get(recipe.limit.name) == recipe.limit:
        source = _(
            "Volkswagen LAH.V03.825, as built into Triax. The figures are quoted from M. Tomášek's "
            "thesis (University of West Bohemia, 2024), not from the specification itself; the "
            "customer's copy of it prevails."
        )
    rows = [
        (
            _("{start} to {stop}", start=_.hz(band.start_hz), stop=_.hz(band.stop_hz)),
            level_name(recipe, _) if band.quantity == "level" else _("Transfer impedance"),
            _.phrase(describe_band(recipe, band)),
        )
        for band in recipe.segments
    ]
    yield page.para(f"{_('Limit')} {recipe.limit.name}", "subheading")
    columns = (_("Band"), 1), (_("Measurand"), 1), (_("Limit, as it was understood"), 1.8)
    yield page.table(columns, rows)
    yield page.note(
        _(
            "Source: {source} A margin under {margin_db:g} dB passes as marginal.",
            source=source,
            margin_db=recipe.warning_margin_db,
        )
    )


def calibration_section(archive: Archive, record: BatchRecord, _: Translator) -> Iterator[Flowable]:
    yield from equipment_table(record, _)
    recorded = {calibration.id for calibration in record.calibrations}
    if without := sum(stored.result.calibration_id not in recorded for stored in record.results):
        yield page.para(
            _(
                "No analyser state or calibration is on record for {count} of {all} results.",
                count=without,
                all=len(record.results),
            )
        )
    for number, calibration in enumerate(record.calibrations, 1):
        yield _calibration(calibration, number, _)
    if record.results and record.batch.source != "bench":
        yield page.facts([(_("Sweeps, as read"), _file_grids(archive, record, _))])
    elif record.results:
        yield page.para(_("Checks of the bench"), "subheading")
        for line in [*check_texts(record)] or [phrase("No check is on record.")]:
            yield page.para(_.phrase(line))


def _grid(start_hz: float, stop_hz: float, points: int, _: Translator) -> str:
    return _(
        "{start} to {stop}, {points} points",
        start=_.hz(start_hz),
        stop=_.hz(stop_hz),
        points=points,
    )


def _calibration(calibration: CalibrationRecorded, number: int, _: Translator) -> Flowable:
    sweep, validity = calibration.analyser.settings, calibration.seal
    settings = _(
        "{grid}, {spacing}, IF bandwidth {bandwidth}, {power_dbm:g} dBm, averages: {averages}",
        grid=_grid(sweep.start_hz, sweep.stop_hz, sweep.points, _),
        spacing=term(sweep.spacing),
        bandwidth=_.hz(sweep.if_bandwidth_hz),
        power_dbm=sweep.power_dbm,
        averages=sweep.averages,
    )
    facts = [
        (_("Analyser"), calibration.analyser.identity),
        (_("Sweep, as read back"), settings),
        (_("Calibration"), f"{_.phrase(_CALIBRATIONS[calibration.method])}; id {calibration.id}"),
        (_("Verified"), f"{format_time(calibration.at_s)}, {calibration.operator}"),
        (_("Valid until"), format_time(validity.valid_until_s) if validity else _("never valid")),
    ]
    title = _(
        "Calibration C{number}, station {station}", number=number, station=calibration.station
    )
    parts = [page.para(title, "subheading"), page.facts(facts), _verifications(calibration, _)]
    if number <= _PLOTTED_CALIBRATIONS and calibration.verifications:
        parts.append(_verification_plot(calibration, _))
    return page.Block(parts)


def _file_grids(archive: Archive, record: BatchRecord, _: Translator) -> str:
    sweeps = (
        taken.sweep
        for stored in record.results
        for taken in archive.measurement(stored.result).sweeps
    )
    grids = Counter(
        (
            _grid(one.frequency_hz[0], one.frequency_hz[-1], one.frequency_hz.size, _),
            *one.parameters,
        )
        for one in sweeps
    )
    return "\n".join(f"{count} × {', '.join(grid)}" for grid, count in grids.items())


def _verifications(calibration: CalibrationRecorded, _: Translator) -> Flowable:
    rows = []
    for step in calibration.verifications:
        required, form = _("below {tolerance_db:g} dB", **vars(step)), ".1f"
        if step.name == "through":
            required, form = _("within {tolerance_db:g} dB of 0 dB", **vars(step)), ".3f"
        worst = _.figure(format_figure(step.worst_db, form, " dB")) or _("not measured")
        text, colour = (_("passed"), page.GREEN) if step.passed else (_("failed"), page.RED)
        outcome = Cell(text, colour, bold=True) if step.required else _("recorded only")
        rows.append((_.phrase(_STEPS[step.name]), required, worst, outcome))
    columns = (
        *((_("Verification"), 1.3), (_("Required"), 1.2)),
        *((">" + _("Worst point"), 0.8), (">" + _("Outcome"), 0.8)),
    )
    return page.table(columns, rows)


def _verification_plot(calibration: CalibrationRecorded, _: Translator) -> Flowable:
    from matplotlib.ticker import MaxNLocator

    figure = page.new_figure(40)
    panels = figure.subplots(1, len(calibration.verifications), squeeze=False)[0]
    for axes, step in zip(panels, calibration.verifications, strict=True):
        sweep, leads = step.sweep, calibration.normalisation
        names = ["S11", "S22"] if step.name == "match" else ["S21"]
        for name in (name for name in names if name in sweep.parameters):
            trace_db = to_db(sweep.parameters[name])
            if leads and name == "S21":
                leads_db = to_db(leads.parameters[name])
                trace_db = trace_db - resample(sweep.frequency_hz, leads.frequency_hz, leads_db)
            colour = "#7fa8cf" if name == "S22" else page.BLUE
            axes.plot(sweep.frequency_hz, trace_db, linewidth=0.5, color=colour)
        axes.axhline(step.tolerance_db, color=page.RED, linewidth=1.2)
        if step.name == "through":
            axes.axhline(-step.tolerance_db, color=page.RED, linewidth=1.2)
        frequency_axis(axes, sweep.frequency_hz, _)
        if axes.get_xscale() == "linear":
            axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.yaxis.set_major_formatter(
            lambda level_db, _place: _.figure(f"{round(level_db, 6):zg}")
        )
        axes.set_xlabel("")
        axes.set_title(f"{_.phrase(_STEPS[step.name])} (dB)", fontsize=9)
        axes.tick_params(labelsize=8)
    return page.picture(figure)
