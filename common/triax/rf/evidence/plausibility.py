"""Whether a trace is a sample's leakage at all. An unplugged cable looks like a perfect screen."""

import numpy as np

from triax.base.units import format_band, format_hz
from triax.rf.evidence.fillers import Mask, fraction
from triax.rf.evidence.findings import Findings
from triax.rf.evidence.noise import dropout, is_loud, noise_ceiling, plainly_fails
from triax.rf.methods.channel import Channel
from triax.rf.methods.reading import Reading
from triax.rf.methods.zones import bounds
from triax.rf.setup import Setup
from triax.rf.sweep import ComplexArray, FloatArray

_THROUGH_DB = -10.0
_ONLY_NOISE = 0.85
_NOISE_LIMITED = 0.4
_OPEN_AT_ANY_FREQUENCY = 0.7
_MATCHED = 0.05
_SLICES = 20
_RECIPROCAL_DB = 3.0


def check_channel(
    channel: Channel, reading: Reading, judged: Mask, floor_db: FloatArray | None, found: Findings
) -> FloatArray:
    """Checks one sweep at the `judged` points. Returns how high its noise reaches where it is noise, else NaN.

    `floor_db` is the top of the bench's stored noise floor.
    """
    setup = reading.setup
    ceiling_db = np.full(judged.shape, np.nan)
    measured = ~np.isnan(channel.leak_db)
    measured_share = fraction(measured)
    if not measured_share:
        found.untrusted.append(f"{channel.name} was never measured: it holds only filler values")
        return ceiling_db
    if measured_share < 1:
        _check_fillers(channel, measured, judged, found)
    usable = measured if measured_share < 1 else slice(None)  # a slice copies nothing
    # Noise is told by shape, which needs more points than a narrow limit may hold.
    frequency_hz, trace_db = channel.frequency_hz[usable], channel.leak_db[usable]
    ripple_hz = bounds(setup).ripple_hz
    own_db = noise_ceiling(
        frequency_hz, trace_db, channel.leak[usable] if channel.has_phase else None, ripple_hz
    )
    # Noise can hide a failure, and so it forbids a pass. It is no excuse for a trace that plainly breaks the limit.
    if is_loud(own_db) and plainly_fails(trace_db, _excess_db(channel, reading)[usable]):
        found.warnings.append(
            f"{channel.name} is as rough as noise in places, but too high and too steady to be noise"
        )
    else:
        ceiling_db[usable] = own_db
    noisy = ~np.isnan(ceiling_db)
    seen = both if np.count_nonzero(both := measured & judged) else measured
    only_noise = (
        fraction(noisy[usable]) >= _ONLY_NOISE
        and _share(channel.frequency_hz, noisy, measured) >= _ONLY_NOISE
    )
    if floor_db is not None and fraction(trace_db <= floor_db[usable] + 3) >= 0.98:
        only_noise = True

    if not only_noise and fraction(trace_db > _THROUGH_DB) > 0.5:
        text = f"{channel.name} is mostly above {_THROUGH_DB:g} dB: this is a through connection, not a screen's leakage"
        (found.untrusted if setup.limit else found.warnings).append(text)
        return ceiling_db
    _check_cable(channel, setup, seen, not setup.limit and trace_db.max() > _THROUGH_DB, found)
    on_loads = setup.in_tube and not setup.fixture.pad_db and _is_matched(channel.tube_reflection)
    if only_noise:
        _report_only_noise(channel, setup, on_loads, found)
        return ceiling_db
    _check_reverse(channel, setup, found)
    share = _share(channel.frequency_hz, noisy, seen)
    if on_loads:
        text = "port 2 sees a matched load and not the shorted tube; check its lead"
        (found.untrusted if share > 0.1 and setup.limit else found.warnings).append(text)
    doubts = found.incomplete if setup.limit else found.warnings
    gap = dropout(frequency_hz, trace_db, noisy[usable], ripple_hz)
    if gap and judged[(channel.frequency_hz >= gap[0]) & (channel.frequency_hz <= gap[1])].any():
        doubts.append(
            f"the trace drops into noise from {format_band(*gap)}; check for a loose contact"
        )
    elif share and (what := _noise_limited(channel.frequency_hz, noisy, share, setup)):
        text = f"{what} is noise; lower the IF bandwidth or raise the power"
        (found.warnings if setup.checks.allow_noise_limited else doubts).append(text)
    return ceiling_db


def _excess_db(channel: Channel, reading: Reading) -> FloatArray:
    """How far each point lies above the limit."""
    excess_db = np.full(channel.leak_db.shape, -np.inf)
    for band in reading.setup.segments:
        points = band.points(channel.frequency_hz)
        measured_db = (channel.leak_db + reading.gain_db(band.quantity))[points]
        excess_db[points] = np.fmax(
            excess_db[points], measured_db - band.at(channel.frequency_hz[points])
        )
    return excess_db


