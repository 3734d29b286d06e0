"""Gives the steps by which an operator mounts a sample, for each method."""

from collections.abc import Iterable

from triax.base.phrases import phrase
from triax.messages.measuring import Equipment
from triax.recipes.model import Recipe
from triax.rf.setup import Balanced, Setup

_STRAP = phrase("Put on the ESD wrist strap.")

_STEPS: dict[str, tuple[str, ...]] = {
    "triaxial": (
        _STRAP,
        phrase("Screw the adapter for this connector onto the measuring head."),
        phrase("Draw the sample through the tube until it is taut."),
        phrase("Bare the screen where the clamp will grip it."),
        phrase("See that each joint of the tube holds a spacer ring."),
        phrase("Close the clamp evenly round the screen, and tighten its nut."),
        phrase("Lock the tube's joints."),
    ),
    "tube-in-tube": (
        _STRAP,
        phrase("Remove the connector's plastic housing."),
        phrase("Bare the screen right behind the connector."),
        phrase("Put the inner tube together and centre it."),
        phrase("Thread the cable in; clamp its screen in that tube's cap."),
        phrase("Plug the connector into the measuring head."),
        phrase("Clamp the two tubes together at the generator's end."),
    ),
    "line-injection": (
        _STRAP,
        phrase("Lay the sample out straight."),
        phrase("Tape the injection wire along the coupling length, at the angle asked for."),
        phrase("Feed the wire from port 1, and end it in its load."),
        phrase("Plug port 2 into the end asked for: near is the end where the wire is fed."),
        phrase("Put a matched load on the sample's other end."),
    ),
    "absorbing-clamp": (
        _STRAP,
        phrase("Stretch the sample out over its 6 m, clear of metal."),
        phrase("Feed it from port 1, and put a matched load on its far end."),
        phrase("Close the clamp round the end asked for: near is the end that is fed."),
        phrase("Close the ferrite absorber round the other end."),
        phrase("Plug port 2 into the clamp."),
    ),
}


def steps(setup: Setup, equipment: Iterable[Equipment] = ()) -> tuple[str, ...]:
    """Gives the mounting steps in order. The last ones name the ports of this set-up."""
    if setup.balanced and setup.measures_unbalance:
        return (
            _STRAP,
            phrase("Lay the pair out straight, clear of metal."),
            *_pair_ports(setup.balanced),
        )
    if not setup.in_tube:
        return _STEPS[setup.method]
    strap, *in_tube = _STEPS[setup.method]
    if own := next((each for each in equipment if each.kind == "tube" and each.number), None):
        length_m = setup.fixture.coupling_length_m
        hint = phrase(
            "Use this bench's tube {number} ({length_m:g} m).", number=own.number, length_m=length_m
        )
        in_tube.insert(0, hint)
    if setup.balanced:
        return (strap, *in_tube, *_pair_ports(setup.balanced))
    return (strap, *in_tube, phrase("Plug port 1 into the cable and port 2 into the head."))


def _pair_ports(pair: Balanced) -> tuple[str, ...]:
    if pair.feed == "balun":
        feed = phrase("Feed the pair from port 1 through the balun.")
        if pair.measure == "coupling":
            return feed, phrase("Plug port {port} into the head.", port=2)
        return feed, phrase("Plug port 2 into the common-mode tap.")
    one, other = pair.pair_ports
    ports = [phrase("Plug ports {one} and {other} into the pair.", one=one, other=other)]
    if pair.far_pair_ports:
        one, other = pair.far_pair_ports
        ports.append(phrase("Plug ports {one} and {other} into its far end.", one=one, other=other))
    if pair.measure == "coupling":
        ports.append(phrase("Plug port {port} into the head.", port=pair.receiver_port))
    return tuple(ports)


def checks_tension(recipe: Recipe | None) -> bool:
    """Says whether a recipe's sweeps can be shown in the time domain."""
    if recipe is None or recipe.balanced:
        return False
    return recipe.in_tube and recipe.sweep.spacing == "linear"
