"""How a sample is mounted, for each method."""

_STRAP = "Put on the ESD wrist strap."

STEPS: dict[str, tuple[str, ...]] = {
    "triaxial": (
        _STRAP,
        "Screw the adapter for this connector onto the measuring head.",
        "Draw the sample through the tube until it is taut.",
        "Bare the screen where the clamp will grip it.",
        "See that each joint of the tube holds a spacer ring.",
        "Close the clamp evenly round the screen, and tighten its nut.",
        "Lock the tube's joints.",
        "Plug port 1 into the cable and port 2 into the head.",
    ),
    "tube-in-tube": (
        _STRAP,
        "Remove the connector's plastic housing.",
        "Bare the screen right behind the connector.",
        "Put the inner tube together and centre it.",
        "Thread the cable in; clamp its screen in that tube's cap.",
        "Plug the connector into the measuring head.",
        "Clamp the two tubes together at the generator's end.",
        "Plug port 1 into the cable and port 2 into the head.",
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
