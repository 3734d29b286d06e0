"""What the demo's plant makes: batches from three crimp tools, one of which wears."""

from dataclasses import dataclass, field

import numpy as np

from triax_services.simulator.plant import Plant

TOOLS = ("T1", "T2", "T3")
WORN_TOOL = "T2"
_SHIFTS = ("A", "B", "C")
_BATCHES_PER_LOT = 8
_WEAR = Plant(wear_db_per_batch=0.5)
"""At this rate the worn tool's last three or four batches of the 80 are held."""


@dataclass(frozen=True)
class ProducedBatch:
    """One batch as it comes to the bench."""

    name: str
    number: int
    """It counts from 1, and seeds the scatter of the simulated parts."""
    context: dict[str, str] = field(default_factory=dict)
    leak_db: float = 0.0
    """How much more its parts leak than the nominal one."""
    serial_prefix: str = ""
    """What stands before a sample's number in its name."""
    parts: int = 0


def demo_batch(number: int, seed: int) -> ProducedBatch:
    """Gives the demo's batch of that number. Each tool makes one of three, in a random turn."""
    round_number, place = divmod(number - 1, len(TOOLS))
    turn = np.random.default_rng((seed, round_number)).permutation(len(TOOLS))
    tool = TOOLS[turn[place]]
    context = {
        "tool": tool,
        "cable_lot": f"L{101 + (number - 1) // _BATCHES_PER_LOT}",
        "shift": _SHIFTS[(number - 1) % len(_SHIFTS)],
    }
    leak_db = _WEAR.wear_db(number) if tool == WORN_TOOL else 0.0
    return ProducedBatch(f"B{number:03}", number, context, leak_db, f"SN{number:05}", parts=500)
