"""Examines whether the sweeps of a measurement may be believed, one check after the other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from triax.rf.bench import Bench
from triax.rf.codes import UNPROVEN
from triax.rf.evidence import corrections, coverage, noise, trace
from triax.rf.evidence.cable import check_cable, check_plain_receiver
from triax.rf.evidence.floor import Floor, stored_floor
from triax.rf.evidence.observation import NOTHING, Observation, finds
from triax.rf.evidence.receiver import check_receiver_path
from triax.rf.evidence.tube import check_tube
from triax.rf.judgement import Finding
from triax.rf.methods.channel import Channel
from triax.rf.methods.grid import Grid
from triax.rf.methods.reading import Reading
from triax.rf.setup import DEFAULT_CHECKS, Setup
from triax.rf.sweep import FloatArray


class Evidence(NamedTuple):
    """What speaks against a measurement, what it showed, and how high its noise reached."""

    findings: list[Finding]
    shown: frozenset[str]
    missing: list[Finding]
    """What the recipe requires for a pass, and the sweeps could have shown but do not."""
    floor_db: FloatArray | None
    """The top of the bench's stored floor."""
    noise_db: FloatArray
    """The higher of that and the noise seen in the sweeps; NaN where neither tells."""


def examine(reading: Reading, bench: Bench) -> Evidence:
    grid, setup = reading.grid, reading.grid.setup
    findings = list(corrections.check_losses(reading))
    floor = stored_floor(grid, bench.noise_floor)
    floor_db, floor_findings = floor.top_db, list(floor.findings)
    findings += floor_findings
    noise_db = np.full(grid.judged.shape, np.nan) if floor_db is None else floor_db

    shown = settled = frozenset(UNPROVEN)
    for position, channel in reading.channels.items():
        seen, own_noise_db = _examine_channel(channel, grid, bench, floor)
        has_several = len(reading.channels) > 1
        findings += [one.at_position(position) if has_several else one for one in seen.findings]
        shown &= seen.shown
        settled &= seen.shown | seen.excused
        noise_db = noise_db if own_noise_db is None else np.fmax(noise_db, own_noise_db)

    checks = setup.checks
    if (
        bench.was_noise
        and checks.shape_tests
        and "only-noise" not in {one.code for one in findings}
    ):
        findings.append(noise.only_noise_finding(next(iter(reading.channels.values())), grid))

    if not setup.limit:
        findings += coverage.check_unlimited(grid)
    for number, band in enumerate(grid.bands):
        findings += coverage.check_band(reading, number)
        floor_findings += noise.check_room(reading, band, noise_db)
    findings += floor_findings
    is_strict = checks.noise_margin_db >= DEFAULT_CHECKS.noise_margin_db and checks.shape_tests
    if floor_db is not None and is_strict and not (floor_findings or checks.allow_noise_limited):
        shown |= {"noise-floor"}
    return Evidence(findings, shown, list(_missing(setup, settled)), floor_db, noise_db)


def vouched_for(setup: Setup) -> Iterator[Finding]:
    """Gives the laboratory's statements that take the place of evidence."""
    if not setup.checks.require_cable:
        yield Finding.of("cable-vouched")
    if not setup.checks.require_tube and setup.in_tube:
        yield Finding.of("tube-vouched")


def _missing(setup: Setup, settled: frozenset[str]) -> Iterator[Finding]:
    pair = setup.balanced if setup.is_mixed_mode else None
    if setup.checks.require_cable is True and "cable" not in settled:
        ports = pair.pair_ports if pair else (1,)
        terms = ", ".join(f"S{to}{source}" for to in ports for source in ports)
        yield Finding.of("cable-unproven", parameters=terms)
    if setup.checks.require_tube is True and "tube" not in settled and setup.in_tube:
        yield Finding.of("tube-unproven", parameters=pair.receiver_reflection if pair else "S22")


def unproven(setup: Setup, bench: Bench, shown: frozenset[str]) -> tuple[str, ...]:
    """Lists the evidence that a pass would need, and that neither sweep nor bench has given."""
    settled = {
        "tube": not setup.in_tube,
        "calibration": bench.calibrated and not bench.problems,
        "check-standard": not bench.check_overdue,
        "analyser-state": bench.analyser_is_known,
        "bench-checks": True,
    }
    return tuple(code for code in UNPROVEN if code not in shown and not settled.get(code))


def _examine_channel(
    channel: Channel, grid: Grid, bench: Bench, floor: Floor
) -> tuple[Observation, FloatArray | None]:
    """Examines one sweep. Also returns how high its noise reaches, where its shape tells that."""
    if not channel.measured_points:
        return finds("never-measured", parameter=channel.name), None
    findings = list(trace.check_fillers(channel, grid))
    connections = _check_connections(channel, grid, bench, floor)
    # The line's floor was swept as this sweep was. A file's holds only if the bench is shown.
    shown, shape_tests = connections.shown, grid.setup.checks.shape_tests
    floor_holds = bench.calibrated or ("cable" in shown and shown & {"tube", "receiver-path"})
    noise_db, noisy = None, np.zeros(channel.leak_db.shape, dtype=bool)
    if shape_tests and (floor.top_db is None or not floor_holds):
        noise_db = noise.noise_by_shape_db(channel, grid)
        noisy = ~np.isnan(noise_db)

    if noise.is_only_noise(channel, noisy, floor.top_db):
        findings += [*connections.findings, noise.only_noise_finding(channel, grid)]
    elif trace.is_through(channel):
        level_db = trace.THROUGH_DB
        findings.append(Finding.of("through-connection", parameter=channel.name, level_db=level_db))
    else:
        # Without a limit, a trace that passes a signal somewhere is a filter's, and reflects.
        is_filter = not grid.setup.limit and np.nanmax(channel.leak_db) > trace.THROUGH_DB
        findings += [one.as_warning() if is_filter else one for one in connections.findings]
        findings += trace.check_passive(channel, grid)
        findings += trace.check_reciprocity(channel, grid)
        findings += trace.check_dropouts(channel, grid) if shape_tests else ()
        findings += noise.check_noisy_stretches(channel, grid, noisy)
    return Observation(tuple(findings), shown, connections.excused), noise_db


def _check_connections(channel: Channel, grid: Grid, bench: Bench, floor: Floor) -> Observation:
    """Reads from the reflections what was connected to each port."""
    seen, checks = NOTHING, grid.setup.checks
    for reflection in (
        checks.require_cable and channel.cable,
        checks.require_tube and channel.tube,
    ):
        # A file may lack a reflection. The line has asked for it.
        if bench.calibrated and reflection and not reflection.is_whole:
            seen |= finds("reflection-not-measured", parameter=reflection.name)
    seen |= check_cable(channel, grid, floor)
    if not grid.setup.in_tube:
        return seen | check_plain_receiver(channel, grid)
    path, tube = check_receiver_path(channel, grid), check_tube(channel, grid, bench)
    if path.findings:  # Behind an unknown loss, the tube's echoes tell the operator nothing more.
        return seen | path
    return seen | tube | (NOTHING if tube.findings else path)
