"""The report's sections on how the batch was measured: set-up, limit, analyser and calibration."""

from collections import Counter
from collections.abc import Iterator

from triax.archive.reader import Archive
from triax.base.times import format_time
from triax.base.units import format_band, format_hz
from triax.messages.calibration import CalibrationRecorded
from triax.recipes.builtin import LIMITS
from triax.recipes.model import Recipe
from triax.rf.analyser import SweepSettings
from triax.rf.limit import Segment
from triax.rf.setup import Loss
from triax.rf.sweep import resample, to_db
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord
from triax_services.reports.plots import frequency_axis, level_name
from triax_services.reports.typesetting import Cell, Flowable

_METHODS = {
    "triaxial": "Triaxial method, after IEC 62153-4-4",
    "tube-in-tube": "Triaxial method with a tube in the tube, after IEC 62153-4-4",
    "line-injection": "Line injection, after EN 50289-1-6",
    "absorbing-clamp": "Absorbing clamp, after EN 50289-1-6",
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


def method_name(recipe: Recipe) -> str:
    return _METHODS[recipe.method]


def setup_section(dossier: BatchRecord) -> Iterator[Flowable]:
    for version, recipe in dossier.recipes.items():
        yield page.para(f"Recipe {recipe.name}, version {version}", "subheading")
        yield page.facts(_recipe_facts(recipe))
        yield from _limit(recipe)


def _parts(*parts: tuple[str, float | None, str]) -> str:
    return ", ".join(f"{name} {value:g} {unit}".strip() for name, value, unit in parts if value)


def _loss(loss: Loss | None) -> str:
    if loss is None:
        return ""
    low, high = min(loss.loss_db), max(loss.loss_db)
    return f"{low:.2f} dB" if low == high else f"{low:.2f} to {high:.2f} dB, by frequency"


def _recipe_facts(recipe: Recipe) -> list[tuple[str, str]]:
    cable, fixture, checks, balanced = recipe.cable, recipe.fixture, recipe.checks, recipe.balanced
    clamp, injection = recipe.method == "absorbing-clamp", recipe.method == "line-injection"
    noise = f"at least {checks.noise_margin_db:g} dB below the limit"
    return [
        ("Method", method_name(recipe)),
        (
            "Balanced pair",
            f"{balanced.measure} attenuation, {balanced.feed} feed" if balanced else "",
        ),
        ("Positions", ", ".join(recipe.positions)),
        (
            "Cable",
            _parts(
                ("impedance", cable.impedance_ohm, "Ω"),
                ("permittivity", cable.permittivity, ""),
                ("load", cable.load_ohm, "Ω"),
                ("screen diameter", cable.screen_diameter_mm, "mm"),
                ("sample length", cable.sample_length_m, "m"),
            ),
        ),
        (
            "Fixture",
            _parts(
                ("coupling length", fixture.coupling_length_m, "m"),
                ("impedance", fixture.impedance_ohm if recipe.in_tube else None, "Ω"),
                ("permittivity", fixture.permittivity, ""),
                ("tube diameter", fixture.tube_diameter_mm, "mm"),
                ("pad", fixture.pad_db, "dB"),
                ("damping resistor", fixture.damping_ohm, "Ω"),
                ("load of the wire", recipe.injection.load_ohm if injection else None, "Ω"),
                (
                    "gain of the matching network",
                    recipe.injection.network_gain if injection else None,
                    "",
                ),
                ("loss of the cable", recipe.clamp.cable_loss_db if clamp else None, "dB"),
            ),
        ),
        ("Loss of the leads", _loss(fixture.through)),
        ("Loss of the clamp", _loss(recipe.clamp.calibration) if clamp else ""),
        ("Plan", f"{recipe.samples} sample(s), {recipe.repeats} repeat(s) of each"),
        (
            "Further samples",
            _parts(
                ("every", recipe.sampling.every_parts, "parts"),
                ("every", recipe.sampling.every_minutes, "minutes"),
            ),
        ),
        (
            "Noise floor",
            ""
            if not recipe.limit
            else "a pass may be limited by it"
            if checks.allow_noise_limited
            else noise,
        ),
    ]


def limit_text(recipe: Recipe, band: Segment) -> str:
    if band.quantity == "level":
        ends = [f"{recipe.shown_db(value):g} dB" for value in (band.start_db, band.stop_db)]
    else:
        ends = [
            f"{1000 * 10 ** (value / 20):.4g} m{recipe.transfer_impedance_unit}"
            for value in (band.start_db, band.stop_db)
        ]
    return (
        ends[0]
        if band.start_db == band.stop_db
        else f"{ends[0]} to {ends[1]}, straight on a {band.slope} axis"
    )


def _limit(recipe: Recipe) -> Iterator[Flowable]:
    if recipe.limit is None:
        yield page.para("The recipe has no limit, so the results give a peak and no verdict.")
        return
    source = (
        "Volkswagen LAH.V03.825, as built into Triax. The figures are quoted from M. Tomášek's thesis (University of "
        "West Bohemia, 2024), not from the specification itself; the customer's copy of it prevails."
        if LIMITS.get(recipe.limit.name) == recipe.limit
        else "the laboratory's own, stored with the recipe."
    )
    rows = [
        (
            format_band(band.start_hz, band.stop_hz),
            level_name(recipe) if band.quantity == "level" else "Transfer impedance",
            limit_text(recipe, band),
        )
        for band in recipe.segments
    ]
    yield page.para(f"Limit {recipe.limit.name}", "subheading")
    yield page.table((("Band", 1), ("Quantity", 1), ("Limit", 1.4)), rows)
    yield page.note(
        f"Source: {source} A margin under {recipe.warning_margin_db:g} dB passes as marginal."
    )


def _sweep_text(sweep: SweepSettings) -> str:
    averages = f", {sweep.averages} averages" if sweep.averages > 1 else ""
    return (
        f"{format_band(sweep.start_hz, sweep.stop_hz)}, {sweep.points} points, {sweep.spacing}, "
        f"IF bandwidth {format_hz(sweep.if_bandwidth_hz)}, {sweep.power_dbm:g} dBm{averages}"
    )


def calibration_section(archive: Archive, dossier: BatchRecord) -> Iterator[Flowable]:
    recorded = {calibration.id for calibration in dossier.calibrations}
    if without := sum(stored.result.calibration_id not in recorded for stored in dossier.results):
        origin = (
            ""
            if dossier.batch.source == "bench"
            else " The sweeps were read from files, which prove neither."
        )
        yield page.para(
            f"No analyser state or calibration is on record for {without} of {len(dossier.results)} results.{origin}"
        )
    if dossier.batch.source != "bench" and dossier.results:
        yield page.facts([("Sweeps, as read", _file_grids(archive, dossier))])
    for number, calibration in enumerate(dossier.calibrations, 1):
        analyser, seal = calibration.analyser, calibration.seal
        parts = [
            page.para(f"Calibration C{number}, station {calibration.station}", "subheading"),
            page.facts(
                [
                    ("Analyser", analyser.identity),
                    ("Sweep, as read back", _sweep_text(analyser.settings)),
                    ("Calibration", f"{_CALIBRATIONS[calibration.method]}; id {calibration.id}"),
                    ("Verified", f"{format_time(calibration.at_s)}, by {calibration.operator}"),
                    ("Valid until", format_time(seal.valid_until_s) if seal else "never valid"),
                ]
            ),
            _verifications(calibration),
        ]
        if number <= _PLOTTED_CALIBRATIONS and calibration.verifications:
            parts.append(_verification_plot(calibration))
        yield page.Block(parts)
    for station, check in dossier.checks.items():
        outcome = (
            "taken as the reference"
            if check.is_reference
            else "passed"
            if check.passed
            else "FAILED"
        )
        deviation = (
            ""
            if check.deviation_db is None
            else f", {check.deviation_db:.2f} dB from its reference"
        )
        yield page.para(
            f"The check standard of station {station} was last measured {format_time(check.at_s)}: "
            f"{outcome}{deviation} (tolerance {check.tolerance_db:g} dB)."
        )


def _file_grids(archive: Archive, dossier: BatchRecord) -> str:
    sweeps = (
        taken.sweep
        for stored in dossier.results
        for taken in archive.measurement(stored.result).sweeps
    )
    grids = Counter(
        f"{format_band(*one.frequency_hz[[0, -1]])}, {one.frequency_hz.size} points, {', '.join(one.parameters)}"
        for one in sweeps
    )
    return "\n".join(
        f"{grid} ({count} files)" if len(grids) > 1 else grid for grid, count in grids.items()
    )


def _verifications(calibration: CalibrationRecorded) -> Flowable:
    rows = []
    for step in calibration.verifications:
        through = step.name == "through"
        outcome = (
            Cell("passed", page.GREEN, True) if step.passed else Cell("failed", page.RED, True)
        )
        rows.append(
            (
                _STEPS[step.name],
                f"within {step.tolerance_db:g} dB of 0 dB"
                if through
                else f"below {step.tolerance_db:g} dB",
                "not measured"
                if step.worst_db is None
                else f"{step.worst_db:.{3 if through else 1}f} dB",
                outcome if step.required else "recorded only",
            )
        )
    return page.table(
        (("Verification", 1.3), ("Required", 1.2), (">Worst point", 0.8), (">Outcome", 0.8)), rows
    )


def _verification_plot(calibration: CalibrationRecorded) -> Flowable:
    from matplotlib.ticker import MaxNLocator

    figure = page.new_figure(40)
    panels = figure.subplots(1, len(calibration.verifications), squeeze=False)[0]
    for axes, step in zip(panels, calibration.verifications, strict=True):
        sweep, leads = step.sweep, calibration.normalisation
        names = ["S11", "S22"] if step.name == "match" else ["S21"]
        for name in names:
            if name in sweep.parameters:
                trace_db = to_db(sweep.parameters[name])
                if leads and name == "S21":
                    trace_db = trace_db - resample(
                        sweep.frequency_hz, leads.frequency_hz, to_db(leads.parameters[name])
                    )
                axes.plot(
                    sweep.frequency_hz,
                    trace_db,
                    linewidth=0.5,
                    color="#7fa8cf" if name == "S22" else page.BLUE,
                )
        for edge_db in (
            (step.tolerance_db, -step.tolerance_db)
            if step.name == "through"
            else (step.tolerance_db,)
        ):
            axes.axhline(edge_db, color=page.RED, linewidth=1.2)
        frequency_axis(axes, sweep.frequency_hz)
        if axes.get_xscale() == "linear":
            axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.set_xlabel("")
        axes.set_title(f"{_STEPS[step.name]} (dB)", fontsize=9)
        axes.tick_params(labelsize=8)
    return page.picture(figure)
