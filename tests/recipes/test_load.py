import json
import re
import shutil

import numpy as np
import pytest

from tests.support.files import DATA, ROOT
from triax import TriaxError, load_recipe
from triax.recipes.load import change_recipe, recipe_names
from triax.recipes.model import recipe_from_text

RECIPE = """name = "stínění"  # žluťoučký
method = "triaxial"
limit = "LAH.V03.825/N.909.934"
[fixture]
coupling_length_m = 3.0
"""


def written(tmp_path, text, name="own.toml", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return tmp_path / name


def bands(recipe):
    return [(one.start_hz, one.stop_hz, one.start_db, one.stop_db) for one in recipe.segments]


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("fakra-n909934", -60, -50), ("fakra-n105784", -45, -40), ("fakra-n108223", -60, -50)],
)
def test_the_lah_limits(name, low, high):
    assert bands(load_recipe(name)) == [(30e6, 4e9, low, low), (4e9, 6e9, high, high)]


@pytest.mark.parametrize("name", recipe_names())
def test_every_built_in_recipe_survives_its_text(name):
    recipe = load_recipe(name)
    assert recipe_from_text(recipe.to_text()) == recipe == change_recipe(recipe, [])
    assert not recipe.sweep_problems()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1250"])
def test_a_recipe_as_notepad_saves_it(tmp_path, encoding):
    recipe = load_recipe(written(tmp_path, RECIPE.replace("\n", "\r\n"), "own.toml.txt", encoding))
    assert (recipe.name, recipe.fixture.coupling_length_m) == ("stínění", 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "[fixture]\ncoupling_lenght_m = 3",
            "fixture.coupling_lenght_m: unknown key (did you mean 'coupling_length_m'?)",
        ),
        ("coupling_length_m = 3", "did you mean 'fixture.coupling_length_m'"),
        ("[cable]\nrepeats = 3", "'repeats', above the first section"),
        ("[Cable]", "did you mean 'cable'"),
        ('method = "tube in tube"', "did you mean 'tube-in-tube'"),
        ('limit = "LAH.V03.825/N.909.943"', "did you mean 'LAH.V03.825/N.909.934'"),
        ("limit = -60", "limit: should be the name"),
        (
            "[cable]\npermittivity = 0.5",
            "cable.permittivity: should be greater than or equal to 1, not 0.5",
        ),
        ("warning_margin_db = nan", "warning_margin_db: should be a finite number"),
        ("[cable]\npermittivity = 1,6", "decimal point"),
        ("method = triaxial", "in quotes"),
        ("method = “triaxial”", "straight quotes"),
        ('limit = "C:\\Users\\limit.csv"', "single quotes"),
        ("format = 2\nnew_key = 1", "format 2 is not known"),
        ("fixture = 3", "write [fixture]"),
        ("[sweep]\nstop_hz = 6", "sweep.stop_hz"),
        ("[injection]\nangles_deg = [0, 10, 20, 30]", "go round the sample"),
        ("[fixture]\nthrough = -2", "a loss is positive"),
        (
            "[[limit.bands]]\nstart_hz = 1\nstop_hz = 2\nlimt_db = 3",
            "bands[1].limt_db: unknown key (did you mean 'limit_db'",
        ),
        ("[fixture]\nthrough = '1,500'", "the mark in '1,500' may be"),
        *(
            (
                f"[[limit.bands]]\nstart_hz = '1 MHz'\nstop_hz = '{stop}'\nlimit_db = 60",
                f"bands[1].stop_hz: the mark in '{stop}' may be",
            )
            for stop in ("3,000 MHz", "3.000 MHz", "3,000")
        ),
        ("x = " + "[" * 5000, "nests too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_with_its_key_and_a_remedy(tmp_path, text, words):
    with pytest.raises(TriaxError, match=rf"own\.toml: .*{re.escape(words)}"):
        load_recipe(written(tmp_path, text))


def test_a_stored_recipe_of_a_newer_format_is_refused():
    with pytest.raises(TriaxError, match="format 2"):
        recipe_from_text(json.dumps({"format": 2, "name": "later"}))


def test_overrides():
    changes = [
        "fixture.coupling_length_m = 0,5",
        "limit=none",
        "name=123",
        "calibration.methods=['tosm']",
    ]
    recipe = load_recipe("fakra-n909934", changes)
    assert (recipe.fixture.coupling_length_m, recipe.limit, recipe.name) == (0.5, None, "123")
    assert recipe.calibration.methods == ("tosm",)
    assert bands(change_recipe(recipe, ["limit=n.105.784"]))[0][2] == -45
    assert load_recipe().fixture.coupling_length_m == 1


@pytest.mark.parametrize(
    "override",
    ["samples", "=3", "limit.x=1", "samples=[", "samples=1,000", "fixture=none", "limit=\0"],
)
def test_bad_overrides_are_refused(override):
    with pytest.raises(TriaxError):
        load_recipe("fakra-n909934", [override])


def test_a_plants_folder_comes_first(tmp_path):
    written(tmp_path, "samples = 7", "cable.toml")
    written(tmp_path, "", "mine.toml")
    shutil.copy(ROOT / "examples/recipes/zt-limit.toml", tmp_path)
    assert load_recipe("cable", folder=tmp_path).samples == 7
    assert recipe_names(tmp_path) == [*recipe_names(), "mine"]
    with pytest.raises(TriaxError, match="did you mean 'mine'"):
        load_recipe("minr", folder=tmp_path)


def test_a_loaded_recipe_needs_none_of_its_files(tmp_path):
    for folder in ("recipes", "cable"):
        shutil.copytree(ROOT / "examples" / folder, tmp_path / "copy" / folder)
    coax, clamp = (
        load_recipe(tmp_path / "copy/recipes" / name) for name in ("coax-75.toml", "clamp.toml")
    )
    shutil.rmtree(tmp_path / "copy")
    assert [recipe_from_text(one.to_text()) for one in (coax, clamp)] == [coax, clamp]
    assert coax.fixture.through.at(np.array([1e9, 3e9])) == pytest.approx(
        [1, np.nan], abs=0.002, nan_ok=True
    )
    # a_cal is 18.25 dB, of which a reflection of 0.5 explains 1.25 dB.
    assert clamp.clamp.calibration.loss_db == pytest.approx([17] * 11, abs=0.003)


@pytest.mark.parametrize("name", ["filler.csv", "only_noise.csv", "missing.s2p"])
def test_what_is_no_through_sweep_is_refused(name):
    with pytest.raises(TriaxError, match=r"fixture\.through"):
        load_recipe("cable", [f"fixture.through={DATA / 'traps' / name}"])


def test_sweep_settings_that_cannot_meet_the_limit_are_pointed_out():
    problems = load_recipe(
        "fakra-n909934", ["sweep.stop_hz=5e9", "sweep.spacing=log", "sweep.points=401"]
    ).sweep_problems()
    assert "4 GHz to 6 GHz" in problems[0]
    assert "steps of 63.5" in problems[1]


STEPS = [(30e6, 1e9, -65, -65), (1e9, 2.5e9, -62.5, -62.5)]


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("l.csv", "start_hz,stop_hz,limit_db\n30e6,1e9,-65\n1e9,2.5e9,-62.5\n", "utf-8"),
        (
            "l.csv",
            "Zákazník;;\r\n;;\r\nOD [GHz];DO [GHz];LIMIT [dB]\r\n0,03;1;65\r\n;;\r\n1;2,5;62,5\r\n",
            "cp1250",
        ),
        ("l.txt", "From\tTo\tLimit\n1 GHz\t2,5 GHz\t−62,5\n30 MHz\t1 GHz\t−65\n", "utf-16"),
        (
            "l.csv",
            "Frequency (MHz),Limit (dB)\n30,65\n1000,65\n1000,62.5\n2500,62.5\n",
            "utf-8-sig",
        ),
        (
            "l.toml",
            "[[bands]]\nstart_hz='30 MHz'\nstop_hz=1e9\nlimit_db=−65\n"
            "[[bands]]\nstart_hz=1e9\nstop_hz='2,5 GHz'\nlimit_db=-62.5",
            "utf-16",
        ),
    ],
)
def test_limit_files_in_either_sign_as_people_save_them(tmp_path, name, text, encoding):
    written(tmp_path, text, name, encoding)
    assert bands(load_recipe(written(tmp_path, f"limit = '{name}'"))) == STEPS


