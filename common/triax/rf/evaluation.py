"""Judges one measurement. `judge` lists the steps, and takes each of them once."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from triax.base.errors import TriaxError
from triax.rf.bench import Bench
from triax.rf.codes import FINDINGS
from triax.rf.diagnostics.mounting import reseat_advice
from triax.rf.evidence.corrections import check_ports
from triax.rf.evidence.examination import examine, unproven, vouched_for
from triax.rf.evidence.noise import breaks_limit_clear_of_noise
from triax.rf.judgement import PASSING, BandMargin, Finding, Judgement, Verdict
from triax.rf.margins import ROUNDING_DB, band_margin, least_margin, peak, unmeasured_band
from triax.rf.methods import rules
from triax.rf.methods.reading import Sweeps, by_position, read
from triax.rf.setup import Setup
from triax.rf.spectrum import spectrum
from triax.rf.sweep import Sweep


@np.errstate(all="ignore")
def judge(sweeps: Sweeps, setup: Setup, bench: Bench | None = None) -> Judgement:
    """Judges a sweep, or for a method with several positions a mapping of position to sweep.

    Odd data never raises. It gives the verdict `invalid`, with reasons.
    """
    bench = bench or Bench()
    given = by_position(sweeps)
    findings = [*_known_beforehand(given, bench)]
    findings += rules.check_positions(given, setup)
    findings += rules.check_setup(setup)
    try:
        reading = read(given, setup, bench)
    except TriaxError as error:
        return refusal([*findings, Finding.of("unreadable", problem=str(error))], setup, bench)

    evidence = examine(reading, bench)
    findings += evidence.findings

    bands = [band_margin(reading, band, evidence.floor_db) for band in reading.grid.bands]
    peak_db, peak_hz = peak(reading)
    least_level = least_margin(one for one in bands if one.quantity == "level")
    findings += check_ports(reading.grid, least_level.margin_db if least_level else None)
    findings = _in_effect(findings, setup)

    fails_anyway = any(
        (margin.margin_db or 0) < 0
        and breaks_limit_clear_of_noise(reading, band, evidence.noise_db)
        for band, margin in zip(reading.grid.bands, bands, strict=True)
    )
    verdict, limit_findings = _verdict(setup, bands, findings, fails_anyway, peak_db is not None)
    findings = limit_findings + findings
    if verdict in PASSING and evidence.missing:
        verdict, findings = "unproven", evidence.missing + findings

    reseat = None
    if verdict == "invalid":
        # A band's positive margin beside `invalid` would be read as a pass.
        bands = [unmeasured_band(band) for band in setup.segments]
    else:
        findings += vouched_for(setup)
        findings += rules.check_zones(reading.grid, bands, peak_hz)
        if bench.reference is not None:
            first = given.get(setup.positions[0]) or next(iter(given.values()))
            reseat, skipped = reseat_advice(first, bench.reference, setup)
            findings += [Finding.of("reference-unusable", problem=text) for text in skipped]
    worst = least_margin(bands)
    return Judgement.of(
        verdict,
        findings,
        unproven=unproven(setup, bench, evidence.shown),
        reseat=reseat,
        peak_db=peak_db,
        peak_hz=peak_hz,
        margin_db=worst.margin_db if worst else None,
        margin_hz=worst.worst_hz if worst else None,
        bands=tuple(bands),
        spectrum=spectrum(reading, with_margins=verdict != "invalid"),
    )


def refusal(findings: Iterable[Finding], setup: Setup, bench: Bench) -> Judgement:
    """Returns the judgement of a measurement that gave no level at all."""
    bands = tuple(unmeasured_band(band) for band in setup.segments)
    lacking = unproven(setup, bench, frozenset())
    return Judgement.of("invalid", findings, unproven=lacking, bands=bands)


def _known_beforehand(given: Mapping[str, Sweep], bench: Bench) -> Iterator[Finding]:
    """Gives what the line or a file's reader has found already."""
    for problem in bench.problems:
        yield Finding.of("calibration", problem=problem)
    if bench.repeated_trace:
        yield Finding.of("repeated-trace", problem=bench.repeated_trace)
    for sweep in given.values():
        for note in sweep.notes:
            yield Finding.of("file-note", note=note)
    if raw := sorted({name for sweep in given.values() for name in sweep.uncorrected}):
        yield Finding.of("correction-off", parameters=", ".join(raw))


def _in_effect(findings: list[Finding], setup: Setup) -> list[Finding]:
    if setup.limit:
        return findings
    return [one.as_warning() if FINDINGS[one.code].needs_limit else one for one in findings]


def _verdict(
    setup: Setup,
    bands: Sequence[BandMargin],
    findings: Sequence[Finding],
    fails_anyway: bool,
    has_level: bool,
) -> tuple[Verdict, list[Finding]]:
    """Returns the verdict, and the findings that it adds about the margins."""
    effects = {one.effect for one in findings}
    if "untrusted" in effects or ("incomplete" in effects and not fails_anyway):
        return "invalid", []
    if broken := _below(bands, 0.0, "limit-broken"):
        return "fail", broken
    if not has_level or any(one.margin_db is None for one in bands):
        return "invalid", [Finding.of("no-usable-point")]
    if not setup.limit:
        return "no-limit", []
    warning_db = setup.warning_margin_db
    if close := _below(bands, warning_db - ROUNDING_DB, "limit-close", warning_db=warning_db):
        return "marginal", close
    return "pass", []


def _below(
    bands: Sequence[BandMargin], least_db: float, code: str, **values: float
) -> list[Finding]:
    return [
        Finding.of(
            code,
            start_hz=one.start_hz,
            stop_hz=one.stop_hz,
            margin_db=f"{one.margin_db:+.2f}",
            at_hz=one.worst_hz or 0.0,
            **values,
        )
        for one in bands
        if one.margin_db is not None and one.margin_db < least_db
    ]
