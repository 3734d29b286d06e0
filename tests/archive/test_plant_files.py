"""A backup holds the settings and the recipes wherever they lie, and a restored plant uses them."""

import shutil

import pytest

from tests.archive.stored import contents
from triax.recipes.load import load_recipe
from triax.settings.line import load_settings

SETTINGS = """# The settings of hall 2
data_dir = "../data"
recipe_dir = "products"  # approved by quality
default_recipe = "near"

[[alerts.destinations]]
name = "quality"
url = { file = "mail.url" }

[[watch]]
folder = "drop"
station = "old"
recipe = '%(plant)s/other/watched.toml'
set = ['limit=%(plant)s/limits/own.csv']
"""


def limit(level_db):
    return f"start_hz,stop_hz,limit_db\n30e6,1e9,{level_db}\n"


@pytest.fixture
def plant(tmp_path, data):
    plant = tmp_path / "plant"
    files = {
        "triax.toml": SETTINGS % {"plant": plant.as_posix()},
        "mail.url": "mailto://user:secret@localhost",
        "products/near.toml": '# limit = "../mail.url"\nlimit = "tables/near.csv"',
        "products/tables/near.csv": limit(-61),
        "products/key.txt": "secret",
        "products/far.toml": 'limit = "../limits/far.csv"  # from the customer',
        "products/whole.toml": f"limit = '{plant / 'limits/far.csv'}#limit_db'",
        "products/broken.toml": 'limit = "\\q',
        "limits/far.csv": limit(-62),
        "limits/own.csv": limit(-64),
        "other/watched.toml": 'limit = "far.csv"',
        "other/far.csv": limit(-63),
    }
    for name, text in files.items():
        (plant / name).parent.mkdir(parents=True, exist_ok=True)
        (plant / name).write_text(text)
    return plant


def limits_db(settings):
    (watch,) = settings.watch
    recipes = [load_recipe(name, folder=settings.recipe_dir) for name in ("near", "far", "whole")]
    recipes += [load_recipe(watch.recipe), load_recipe(watch.recipe, watch.set)]
    return [recipe.segments[0].start_db for recipe in recipes]


@pytest.mark.parametrize("kind", [[], ["--keep=1"]], ids=["full", "generation"])
def test_a_plant_that_is_gone_comes_back_with_its_products(triax, plant, tmp_path, kind):
    copy, new = tmp_path / "copy", tmp_path / "new"
    assert triax("backup", copy, *kind, "--settings", plant / "triax.toml").status == 0
    assert not any(b"secret" in content for content in contents(copy).values())
    shutil.rmtree(plant)
    assert triax("restore", copy, "--data-dir", new).status == 0
    shutil.rmtree(copy)

    settings = load_settings(new / "triax.toml")
    assert limits_db(settings) == [-61, -62, -62, -63, -64]
    assert (settings.data_dir, settings.watch[0].folder) == (new, plant / "drop")
    assert settings.alerts.destinations[0].url.file == plant / "mail.url"
    assert "# approved by quality" in (new / "triax.toml").read_text()
    assert (new / "recipes/broken.toml").read_text() == 'limit = "\\q'


def test_recipes_that_are_still_there_stay_in_use(triax, plant, tmp_path):
    triax("backup", tmp_path / "copy", "--settings", plant / "triax.toml")
    (plant / "limits/far.csv").write_text(limit(-70))
    assert triax("restore", tmp_path / "copy", "--data-dir", tmp_path / "new").status == 0
    assert limits_db(load_settings(tmp_path / "new/triax.toml")) == [-61, -70, -70, -63, -64]


def test_settings_that_are_still_there_get_their_recipes_back(triax, plant, data, tmp_path):
    triax("backup", tmp_path / "copy", "--settings", plant / "triax.toml")
    for folder in (data, plant / "products"):
        shutil.rmtree(folder)
    assert triax("restore", tmp_path / "copy", "--settings", plant / "triax.toml").status == 0
    assert limits_db(load_settings(plant / "triax.toml")) == [-61, -62, -62, -63, -64]
    assert not (data / "triax.toml").exists()
