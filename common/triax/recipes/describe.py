"""Says in words what a recipe demands, so that a person can hold it against its source."""

from collections.abc import Iterator
from typing import Any

from triax.base.phrases import phrase, term
from triax.base.units import format_band
from triax.recipes.model import Recipe
from triax.rf.limit import Segment
from triax.rf.setup import Setup


def describe_band(setup: Setup, band: Segment) -> str:
    """Gives a band's quantity, direction, figure and unit, as in "level at most -60 dB"."""
    demand = phrase("attenuation at least") if setup.sign == "positive" else phrase("level at most")
    if band.quantity != "level":
        demand = phrase("transfer impedance at most")
    ends = band_ends(setup, band)
    values = {"demand": demand, "start_db": ends[0], "stop_db": ends[-1], "slope": term(band.slope)}
    if len(ends) == 1:
        return phrase("{demand} {start_db}", **values)
    return phrase(
        "{demand} {start_db} to {stop_db}, straight on a {slope} frequency axis", **values
    )


def band_ends(setup: Setup, band: Segment) -> list[str]:
    """Gives a band's figure with its unit, or those at both ends if it slopes."""
    ends_db, unit = dict.fromkeys((band.start_db, band.stop_db)), setup.transfer_impedance_unit
    if band.quantity == "level":
        return [f"{setup.shown_db(end_db):g} dB" for end_db in ends_db]
    return [f"{1000 * 10 ** (end_db / 20):.6g} m{unit}" for end_db in ends_db]


def level_text(setup: Setup, level_db: float | None) -> str:
    """Gives a level with the sign that the recipe shows."""
    return "" if level_db is None else f"{setup.shown_db(level_db):.2f}"


def describe_keys(recipe: Recipe, *, with_bands: bool = False) -> dict[str, str]:
    """Gives each key's value as text, and where asked each band of the limit as a key."""
    keys = {
        "name": recipe.name,
        **recipe.model_dump(),
        "limit": recipe.limit.name if recipe.limit else None,
        "layout": recipe.layout and recipe.layout.describe(),
        "limit_layout": recipe.limit_layout and recipe.limit_layout.describe(),
    }
    for band in recipe.segments if with_bands else ():
        key = f"limit, {format_band(band.start_hz, band.stop_hz)}"
        keys[key] = (*keys.get(key, ()), describe_band(recipe, band))
    return dict(_flat(keys))


def _flat(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict) and "loss_db" in value:
            least, most = min(value["loss_db"]), max(value["loss_db"])
            yield (
                prefix + key,
                f"{least:g} dB" if least == most else f"{least:.2f} to {most:.2f} dB",
            )
        elif isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif isinstance(value, tuple):
            yield prefix + key, ", ".join(map(str, value))
        else:
            text = f"{value:.10g}" if isinstance(value, float) else str(value)
            yield prefix + key, text.lower() if value is None or isinstance(value, bool) else text