@pytest.mark.parametrize(("slope", "middle_hz"), [("log", 1e8), ("linear", 505e6)])
def test_a_slope(slope, middle_hz):
    band = f"start_hz=1e7, stop_hz=1e9, start_db=80, stop_db=40, slope='{slope}'"
    line = load_recipe("cable", [f"limit={{bands=[{{{band}}}]}}"]).limit.line(
        np.array([1e6, 1e7, middle_hz, 1e9])
    )
    assert line == pytest.approx([np.nan, -80, -60, -40], nan_ok=True)


def test_a_transfer_impedance_limit_from_a_spreadsheet(tmp_path):
    path = written(tmp_path, "Frequency (MHz);Limit (mΩ/m)\n1;10\n100;1000\n", "zt.csv")
    assert bands(load_recipe("cable", [f"limit={path}"])) == [(1e6, 1e8, -40, 0)]
    with pytest.raises(TriaxError, match="the absorbing clamp does not give"):
        load_recipe("absorbing-clamp", [f"limit={path}"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("start_hz,stop_hz,limit_db\n1e6,2e6,60\n2e6,3e6,-50", "both signs"),
        ("start_hz,stop_hz,limit_db\n1e6,2e6,0", "0 dB"),
        ("start_hz,stop_hz,limit_db\n2e6,1e6,60", "above start_hz"),
        ("start_hz,stop_hz,limit_db\n1e6,2e6,sixty", "line 2"),
        ("start_hz,stop_hz,limit_db\n", "bands"),
        ("start,stop,limit\n30,4000,60", "Hz, MHz or GHz"),
        ("a,b\n1,2", "there is no column"),
    ],
)
def test_doubtful_limits_are_refused(tmp_path, text, words):
    with pytest.raises(TriaxError, match=words):
        load_recipe("cable", [f"limit={written(tmp_path, text, 'limit.csv')}"])


