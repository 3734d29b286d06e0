"""The stable codes of what judging can find, and of the evidence that it can lack."""

from typing import Literal, NamedTuple

Effect = Literal["untrusted", "incomplete", "unproven", "limit", "warning"]
"""What a finding does to the verdict.

`untrusted`: the figures are not the sample's, so they can neither pass nor fail it.
`incomplete`: something worse may be unseen, so the figures can fail the sample and never pass it.
`unproven`: the figures keep the limit, but nothing shows that they are the sample's.
`limit`: a band breaks its limit or comes close to it.
`warning`: the verdict stays as it is.
"""


class FindingKind(NamedTuple):
    """The effect and the English sentence of one code."""

    effect: Effect
    template: str
    needs_limit: bool = False
    """Whether it is a mere warning under a recipe that has no limit."""


def _untrusted(template: str, *, needs_limit: bool = False) -> FindingKind:
    return FindingKind("untrusted", template, needs_limit)


def _incomplete(template: str, *, needs_limit: bool = False) -> FindingKind:
    return FindingKind("incomplete", template, needs_limit)


def _warning(template: str) -> FindingKind:
    return FindingKind("warning", template)


FINDINGS: dict[str, FindingKind] = {
    # The limit
    "limit-broken": FindingKind(
        "limit", "{start_hz} to {stop_hz} breaks the limit: margin {margin_db} dB at {at_hz}"
    ),
    "limit-close": FindingKind(
        "limit",
        "{start_hz} to {stop_hz} is within {warning_db} dB of the limit: "
        "margin {margin_db} dB at {at_hz}",
    ),
    # The calibration and the analyser
    "calibration": _untrusted("{problem}"),
    "repeated-trace": _untrusted("{problem}"),
    "uncorrected": _untrusted(
        "{parameter} is uncorrected, so the loss of the leads flatters it; "
        "calibrate, or name a through sweep in fixture.through",
        needs_limit=True,
    ),
    "correction-off": _warning("the analyser's correction was off for {parameters} (uncorrected)"),
    "through-gap": _incomplete(
        "the through sweep gives no usable loss from {start_hz} to {stop_hz}"
    ),
    "clamp-calibration-gap": _incomplete(
        "the clamp's calibration gives no usable loss from {start_hz} to {stop_hz}"
    ),
    "port-impedance": _untrusted(
        "the sweep refers to {port_ohm} Ω ports, and the level is defined for 50 Ω; "
        "export it for 50 Ω, or set cable.impedance_ohm if the cable is {port_ohm} Ω",
        needs_limit=True,
    ),
    "port-impedance-margin": _incomplete(
        "the sweep refers to {port_ohm} Ω ports, and the level is defined for 50 Ω, "
        "which may read {excess_db} dB higher: more than the margin"
    ),
    "port-impedance-note": _warning(
        "the sweep refers to {port_ohm} Ω ports, and the level is defined for 50 Ω"
    ),
    "not-reciprocal": _warning(
        "S12 peaks {excess_db} dB above S21 from {start_hz} to {stop_hz}, though the two should "
        "agree; only S21 is judged, so check the calibration and the contacts"
    ),
    # What is connected
    "cable-open": _incomplete(
        "port 1 sees an open or shorted cable (reflection {reflection}); "
        "check the lead, the sample and its load"
    ),
    "cable-absent": _incomplete(
        "port 1 sees a load and no cable; take the load or attenuator off its lead, "
        "and connect the sample"
    ),
    "tube-absent": _incomplete(
        "port 2 does not see the shorted tube; check that its lead is on the measuring head, "
        "and that the sample lies in the tube and is mated"
    ),
    "tube-length": _incomplete(
        "port 2 sees a tube of about {seen_m} m, and the recipe's is {length_m} m; "
        "check the tube, the recipe, and that no lead was added since the calibration",
        needs_limit=True,
    ),
    "tube-not-shorted": _incomplete(
        "the tube is open at the generator's end; clamp the sample's screen to it"
    ),
    "tube-contact": _incomplete(
        "the tube's circuit has a poor contact; tighten the screen's clamp and the measuring "
        "head, or name the resistor in fixture.damping_ohm"
    ),
    "tube-interrupted": _incomplete(
        "port 2 loses the tube from {start_hz} to {stop_hz}; check for a loose contact"
    ),
    "receiver-on-load": _incomplete(
        "port 2 sees a matched load and not the shorted tube; "
        "take the load or attenuator off its lead, and connect the measuring head"
    ),
    "receiver-loss": _incomplete(
        "port 2's path loses {loss_db} dB near {at_hz} that the recipe does not know of; "
        "look for an attenuator or a damaged lead, and calibrate again"
    ),
    "receiver-loss-over-margin": _incomplete(
        "port 2's path may lose {loss_db} dB near {at_hz}, which is more than the margin; "
        "check its lead and the measuring head, and calibrate again"
    ),
    "receiver-open": _incomplete("port 2 sees an open end; check that its lead is connected"),
    "reflection-not-measured": _incomplete(
        "the analyser gave no values for {parameter}, so nothing shows what is connected"
    ),
    "cable-unproven": FindingKind(
        "unproven",
        "nothing shows that the cable was connected; export {parameters} too, corrected and with "
        "phase, or vouch for the cable with checks.require_cable=false",
    ),
    "tube-unproven": FindingKind(
        "unproven",
        "nothing shows that the tube was connected; export {parameters} too, corrected and with "
        "phase, or vouch for the tube with checks.require_tube=false",
    ),
    "cable-vouched": _warning(
        "the laboratory vouches that the cable was connected, and no sweep has to show it "
        "(checks.require_cable=false)"
    ),
    "tube-vouched": _warning(
        "the laboratory vouches that the tube was connected, and no sweep has to show it "
        "(checks.require_tube=false)"
    ),
    "not-passive": _untrusted(
        "{parameter} is above 0 dB from {start_hz} to {stop_hz}, which no passive part can be; "
        "the sweep is garbled, or its sign or unit is wrong"
    ),
    "through-connection": _untrusted(
        "{parameter} is mostly above {level_db} dB: "
        "this is a through connection, not a screen's leakage",
        needs_limit=True,
    ),
    # Noise
    "only-noise": _untrusted(
        "{parameter} is only noise: nothing is connected, or the leakage is below the noise"
    ),
    "mostly-noise": _incomplete(
        "{percent}% of the sweep is noise; lower the IF bandwidth or raise the power",
        needs_limit=True,
    ),
    "band-is-noise": _incomplete(
        "the whole band {start_hz} to {stop_hz} is noise; lower the IF bandwidth or raise the power"
    ),
    "noise-limited": _warning("the result is noise-limited: the screen is at least this good"),
    "dropout": _incomplete(
        "the trace drops into noise or crosstalk near {at_hz}; check for a loose contact",
        needs_limit=True,
    ),
    "noise-above-limit": _incomplete(
        "the noise floor at {at_hz} is above the limit, and must be {needed_db} dB below it; "
        "lower the IF bandwidth or raise the power"
    ),
    "noise-near-limit": _incomplete(
        "the noise floor at {at_hz} is only {room_db} dB below the limit, and must be "
        "{needed_db} dB below it; lower the IF bandwidth or raise the power"
    ),
    "noise-over-margin": _incomplete(
        "the noise floor at {at_hz} may hide {hidden_db} dB, which is more than the margin; "
        "lower the IF bandwidth or raise the power"
    ),
    "floor-unusable": _incomplete("the stored noise floor cannot be used: {problem}"),
    "floor-gap": _incomplete(
        "the stored noise floor does not cover {start_hz} to {stop_hz}; verify again",
        needs_limit=True,
    ),
    # What the sweep holds and covers
    "unreadable": _untrusted("{problem}"),
    "never-measured": _untrusted("{parameter} was never measured: it holds only filler values"),
    "filler-values": _incomplete(
        "{parameter} holds filler values, not measurements, from {start_hz} to {stop_hz}"
    ),
    "no-usable-point": _untrusted("the sweep holds no point that can be used"),
    "band-not-covered": _incomplete(
        "the sweep ({first_hz} to {last_hz}) does not cover the band {start_hz} to {stop_hz}"
    ),
    "band-empty": _incomplete(
        "the sweep has no point that can be used in the band {start_hz} to {stop_hz}"
    ),
    "band-below-method": _incomplete(
        "the band {start_hz} to {stop_hz} reaches below {bound_hz}, "
        "where this method and fixture give no result"
    ),
    "band-above-method": _incomplete(
        "the band {start_hz} to {stop_hz} reaches above {bound_hz}, "
        "where this method and fixture give no result"
    ),
    "no-transfer-impedance": _incomplete(
        "the fixture gives no transfer impedance in the band {start_hz} to {stop_hz}"
    ),
    "too-coarse": _incomplete(
        "the sweep is too coarse: it has no point between {start_hz} and {stop_hz}, "
        "and this fixture needs steps of {needed_hz} or less"
    ),
    "too-coarse-for-margin": _incomplete(
        "the sweep is too coarse for so small a margin: near {at_hz} a resonance between two "
        "points may be {hidden_db} dB higher; sweep with more points"
    ),
    "resonance-between-points": _warning(
        "from {start_hz} to {stop_hz} a resonance between two points may be up to "
        "{hidden_db} dB higher than measured"
    ),
    "peak-between-points": _warning(
        "the true peak may be higher: the sweep has steps of {step_hz}, "
        "and the fixture's resonances need {needed_hz} or less"
    ),
    # The method's rules
    "too-many-sweeps": _untrusted("the {method} method rests on one sweep, not on {count}"),
    "position-missing": _untrusted("the {method} method lacks the sweep of {positions}"),
    "position-copied": _warning("{first} and {second} hold the very same values; is one a copy?"),
    "coupling-too-short": _untrusted("the coupling length of {length_m} m is under {least_m} m"),
    "sample-too-long": _warning(
        "the sample of {sample_m} m is over {most_m} m longer than the tube"
    ),
    "sample-too-long-for-zt": _warning(
        "for transfer impedance, the sample of {sample_m} m is over 50 % too long"
    ),
    "clamp-length": _untrusted(
        "the clamp needs {needed_m} m ± {tolerance_m} m of cable, "
        "and fixture.coupling_length_m is {length_m}"
    ),
    "absorber-unknown": _untrusted(
        "the absorber's insertion loss is not known; give it in clamp.absorber"
    ),
    "absorber-weak": _untrusted(
        "the absorber takes only {loss_db} dB, and must take more than {needed_db} dB"
    ),
    "pad-missing": _warning(
        "a {cable_ohm} Ω cable on 50 Ω ports needs a matching pad; set fixture.pad_db"
    ),
    "near-end-reads-low": _warning(
        "above {bound_hz} the near end reads low, so the far end decides"
    ),
    "plain-zt-reads-low": _warning(
        "the plain transfer impedance reads more than {tolerance_db} dB low from {start_hz} on, "
        "by up to {shortfall_db} dB; use the model-corrected curve"
    ),
    "worst-point-in-zone": _warning(
        "the worst point at {at_hz} lies where the level may mislead: {zone}"
    ),
    "peak-in-zone": _warning("the peak at {at_hz} lies where the level may mislead: {zone}"),
    # Remarks from elsewhere
    "reference-unusable": _warning("{problem}"),
    "file-note": _warning("{note}"),
}

UNPROVEN: dict[str, str] = {
    "cable": "that a terminated cable was on port 1",
    "tube": "that port 2 saw the shorted tube",
    "receiver-path": "that port 2's lead had no loss that the recipe does not know of",
    "calibration": "that a verified calibration was in force",
    "noise-floor": "that the bench's noise floor lay well under the limit",
    "check-standard": "that port 1's lead was sound, since the check standard was overdue",
    "analyser-state": "that the analyser was in a known state",
    "bench-checks": "anything about the bench, which an earlier release did not check",
}
"""What a result could not show, by its code. Each text follows the words "Not shown:"."""
