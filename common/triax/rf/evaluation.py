"""The verdict."""

import math

import numpy as np

from triax.base.errors import TriaxError
from triax.base.units import format_band, format_hz, format_margin
from triax.rf.bench import Bench as Bench
from triax.rf.diagnostics.mounting import reseat_advice
from triax.rf.evidence import coverage
from triax.rf.evidence.fillers import Mask
from triax.rf.evidence.findings import Findings
from triax.rf.evidence.floor import floor_top_db
from triax.rf.evidence.plausibility import check_channel
from triax.rf.judgement import BandMargin, Judgement, Verdict
from triax.rf.limit import Segment
from triax.rf.methods import rules
from triax.rf.methods.reading import Reading, Sweeps, by_position, read
from triax.rf.methods.transfer import plain_warning
from triax.rf.methods.zones import bounds, zones
from triax.rf.setup import Setup
from triax.rf.spectrum import spectrum
from triax.rf.sweep import FloatArray, Sweep

# Seven digits in a file move a level by this much; a trace written exactly on its limit must still pass.
_ROUNDING_DB = 1e-5
_PORT_OHM = 50.0


def judge(sweeps: Sweeps, setup: Setup, bench: Bench | None = None) -> Judgement:
    """Judges one measurement: a sweep, or for a method with several positions a mapping of position to sweep.

    Odd data never raises. It gives the verdict `invalid`, with reasons.
    """
    bench = bench or Bench()
    given = by_position(sweeps)
    found = Findings(
        untrusted=list(bench.problems),
        warnings=[note for one in given.values() for note in one.notes],
    )
    rules.check_positions(given, setup, found)
    rules.check_setup(setup, found)
    with np.errstate(all="ignore"):
        try:
            reading = read(given, setup, bench)
        except TriaxError as error:
            bands = tuple(_unmeasured(band) for band in setup.segments)
            reasons = (*found.untrusted, str(error))
            return Judgement(
                verdict="invalid", reasons=reasons, warnings=_once(found.warnings), bands=bands
            )
        if others := sorted({name for one in given.values() for name in one.uncorrected}):
            found.warnings.append(
                f"the analyser's correction was off for {', '.join(others)} (uncorrected)"
            )
        first = given.get(setup.positions[0]) or next(iter(given.values()))
        return _judge(reading, first, bench, found)


def _judge(reading: Reading, first: Sweep, bench: Bench, found: Findings) -> Judgement:
    setup, frequency_hz = reading.setup, reading.frequency_hz
    judged = np.zeros(frequency_hz.shape, dtype=bool) if setup.limit else frequency_hz > 0
    for band in setup.segments:
        judged[band.points(frequency_hz)] = True
    _check_corrections(reading, judged, found)
    noise_db = _check_channels(reading, bench, judged, found)

    margins_db = np.full(frequency_hz.shape, np.nan)
    bands, proven = [], False
    for band in setup.segments:
        result, band_proven = _judge_band(reading, band, noise_db, margins_db, found)
        bands.append(result)
        proven |= band_proven
    if not setup.limit:
        coverage.check_unlimited(reading, found)

    level_db = reading.level_db
    peak = _lowest(-level_db)
    if peak is None and not found.untrusted:
        found.untrusted.append("the sweep holds no point that can be used")
    worst = min(
        (one for one in bands if one.margin_db is not None),
        key=lambda one: one.margin_db or 0,
        default=None,
    )
    _check_ports(reading, worst, found)
    verdict, reasons = _verdict(setup, bands, proven, found)
    reseat = None
    if verdict == "invalid":
        # A band's positive margin beside `invalid` would be read as a pass.
        bands, worst = (
            [one.model_copy(update={"margin_db": None, "worst_hz": None}) for one in bands],
            None,
        )
        margins_db[:] = np.nan
    else:
        _warn_of_zones(reading, bands, None if peak is None else float(frequency_hz[peak]), found)
        if bench.reference is not None:
            reseat, skipped = reseat_advice(first, bench.reference, setup)
            found.warnings += skipped
    return Judgement(
        verdict=verdict,
        reasons=_once(reasons),
        warnings=_once(found.warnings),
        reseat=reseat,
        peak_db=None if peak is None else float(level_db[peak]),
        peak_hz=None if peak is None else float(frequency_hz[peak]),
        margin_db=worst.margin_db if worst else None,
        margin_hz=worst.worst_hz if worst else None,
        bands=tuple(bands),
        spectrum=spectrum(frequency_hz, level_db, margins_db, setup.segments),
    )