def test_an_empty_recipe_is_refused_and_not_taken_for_one_without_a_limit(tmp_path):
    (tmp_path / "cut.toml").write_text("# FAKRA\n")
    with pytest.raises(TriaxError, match="the recipe is empty"):
        load_recipe(tmp_path / "cut.toml")


@pytest.mark.parametrize(
    "headings",
    [
        "Od (MHz);Do (MHz);Mez (dB)",
        "Von (MHz);Bis (MHz);Grenzwert (dB)",
        "Start frequency (MHz);End frequency (MHz);Limit (dB)",
        "f_min (MHz);f_max (MHz);Limit (dB)",
    ],
)
def test_a_limits_headings_as_people_write_them(tmp_path, headings):
    (tmp_path / "limit.csv").write_text(f"{headings}\n30;4000;60\n")
    (band,) = load_recipe("cable", [f"limit={tmp_path / 'limit.csv'}"]).segments
    assert (band.start_hz, band.stop_hz, band.start_db) == (30e6, 4e9, -60)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('Start (MHz),Stop (MHz),Limit (dB)\n1,"4,000",60\n', "line 2: the mark in '4,000'"),
        ("Start (MHz);Stop (MHz);Limit (dB)\n1;4.000;60\n", "line 2: the mark in '4.000'"),
        ("Start (MHz);Stop (MHz);Limit (dB)\n", "holds no band"),
        (
            "Start frequency (MHz);Last frequency (MHz);Limit (dB)\n30;4000;60\n",
            "there is no column",
        ),
    ],
)
def test_a_doubtful_limit_table_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "limit.csv").write_text(text)
    with pytest.raises(TriaxError, match=message):
        load_recipe("cable", [f"limit={tmp_path / 'limit.csv'}"])
