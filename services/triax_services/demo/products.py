"""The demo's products, as files in its recipe folder."""

from pathlib import Path

from triax.recipes.load import DEFAULT_RECIPE, load_recipe
from triax.recipes.model import Recipe

FOLDER = "recipes"
PART_NUMBER, QUAD_PART_NUMBER = "TX-1001", "TX-4004"

# Any name is a serial number of this one, so that a visitor can type one.
_JACK = f"""\
part_number = "{PART_NUMBER}"
customer = "Volkswagen"
serial_pattern = '.+'
limit = "LAH.V03.825/N.909.934"
"""
_LOOSENED = _JACK.replace("N.909.934", "N.105.784")
_QUAD = f"""\
part_number = "{QUAD_PART_NUMBER}"
customer = "Volkswagen"
batch_pattern = 'Q\\d{{3}}'
serial_pattern = 'SN\\d{{6}}(-[a-z]+)?'
ways = ["A", "B", "C", "D"]
limit = "LAH.V03.825/N.909.934"
samples = 2
repeats = 1
"""
FILES = {f"{FOLDER}/{DEFAULT_RECIPE}.toml": _JACK, f"{FOLDER}/mini-fakra-quad.toml": _QUAD}


def first_recipe() -> Recipe:
    """Gives revision 1 of the product that the simulated operator tests."""
    return load_recipe(DEFAULT_RECIPE, _JACK.splitlines())


def write_products(data_dir: Path) -> None:
    """Leaves the files of a resumed demo as they are."""
    (data_dir / FOLDER).mkdir(exist_ok=True)
    for name, text in FILES.items():
        if not (data_dir / name).exists():
            (data_dir / name).write_text(text, encoding="utf-8")


def loosen_limit(data_dir: Path) -> None:
    path = data_dir / FOLDER / f"{DEFAULT_RECIPE}.toml"
    if path.is_file() and path.read_text(encoding="utf-8") == _JACK:
        path.write_text(_LOOSENED, encoding="utf-8")
