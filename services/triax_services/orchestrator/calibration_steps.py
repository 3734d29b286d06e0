"""The steps of each calibration method: the standards, then the sweeps that verify it."""

from dataclasses import dataclass
from typing import Literal

from triax.base.phrases import phrase
from triax.messages.calibration import VerificationName
from triax.messages.measuring import Connect
from triax.recipes.model import Recipe
from triax.rf.analyser import CalibrationMethod, Standard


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
    verify_match = phrase("Verify the match: put a 50 Ω load on each lead.")
    if method == "auto":
        prompt = phrase("Connect the leads to the automatic calibration unit.")
        steps = [Step("unit", prompt, "unit", ports)]
    elif method == "through":
        steps = [Step("normalise", phrase("Join the two leads, for the normalisation."), "through")]
    elif method == "front-panel":
        steps = [Step("hand-over", phrase("Let Triax set the analyser's sweep up."))]
        verify_match = phrase(
            "Calibrate all ports on the front panel, leaving the sweep settings. Then put a "
            "load on each lead."
        )
    else:
        steps = _manual_kit(method, ports)

    # Every port is verified: a wrong standard on a balanced bench's third would hide all leakage.
    steps.append(Step("verify", verify_match, "loads", ports, "match"))
    for port in ports[1:]:
        prompt = phrase("Verify the through: join the two leads.")
        if len(ports) > 2:
            prompt = phrase("Verify the through: join ports 1 and {port}.", port=port)
        steps.append(Step("verify", prompt, "through", (1, port), "through"))
    prompt = phrase("Measure the noise floor: put a 50 Ω load on each lead.")
    return [*steps, Step("verify", prompt, "loads", ports, "isolation")]


def _manual_kit(method: CalibrationMethod, ports: tuple[int, ...]) -> list[Step]:
    steps = []
    for port in ports:
        steps += [
            Step("open", phrase("Put the kit's open on port {port}.", port=port), "open", (port,)),
            Step(
                "short", phrase("Put the kit's short on port {port}.", port=port), "short", (port,)
            ),
            Step(
                "match", phrase("Put the kit's match on port {port}.", port=port), "match", (port,)
            ),
        ]
    for port in ports[1:]:
        prompt = phrase("Join ports 1 and {port} with any good adapter.", port=port)
        if method == "tosm":
            prompt = phrase("Join ports 1 and {port} with the kit's through.", port=port)
        steps.append(Step("through", prompt, "through", (1, port)))
    return steps
