"""The report's sections on the set-up, the limit, the analyser and its calibration."""

from collections import Counter
from collections.abc import Iterator

from triax.archive.reader import Archive
from triax.base.times import format_time
from triax.base.units import format_band, format_hz
from triax.messages.calibration import CalibrationRecorded
from triax.messages.measuring import tube_of
from triax.recipes.builtin import LIMITS
from triax.recipes.describe import describe_band
from triax.recipes.model import Recipe, recipe_in_tube
from triax.rf.analyser import SweepSettings
from triax.rf.setup import Loss
from triax.rf.sweep import resample, to_db
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord
from triax_services.reports.decision_texts import check_texts
from triax_services.reports.plots import frequency_axis, level_name
from triax_services.reports.typesetting import Cell, Flowable
from triax_services.reports.wording import ENGLISH, Words

METHODS = {
    "triaxial": "Triaxial method, after {standard}",
    "tube-in-tube": "Triaxial method with a tube in the tube, after {standard}",
    "line-injection": "Line injection, after {standard}",
    "absorbing-clamp": "Absorbing clamp, after {standard}",
}
EQUIPMENT = {
    "analyser": "Analyser",
    "calibration_kit": "Calibration kit",
    "tube": "Tube",
    "standard": "Check standard",
}
_CALIBRATIONS = {
    "auto": "full two-port, with an automatic unit",
    "tosm": "full two-port, TOSM with a manual kit",
    "uosm": "full two-port, UOSM with a manual kit",
    "through": "through normalisation",
    "front-panel": "made on the analyser's front panel",
}
_STEPS = {
    "match": "Match, S11 and S22",
    "through": "Through, S21",
    "isolation": "Both ports on loads, S21",
}
_PLOTTED_CALIBRATIONS = 4
_BUILT_IN_SOURCE = (
    "Volkswagen LAH.V03.825, as built into Triax. The figures are quoted from M. Tomášek's thesis "
    "(University of West Bohemia, 2024), not from the specification itself; the customer's copy "
    "of it prevails."
)
_VERIFICATION_COLUMNS = (
    ("Verification", 1.3),
    ("Required", 1.2),
    (">Worst point", 0.8),
    (">Outcome", 0.8),
)


def method_name(recipe: Recipe, _: Words = ENGLISH) -> str:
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
    return _(METHODS[recipe.method], standard=", ".join(sorted(standards)))


