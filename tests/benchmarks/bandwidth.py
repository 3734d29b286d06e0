"""The advised IF bandwidth on the simulated bench: `python -m tests.benchmarks.bandwidth`.

The same mountings are swept with the recipe's bandwidth and with the advised one.
"""

from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from tests.support.simulated import Rig
from triax.recipes.bandwidth import advise_bandwidth
from triax.recipes.load import change_recipe, load_recipe
from triax.rf.bench import Bench
from triax.rf.evaluation import judge

_SPEED = 1e6
"""The simulator states its sweep times divided by this."""


@dataclass(frozen=True)
class Comparison:
    present_hz: float
    wide_hz: float
    verdicts: list[str]
    wide_verdicts: list[str]
    largest_change_db: float
    sweeping_s: float
    wide_sweeping_s: float


def _campaign(recipe, leaks_db):
    """Gives the floor, each part's judgement, and the analyser's time for all of them."""
    with ExitStack() as stack:
        bench = Rig(stack, speed=_SPEED, wear_db_per_batch=0).calibrated(recipe.sweep)
        floor = bench.measure("loads")
        judgements, sweeping_s = [], 0.0
        for number, leak_db in enumerate(leaks_db, 1):
            bench.hands.mount(number, 1, leak_db=float(leak_db))
            sweep, state = bench.driver.sweep(recipe.parameters)
            judgements.append(judge({"": sweep}, recipe, Bench(noise_floor=floor)))
            sweeping_s += state.sweep_time_s * _SPEED
    return floor, judgements, sweeping_s


def compare(leaks_db):
    recipe = load_recipe()
    floor, narrow, sweeping_s = _campaign(recipe, leaks_db)
    advice = advise_bandwidth(recipe, floor)
    widened = change_recipe(recipe, [f"sweep.if_bandwidth_hz={advice.widest_hz}"])
    _, wide, wide_sweeping_s = _campaign(widened, leaks_db)
    return Comparison(
        advice.present_hz,
        advice.widest_hz,
        [each.verdict for each in narrow],
        [each.verdict for each in wide],
        max(abs(one.margin_db - other.margin_db) for one, other in zip(narrow, wide, strict=True)),
        sweeping_s,
        wide_sweeping_s,
    )


def bandwidth(parts=200):
    """Gives the figure as `make bench` prints it. The parts range from sound to 8 dB too leaky."""
    found = compare(np.linspace(0, 20, parts))
    pairs = Counter(zip(found.verdicts, found.wide_verdicts, strict=True))
    changed = {f"{old} to {new}": count for (old, new), count in pairs.items() if old != new}
    return (
        f"{found.wide_sweeping_s:.0f} s of sweeping at {found.wide_hz:g} Hz; "
        f"verdicts changed: {changed or 'none'}; "
        f"margins moved by at most {found.largest_change_db:.2f} dB",
        f"{found.sweeping_s:.0f} s at {found.present_hz:g} Hz, for {dict(Counter(found.verdicts))}",
        "a tenth of the sweeping, with the same verdicts",
        not changed and found.sweeping_s >= 10 * found.wide_sweeping_s,
    )


if __name__ == "__main__":
    print(*bandwidth(), sep="\n")
