import pytest

from triax import load_recipe
from triax.recipes.describe import describe_band


@pytest.mark.parametrize(
    ("figures", "sign", "words"),
    [
        ("limit_db=60", "negative", "level at most -60 dB"),
        ("limit_db=-60", "positive", "attenuation at least 60 dB"),
        ("limit_ohm=0.005", "negative", "transfer impedance at most 5 mΩ/m"),
        (
            "start_db=80, stop_db=40",
            "negative",
            "level at most -80 dB to -40 dB, straight on a log frequency axis",
        ),
    ],
)
def test_a_band_is_described_as_it_was_understood(figures, sign, words):
    limit = f"limit={{bands=[{{start_hz=1e6, stop_hz=2e7, {figures}}}]}}"
    recipe = load_recipe("cable", [limit, f"sign={sign}"])
    assert describe_band(recipe, recipe.segments[0]) == words
