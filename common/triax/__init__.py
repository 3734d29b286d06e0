"""Screening tests of coaxial cables and connectors.

The names in `__all__` are the public API. Each is imported on first use, so that `import triax`
costs nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from triax.version import VERSION

if TYPE_CHECKING:
    from triax.base.errors import TriaxError
    from triax.formats.read import read_sweep
    from triax.offline.analysis import analyze
    from triax.offline.campaign import group_samples, read_campaign
    from triax.recipes.load import load_recipe
    from triax.recipes.model import Recipe
    from triax.rf.bench import Bench
    from triax.rf.curves import Curves, curves
    from triax.rf.diagnostics.tdr import time_domain
    from triax.rf.envelope import envelope
    from triax.rf.evaluation import judge
    from triax.rf.judgement import Finding, Judgement
    from triax.rf.methods.zones import bounds
    from triax.rf.models.matched import Part, matched_coupling
    from triax.rf.models.shield import plane_shield
    from triax.rf.models.tube import tube_s21
    from triax.rf.networks import from_network, to_network
    from triax.rf.sweep import Sweep
    from triax.stats.repeats import scatter

__version__ = VERSION

_HOMES = {
    "Bench": "rf.bench",
    "Curves": "rf.curves",
    "Finding": "rf.judgement",
    "Judgement": "rf.judgement",
    "Part": "rf.models.matched",
    "Recipe": "recipes.model",
    "Sweep": "rf.sweep",
    "TriaxError": "base.errors",
    "analyze": "offline.analysis",
    "bounds": "rf.methods.zones",
    "curves": "rf.curves",
    "envelope": "rf.envelope",
    "from_network": "rf.networks",
    "group_samples": "offline.campaign",
    "judge": "rf.evaluation",
    "load_recipe": "recipes.load",
    "matched_coupling": "rf.models.matched",
    "plane_shield": "rf.models.shield",
    "read_campaign": "offline.campaign",
    "read_sweep": "formats.read",
    "scatter": "stats.repeats",
    "time_domain": "rf.diagnostics.tdr",
    "to_network": "rf.networks",
    "tube_s21": "rf.models.tube",
}
__all__ = [
    "Bench", "Curves", "Finding", "Judgement", "Part", "Recipe", "Sweep", "TriaxError", "analyze",
    "bounds", "curves", "envelope", "from_network", "group_samples", "judge", "load_recipe",
    "matched_coupling", "plane_shield", "read_campaign", "read_sweep", "scatter", "time_domain",
    "to_network", "tube_s21",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'triax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"triax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