def _check_reverse(channel: Channel, setup: Setup, found: Findings) -> None:
    """Sample and fixture are reciprocal. S12 decides nothing, since a one-path calibration leaves it uncorrected."""
    if channel.reverse_db is None:
        return
    for points in [band.points(channel.frequency_hz) for band in setup.segments] or [slice(None)]:
        forward_db, reverse_db = (
            np.fmax.reduce(one[points], initial=np.nan)
            for one in (channel.leak_db, channel.reverse_db)
        )
        if reverse_db - forward_db > _RECIPROCAL_DB:
            found.warnings.append(
                f"S12 peaks {reverse_db - forward_db:.1f} dB above S21 from "
                f"{format_band(*channel.frequency_hz[points][[0, -1]])}, though the two should agree; "
                "only S21 is judged, so check the calibration and the contacts"
            )


def _noise_limited(frequency_hz: FloatArray, noisy: Mask, share: float, setup: Setup) -> str | None:
    """What is lost in the noise. A narrow band at the low end may be, since leakage is weakest there."""
    if share > _NOISE_LIMITED:
        return f"{share:.0%} of the sweep"
    low_end_hz = _NOISE_LIMITED * max((band.stop_hz for band in setup.segments), default=0)
    for band in setup.segments:
        inside = noisy[band.points(frequency_hz)]
        if band.stop_hz > low_end_hz and inside.size and inside.mean() >= _ONLY_NOISE:
            return f"the whole band {format_band(band.start_hz, band.stop_hz)}"
    return None


def _share(frequency_hz: FloatArray, marked: Mask, among: Mask) -> float:
    """By span and not by count, since a log sweep crowds its points where leakage is weakest."""
    if not np.count_nonzero(marked):
        return 0.0
    spans_hz = np.gradient(frequency_hz)[among]
    return float(spans_hz[marked[among]].sum() / max(spans_hz.sum(), 1e-30))


def _check_fillers(channel: Channel, measured: Mask, judged: Mask, found: Findings) -> None:
    inside = ~measured & judged
    at_hz = channel.frequency_hz[inside if inside.any() else ~measured]
    where = f"at {format_hz(at_hz[0])}"
    if at_hz.size > 1:
        where = f"at {at_hz.size} points from {format_band(at_hz[0], at_hz[-1])}"
    text = f"{channel.name} holds filler values, not measurements, {where}"
    (found.incomplete if inside.any() else found.warnings).append(text)


def _report_only_noise(channel: Channel, setup: Setup, on_loads: bool, found: Findings) -> None:
    if not setup.checks.allow_noise_limited:
        found.untrusted.append(
            f"{channel.name} is only noise: nothing is connected, or the leakage is below the noise"
        )
    elif channel.cable_reflection is None or on_loads:
        found.untrusted.append(
            f"{channel.name} is only noise, and no reflection shows that a sample is connected"
        )
    else:
        found.warnings.append("the result is noise-limited: the screen is at least this good")


def _is_matched(reflection: ComplexArray | None) -> bool:
    return reflection is not None and fraction(np.abs(reflection) < _MATCHED) > 0.9


def _check_cable(
    channel: Channel, setup: Setup, seen: Mask, lenient: bool, found: Findings
) -> None:
    """An open or a short reflects all. Lossy leads hide that at high frequencies, so the low end is held tighter."""
    if channel.cable_reflection is None:
        found.warnings.append("the sweep holds no S11, so an open cable would not show")
        return
    size = np.abs(channel.cable_reflection)[seen]
    cable = setup.cable
    allowed = setup.checks.open_reflection
    if setup.fixture.pad_db:  # The reflection passes the pad twice.
        allowed = max(allowed * 10 ** (-setup.fixture.pad_db / 10), allowed / 2)
    elif not setup.balanced and setup.method != "line-injection":
        load_ohm = cable.load_ohm or cable.impedance_ohm
        mismatch = max(
            abs(ohm - 50) / (ohm + 50) for ohm in (load_ohm, cable.impedance_ohm**2 / load_ohm)
        )
        allowed = max(allowed, min(mismatch + allowed / 2, 0.9))
    if size.max() <= allowed:
        return
    if not np.isfinite(size).all():
        found.warnings.append("S11 has gaps, in which an open cable would not show")
    slices = np.array_split(size, min(_SLICES, size.size))
    limits = [allowed] + [max(allowed, _OPEN_AT_ANY_FREQUENCY)] * (len(slices) - 1)
    opened = [part for part, most in zip(slices, limits, strict=True) if (part > most).mean() > 0.5]
    if not opened and (size > max(allowed, 0.5)).mean() > 0.5:
        opened = [size]
    if opened:
        text = (
            f"port 1 sees an open or shorted cable (reflection {np.nanmedian(opened[0]):.2f}); "
            "check the lead, the sample and its load"
        )
        (found.warnings if lenient else found.untrusted).append(text)
