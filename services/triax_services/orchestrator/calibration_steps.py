"""The steps of each calibration method: the standards, then the sweeps that verify it."""

from dataclasses import dataclass
from typing import Literal

from triax.messages.calibration import VerificationName
from triax.messages.measuring import Connect
from triax.recipes.model import Recipe
from triax.rf.analyser import CalibrationMethod, Standard

_ONE_PORT: tuple[Literal["open", "short", "match"], ...] = ("open", "short", "match")


@dataclass(frozen=True)
class Step:
    """One prompt of a calibration, and what the analyser does once it is answered."""

    action: Standard | Literal["hand-over", "normalise", "verify"]
    prompt: str
    connect: Connect = ""
    ports: tuple[int, ...] = (1, 2)
    verifies: VerificationName | None = None


def ports_of(recipe: Recipe) -> tuple[int, ...]:
    named = {int(digit) for parameter in recipe.parameters for digit in parameter[1:]}
    return tuple(sorted({1, 2, *named}))


def parameters_of(recipe: Recipe) -> tuple[str, ...]:
    """Returns the recipe's parameters, and those that verify each of its ports."""
    verifying = [name for port in ports_of(recipe) for name in (f"S{port}1", f"S{port}{port}")]
    return tuple(dict.fromkeys([*recipe.parameters, *verifying]))


def steps_of(method: CalibrationMethod, recipe: Recipe) -> list[Step]:
    ports = ports_of(recipe)
    verify_match = "Verify the match: put a 50 Ω load on each lead."
    if method == "auto":
        prompt = "Connect the leads to the automatic calibration unit."
        steps = [Step("unit", prompt, "unit", ports)]
    elif method == "through":
        steps = [Step("normalise", "Join the two leads, for the normalisation.", "through")]
    elif method == "front-panel":
        steps = [Step("hand-over", "Let Triax set the analyser's sweep up.")]
        verify_match = (
            "Calibrate all ports on the front panel, leaving the sweep settings. "
            "Then put a load on each lead."
        )
    else:
        steps = _manual_kit(method, ports)

    # Every port is verified: a wrong standard on a balanced bench's third would hide all leakage.
    steps.append(Step("verify", verify_match, "loads", ports, "match"))
    for port in ports[1:]:
        prompt = "Verify the through: join the two leads."
        if len(ports) > 2:
            prompt = f"Verify the through: join ports 1 and {port}."
        steps.append(Step("verify", prompt, "through", (1, port), "through"))
    prompt = "Measure the noise floor: put a 50 Ω load on each lead."
    return [*steps, Step("verify", prompt, "loads", ports, "isolation")]


def _manual_kit(method: CalibrationMethod, ports: tuple[int, ...]) -> list[Step]:
    steps = [
        Step(name, f"Put the kit's {name} on port {port}.", name, (port,))
        for port in ports
        for name in _ONE_PORT
    ]
    for port in ports[1:]:
        prompt = f"Join ports 1 and {port} with any good adapter."
        if method == "tosm":
            prompt = f"Join ports 1 and {port} with the kit's through."
        steps.append(Step("through", prompt, "through", (1, port)))
    return steps
