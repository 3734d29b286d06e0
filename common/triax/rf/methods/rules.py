"""What each method demands of its set-up."""

from collections.abc import Mapping

from triax.rf.evidence.findings import Findings
from triax.rf.methods.zones import method_range_hz
from triax.rf.setup import Setup
from triax.rf.sweep import Sweep

_SHORTEST_M = 0.3
_OVERHANG_M = 0.5
_CLAMP_LENGTH_M, _CLAMP_TOLERANCE_M = 6.0, 0.1
_ABSORBER_DB = 10.0
_ROUNDING = 1e-9


def check_positions(sweeps: Mapping[str, Sweep], setup: Setup, found: Findings) -> None:
    wanted = setup.positions
    if wanted == ("",):
        if len(sweeps) > 1:
            found.untrusted.append(
                f"the {setup.method} method rests on one sweep, not on {len(sweeps)}"
            )
    elif missing := [position for position in wanted if position not in sweeps]:
        found.untrusted.append(f"the {setup.method} method lacks the sweep of {', '.join(missing)}")
    else:
        seen: dict[bytes, str] = {}
        for position, sweep in sweeps.items():
            twin = seen.setdefault(
                b"".join(values.tobytes() for values in sweep.parameters.values()), position
            )
            if twin != position:
                found.warnings.append(
                    f"{position} and {twin} hold the very same values; is one a copy?"
                )
                break


def check_setup(setup: Setup, found: Findings) -> None:
    length_m = setup.fixture.coupling_length_m
    too_short = f"the coupling length of {length_m:g} m is under {_SHORTEST_M:g} m"
    if setup.measures_unbalance:
        return
    if setup.method == "absorbing-clamp":
        _check_clamp(setup, found)
    elif length_m < _SHORTEST_M:
        (found.warnings if setup.in_tube else found.untrusted).append(too_short)
    if setup.in_tube and (sample_m := setup.cable.sample_length_m):
        overhang_m = sample_m - length_m - _ROUNDING
        if overhang_m > _OVERHANG_M:
            found.warnings.append(
                f"the sample of {sample_m:g} m is over {_OVERHANG_M:g} m longer than the tube"
            )
        if overhang_m > length_m / 2 and setup.has_transfer_impedance:
            found.warnings.append(
                f"for transfer impedance, the sample of {sample_m:g} m is over 50 % too long"
            )


def _check_clamp(setup: Setup, found: Findings) -> None:
    length_m, absorber = setup.fixture.coupling_length_m, setup.clamp.absorber
    if abs(length_m - _CLAMP_LENGTH_M) > _CLAMP_TOLERANCE_M + _ROUNDING:
        found.untrusted.append(
            f"the clamp needs {_CLAMP_LENGTH_M:g} m ± {_CLAMP_TOLERANCE_M:g} m of cable, "
            f"and fixture.coupling_length_m is {length_m:g}"
        )
    if absorber is None:
        found.untrusted.append(
            "the absorber's insertion loss is not known; give it in clamp.absorber"
        )
        return
    low_hz, high_hz = method_range_hz(setup)
    table = zip(absorber.frequency_hz or (low_hz,), absorber.loss_db, strict=True)
    least_db = min((loss_db for at_hz, loss_db in table if low_hz <= at_hz <= high_hz), default=0.0)
    if least_db <= _ABSORBER_DB:
        found.untrusted.append(
            f"the absorber takes only {least_db:.1f} dB, and must take more than {_ABSORBER_DB:g} dB"
        )
