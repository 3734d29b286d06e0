"""Gives the steps by which an operator mounts a sample, for each method."""

from triax.recipes.model import Recipe
from triax.rf.setup import Balanced, Setup

_STRAP = "Put on the ESD wrist strap."

_STEPS: dict[str, tuple[str, ...]] = {
    "triaxial": (
        _STRAP,
        "Screw the adapter for this connector onto the measuring head.",
        "Draw the sample through the tube until it is taut.",
        "Bare the screen where the clamp will grip it.",
        "See that each joint of the tube holds a spacer ring.",
        "Close the clamp evenly round the screen, and tighten its nut.",
        "Lock the tube's joints.",
    ),
    "tube-in-tube": (
        _STRAP,
        "Remove the connector's plastic housing.",
        "Bare the screen right behind the connector.",
        "Put the inner tube together and centre it.",
        "Thread the cable in; clamp its screen in that tube's cap.",
        "Plug the connector into the measuring head.",
        "Clamp the two tubes together at the generator's end.",
    ),
    "line-injection": (
        _STRAP,
        "Lay the sample out straight.",
        "Tape the injection wire along the coupling length, at the angle asked for.",
        "Feed the wire from port 1, and end it in its load.",
        "Plug port 2 into the end asked for: near is the end where the wire is fed.",
        "Put a matched load on the sample's other end.",
    ),
    "absorbing-clamp": (
        _STRAP,
        "Stretch the sample out over its 6 m, clear of metal.",
        "Feed it from port 1, and put a matched load on its far end.",
        "Close the clamp round the end asked for: near is the end that is fed.",
        "Close the ferrite absorber round the other end.",
        "Plug port 2 into the clamp.",
    ),
}


def steps(setup: Setup) -> tuple[str, ...]:
    """Gives the mounting steps in order. The last names the ports of this set-up."""
    if setup.balanced and setup.measures_unbalance:
        return (_STRAP, "Lay the pair out straight, clear of metal.", _pair_ports(setup.balanced))
    if not setup.in_tube:
        return _STEPS[setup.method]
    if setup.balanced:
        return (*_STEPS[setup.method], _pair_ports(setup.balanced))
    return (*_STEPS[setup.method], "Plug port 1 into the cable and port 2 into the head.")


def _pair_ports(pair: Balanced) -> str:
    if pair.feed == "balun":
        receiver = "the head" if pair.measure == "coupling" else "the common-mode tap"
        return f"Feed the pair from port 1 through the balun, and plug port 2 into {receiver}."
    text = "Plug ports {} and {} into the pair".format(*pair.pair_ports)
    if pair.far_pair_ports:
        text += ", ports {} and {} into its far end".format(*pair.far_pair_ports)
    if pair.measure == "coupling":
        text += f", and port {pair.receiver_port} into the head"
    return f"{text}."


def checks_tension(recipe: Recipe | None) -> bool:
    """Says whether a recipe's sweeps can be shown in the time domain."""
    if recipe is None or recipe.balanced:
        return False
    return recipe.in_tube and recipe.sweep.spacing == "linear"