def _lowest(values: FloatArray) -> int | None:
    """The place of the least value, passing over NaN. None where there is no value."""
    if values.size and not math.isnan(values[at := int(values.argmin())]):
        return at
    return None if np.isnan(values).all() else int(np.nanargmin(values))


def _once(texts: list[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(texts))


def _unmeasured(band: Segment) -> BandMargin:
    limit_db = min(band.start_db, band.stop_db)
    return BandMargin(
        start_hz=band.start_hz,
        stop_hz=band.stop_hz,
        limit_db=limit_db,
        margin_db=None,
        quantity=band.quantity,
    )


def _check_corrections(reading: Reading, judged: Mask, found: Findings) -> None:
    uncorrected = [one.name for one in reading.channels.values() if one.uncorrected]
    if uncorrected and not reading.normalised and reading.setup.limit:
        found.untrusted.append(
            f"{uncorrected[0]} is uncorrected, so the loss of the leads flatters it; "
            "calibrate, or name a through sweep in fixture.through"
        )
    unknown_hz = reading.frequency_hz[np.isnan(reading.loss_db) & judged]
    if unknown_hz.size:
        source = (
            "clamp's calibration" if reading.setup.method == "absorbing-clamp" else "through sweep"
        )
        text = (
            f"the {source} gives no usable loss from {format_band(unknown_hz[0], unknown_hz[-1])}"
        )
        found.incomplete.append(text)


def _check_channels(reading: Reading, bench: Bench, judged: Mask, found: Findings) -> FloatArray:
    """Returns how high the noise reaches, from the stored floor and from the sweeps; NaN where neither tells."""
    floor_db = _stored_floor_db(reading, bench, judged, found)
    noise_db = np.full(judged.shape, np.nan) if floor_db is None else floor_db
    for position, one in reading.channels.items():
        own = Findings()
        noise_db = np.fmax(noise_db, check_channel(one, reading, judged, floor_db, own))
        found.absorb(own, position if len(reading.channels) > 1 else "")
    return noise_db


def _stored_floor_db(
    reading: Reading, bench: Bench, judged: Mask, found: Findings
) -> FloatArray | None:
    if bench.noise_floor is None:
        return None
    try:
        floor_db = floor_top_db(bench.noise_floor, reading)
    except TriaxError as error:
        found.incomplete.append(f"the stored noise floor cannot be used: {error}")
        return None
    unknown_hz = reading.frequency_hz[np.isnan(floor_db) & judged]
    if unknown_hz.size:
        text = f"the stored noise floor does not cover {format_band(unknown_hz[0], unknown_hz[-1])}; verify again"
        (found.incomplete if reading.setup.limit else found.warnings).append(text)
    return floor_db


def _judge_band(
    reading: Reading,
    band: Segment,
    noise_db: FloatArray,
    all_margins_db: FloatArray,
    found: Findings,
) -> tuple[BandMargin, bool]:
    """The band's margin, and whether a point breaks the limit well clear of the noise. Fills `all_margins_db`."""
    checks = reading.setup.checks
    points = band.points(reading.frequency_hz)
    frequency_hz, leak_db, noise_db = (
        reading.frequency_hz[points],
        reading.leak_db[points],
        noise_db[points],
    )
    limit_db = band.at(frequency_hz)
    allowed_db = limit_db - reading.gain_db(band.quantity)[points]
    margins_db = allowed_db - leak_db
    margins_db[np.abs(margins_db) < _ROUNDING_DB] = 0.0
    all_margins_db[points] = np.fmin(all_margins_db[points], margins_db)
    coverage.check_band(reading, band, margins_db, found)
    if (worst := _lowest(margins_db)) is None:
        return _unmeasured(band), False

    room_db = allowed_db - noise_db
    if np.count_nonzero(room_db < checks.noise_margin_db):
        at = int(np.nanargmin(room_db))
        side = "above" if room_db[at] < 0 else f"only {room_db[at]:.1f} dB below"
        text = (
            f"the noise floor at {format_hz(frequency_hz[at])} is {side} "
            f"the limit, and must be {checks.noise_margin_db:g} dB below it; lower the IF bandwidth or raise the power"
        )
        (
            found.warnings if checks.allow_noise_limited and room_db[at] >= 0 else found.incomplete
        ).append(text)
    result = BandMargin(
        start_hz=band.start_hz,
        stop_hz=band.stop_hz,
        limit_db=float(limit_db[worst]),
        margin_db=float(margins_db[worst]),
        worst_hz=float(frequency_hz[worst]),
        quantity=band.quantity,
    )
    if margins_db[worst] >= 0:
        return result, False
    # Noise that itself breaks the limit does not end neatly where it was recognised.
    noise_db = np.fmax(noise_db, noise_db[room_db < 0].max(initial=-np.inf))
    return result, bool(((margins_db < 0) & ~(leak_db < noise_db + checks.noise_margin_db)).any())


def _check_ports(reading: Reading, worst: BandMargin | None, found: Findings) -> None:
    setup, port_ohm = reading.setup, reading.port_ohm
    cable_ohm = setup.cable.impedance_ohm
    if math.isclose(port_ohm, _PORT_OHM, rel_tol=0.01):
        if (
            not setup.balanced
            and not setup.fixture.pad_db
            and not math.isclose(cable_ohm, port_ohm, rel_tol=0.1)
        ):
            found.warnings.append(
                f"a {cable_ohm:g} Ω cable on 50 Ω ports needs a matching pad; set fixture.pad_db"
            )
        return
    text = f"the sweep refers to {port_ohm:g} Ω ports, and the level is defined for 50 Ω"
    # At a resonance the tube is a voltage source, so a receiver of higher impedance takes less power from it.
    flattery_db = 10 * math.log10(port_ohm / _PORT_OHM)
    if setup.limit and not math.isclose(port_ohm, cable_ohm, rel_tol=0.01):
        found.untrusted.append(
            f"{text}; export it for 50 Ω, or set cable.impedance_ohm if the cable is {port_ohm:g} Ω"
        )
    elif worst and worst.quantity == "level" and (worst.margin_db or 0) < flattery_db:
        found.incomplete.append(
            f"{text}, which may read {flattery_db:.1f} dB higher: more than the margin"
        )
    else:
        found.warnings.append(text)


def _warn_of_zones(
    reading: Reading, bands: list[BandMargin], peak_hz: float | None, found: Findings
) -> None:
    setup, frequency_hz = reading.setup, reading.frequency_hz
    points = [("worst point", one.worst_hz) for one in bands if one.quantity == "level"] or [
        ("peak", peak_hz)
    ]
    for zone in zones(setup, 0.0, math.inf):
        for what, at_hz in points:
            if at_hz is not None and zone.start_hz < at_hz < zone.stop_hz:
                found.warnings.append(
                    f"the {what} at {format_hz(at_hz)} lies where the level may mislead: {zone.name}"
                )
    # The LAH sweep only grazes the plain formula's range; a sweep meant for transfer impedance starts well inside it.
    meant = frequency_hz[0] < bounds(setup).transfer_impedance_hz / 3 or any(
        one.quantity != "level" for one in bands
    )
    if setup.in_tube and meant and (text := plain_warning(frequency_hz, reading.conversion)):
        found.warnings.append(text)


def _verdict(
    setup: Setup, bands: list[BandMargin], proven: bool, found: Findings
) -> tuple[Verdict, list[str]]:
    def below(least_db: float, words: str) -> list[str]:
        return [
            f"{format_band(one.start_hz, one.stop_hz)} {words}: margin {format_margin(one.margin_db)} "
            f"at {format_hz(one.worst_hz)}"
            for one in bands
            if one.margin_db is not None and one.margin_db < least_db
        ]

    if found.untrusted or (found.incomplete and not proven):
        return "invalid", found.untrusted + found.incomplete
    if not setup.limit:
        return "no-limit", []
    if broken := below(0.0, "breaks the limit"):
        return "fail", broken + found.incomplete
    if any(one.margin_db is None for one in bands):
        return "invalid", ["a band of the limit holds no point that can be used"]
    close = below(
        setup.warning_margin_db - _ROUNDING_DB,
        f"is within {setup.warning_margin_db:g} dB of the limit",
    )
    return ("marginal", close) if close else ("pass", [])