def equipment_table(record: BatchRecord, _: Words, most: int | None = None) -> Iterator[Flowable]:
    """Lists the equipment behind the results that count, first any that was past its day."""
    overdue: dict[tuple[str, ...], bool] = {}
    for result in record.counted:
        for one in (one for one in result.equipment if one.number):
            key = (
                _(EQUIPMENT[one.kind]),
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


def setup_section(record: BatchRecord) -> Iterator[Flowable]:
    for version, recipe in record.recipes.items():
        own = (each.result for each in record.results if each.result.recipe_version == version)
        tubes = sorted({(each.labels.station, tube_of(each.equipment)) for each in own})
        fixtures = [
            (f"Fixture at {station}", _fixture_text(recipe_in_tube(recipe.to_text(), tube)))
            for station, tube in tubes
        ]
        if not any(tube for _, tube in tubes):
            fixtures = [("Fixture", _fixture_text(recipe))]
        yield page.para(f"Recipe {recipe.name}, version {version}", "subheading")
        yield page.facts(_recipe_facts(recipe, fixtures))
        yield from _limit(recipe)


def _parts(*parts: tuple[str, float | None, str]) -> str:
    """Lists quantities, each given as name, value and unit, and leaves out those without value."""
    return ", ".join(f"{name} {value:g} {unit}".strip() for name, value, unit in parts if value)


def _loss(loss: Loss | None) -> str:
    if loss is None:
        return ""
    low, high = min(loss.loss_db), max(loss.loss_db)
    return f"{low:.2f} dB" if low == high else f"{low:.2f} to {high:.2f} dB, by frequency"


def _recipe_facts(recipe: Recipe, fixtures: list[tuple[str, str]]) -> list[tuple[str, str]]:
    cable, balanced, sampling = recipe.cable, recipe.balanced, recipe.sampling
    pair = f"{balanced.measure} attenuation, {balanced.feed} feed" if balanced else ""
    cable_text = _parts(
        ("impedance", cable.impedance_ohm, "Ω"),
        ("permittivity", cable.permittivity, ""),
        ("load", cable.load_ohm, "Ω"),
        ("screen diameter", cable.screen_diameter_mm, "mm"),
        ("sample length", cable.sample_length_m, "m"),
    )
    further = _parts(
        ("every", sampling.every_parts, "parts"), ("every", sampling.every_minutes, "minutes")
    )
    noise = f"at least {recipe.checks.noise_margin_db:g} dB clear of the limit"
    if recipe.checks.allow_noise_limited:
        noise = "a pass may be limited by it"
    clamp_loss = recipe.clamp.calibration if recipe.method == "absorbing-clamp" else None
    return [
        ("Method", method_name(recipe)),
        ("Balanced pair", pair),
        ("Ways", ", ".join(recipe.ways)),
        ("Positions", ", ".join(recipe.positions)),
        ("Cable", cable_text),
        *fixtures,
        ("Loss of the leads", _loss(recipe.fixture.through)),
        ("Loss of the clamp", _loss(clamp_loss)),
        ("Layout of the sweeps", recipe.layout.describe() if recipe.layout else ""),
        ("Layout of the limit", recipe.limit_layout.describe() if recipe.limit_layout else ""),
        ("Plan", f"{recipe.samples} sample(s), {recipe.repeats} repeat(s) of each"),
        ("Further samples", further),
        ("Noise floor", noise if recipe.limit else ""),
    ]


def _fixture_text(recipe: Recipe) -> str:
    fixture = recipe.fixture
    parts = [
        ("coupling length", fixture.coupling_length_m, "m"),
        ("impedance", fixture.impedance_ohm if recipe.in_tube else None, "Ω"),
        ("permittivity", fixture.permittivity, ""),
        ("tube diameter", fixture.tube_diameter_mm, "mm"),
        ("pad", fixture.pad_db, "dB"),
        ("damping resistor", fixture.damping_ohm, "Ω"),
    ]
    if recipe.method == "tube-in-tube":
        parts.append(("connector offset", fixture.connector_offset_m, "m"))
    elif recipe.method == "line-injection":
        parts.append(("load of the wire", recipe.injection.load_ohm, "Ω"))
        parts.append(("gain of the matching network", recipe.injection.network_gain, ""))
    elif recipe.method == "absorbing-clamp":
        parts.append(("loss of the cable", recipe.clamp.cable_loss_db, "dB"))
    return _parts(*parts)


def _limit(recipe: Recipe) -> Iterator[Flowable]:
    if recipe.limit is None:
        yield page.para("The recipe has no limit, so the results give a peak and no verdict.")
        return
    built_in = LIMITS.get(recipe.limit.name) == recipe.limit
    source = _BUILT_IN_SOURCE if built_in else "the laboratory's own, stored with the recipe."
    rows = [
        (
            format_band(band.start_hz, band.stop_hz),
            level_name(recipe) if band.quantity == "level" else "Transfer impedance",
            describe_band(recipe, band),
        )
        for band in recipe.segments
    ]
    yield page.para(f"Limit {recipe.limit.name}", "subheading")
    yield page.table((("Band", 1), ("Quantity", 1), ("Limit, as it was understood", 1.8)), rows)
    yield page.note(
        f"Source: {source} A margin under {recipe.warning_margin_db:g} dB passes as marginal."
    )


def _sweep_text(sweep: SweepSettings) -> str:
    averages = f", {sweep.averages} averages" if sweep.averages > 1 else ""
    return (
        f"{format_band(sweep.start_hz, sweep.stop_hz)}, {sweep.points} points, {sweep.spacing}, "
        f"IF bandwidth {format_hz(sweep.if_bandwidth_hz)}, {sweep.power_dbm:g} dBm{averages}"
    )


def calibration_section(archive: Archive, record: BatchRecord) -> Iterator[Flowable]:
    yield from equipment_table(record, ENGLISH)
    recorded = {calibration.id for calibration in record.calibrations}
    without = sum(stored.result.calibration_id not in recorded for stored in record.results)
    from_files = record.batch.source != "bench"
    if without:
        origin = " The sweeps were read from files, which prove neither." if from_files else ""
        yield page.para(
            "No analyser state or calibration is on record for "
            f"{without} of {len(record.results)} results.{origin}"
        )
    if from_files and record.results:
        yield page.facts([("Sweeps, as read", _file_grids(archive, record))])
    for number, calibration in enumerate(record.calibrations, 1):
        yield _calibration(calibration, number)
    if not from_files and record.results:
        yield page.para("Checks of the bench", "subheading")
        for line in check_texts(record) or ["No check is on record."]:
            yield page.para(line)


def _calibration(calibration: CalibrationRecorded, number: int) -> Flowable:
    analyser, validity = calibration.analyser, calibration.seal
    facts = [
        ("Analyser", analyser.identity),
        ("Sweep, as read back", _sweep_text(analyser.settings)),
        ("Calibration", f"{_CALIBRATIONS[calibration.method]}; id {calibration.id}"),
        ("Verified", f"{format_time(calibration.at_s)}, by {calibration.operator}"),
        ("Valid until", format_time(validity.valid_until_s) if validity else "never valid"),
    ]
    parts = [
        page.para(f"Calibration C{number}, station {calibration.station}", "subheading"),
        page.facts(facts),
        _verifications(calibration),
    ]
    if number <= _PLOTTED_CALIBRATIONS and calibration.verifications:
        parts.append(_verification_plot(calibration))
    return page.Block(parts)


def _file_grids(archive: Archive, record: BatchRecord) -> str:
    sweeps = (
        taken.sweep
        for stored in record.results
        for taken in archive.measurement(stored.result).sweeps
    )
    grids = Counter(
        f"{format_band(*one.frequency_hz[[0, -1]])}, {one.frequency_hz.size} points, "
        + ", ".join(one.parameters)
        for one in sweeps
    )
    return "\n".join(
        f"{grid} ({count} files)" if len(grids) > 1 else grid for grid, count in grids.items()
    )


def _verifications(calibration: CalibrationRecorded) -> Flowable:
    rows = []
    for step in calibration.verifications:
        required, decimals = f"below {step.tolerance_db:g} dB", 1
        if step.name == "through":
            required, decimals = f"within {step.tolerance_db:g} dB of 0 dB", 3
        worst = "not measured" if step.worst_db is None else f"{step.worst_db:.{decimals}f} dB"
        text, colour = ("passed", page.GREEN) if step.passed else ("failed", page.RED)
        outcome = Cell(text, colour, bold=True) if step.required else "recorded only"
        rows.append((_STEPS[step.name], required, worst, outcome))
    return page.table(_VERIFICATION_COLUMNS, rows)


def _verification_plot(calibration: CalibrationRecorded) -> Flowable:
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
        frequency_axis(axes, sweep.frequency_hz)
        if axes.get_xscale() == "linear":
            axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.set_xlabel("")
        axes.set_title(f"{_STEPS[step.name]} (dB)", fontsize=9)
        axes.tick_params(labelsize=8)
    return page.picture(figure)
