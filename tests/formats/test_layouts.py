"""A table that does not describe itself is refused with a draft, and read by a layout."""

import shutil
import tomllib

import openpyxl
import pytest
from pypdf import PdfReader

from tests.formats.dialects import ALL, HZ, S11, S21, S21_DB, db, db_deg, ri, rows
from tests.support.files import DATA
from triax.base.errors import TriaxError
from triax.formats.layout import Layout
from triax.formats.read import parse_sweep
from triax.formats.tables.gauge import read_gauge_study
from triax.formats.tables.history import read_history
from triax.recipes.load import change_recipe, load_recipe
from triax.recipes.model import recipe_from_text

TYPED = DATA / "typed"
SPANISH_LIMIT = 'decimal_mark = "."\n[columns]\nfrequency = "A"\nlimit = "B"'


@pytest.fixture
def laid_out(triax, tmp_path, monkeypatch):
    monkeypatch.chdir(TYPED)

    def run(layout, *arguments):
        (tmp_path / "layout.toml").write_text(layout, encoding="utf-8")
        return triax(*arguments, "--layout", tmp_path / "layout.toml", "--json")

    return run


def draft_in(message):
    return message[message.index("# A draft") :]


def filled_in(draft, **answers):
    """Answers every question of a draft, and no other."""
    for key, value in answers.items():
        assert f'\n{key} = "?"' in draft
        draft = draft.replace(f'\n{key} = "?"', f"\n{key} = {value}")
    return draft


@pytest.mark.parametrize(
    ("file", "normalised", "margin_db"),
    [("normalised-neutral.csv", "true", -4.27), ("title-next.csv", "false", 7.74)],
)
def test_a_sweeps_draft_reads_it_once_filled_in(triax, laid_out, file, normalised, margin_db):
    (reason,) = triax("analyze", file, "--json").rows[0]["reasons"]
    assert 'replace the "?" of normalised, S21' in laid_out(draft_in(reason), "analyze", file).err
    layout = filled_in(draft_in(reason), normalised=normalised, S21='"B"')
    assert laid_out(layout, "analyze", file).rows[0]["margin_db"] == pytest.approx(
        margin_db, abs=0.01
    )
    assert laid_out(layout, "stats", file).rows[0]["n"] == 1
    assert laid_out(layout, "inspect", file).rows[0]["parameters"] == ["S21"]


def test_a_limits_draft_names_all_that_is_unclear_at_once(triax, laid_out):
    command = ("analyze", "leaky.s2p", "--set", "limit=limit-spanish.csv")
    draft = draft_in(triax(*command).err)
    layout = filled_in(draft, decimal_mark='"."', frequency='"A"', limit='"B"')
    assert laid_out(layout, *command).rows[0]["margin_db"] == pytest.approx(-1.04, abs=0.01)


def test_a_bare_level_is_a_limit_only_by_a_layout(triax, laid_out):
    command = ("recipes", "cable", "--set", "limit=level-bare.csv")
    layout = filled_in(draft_in(triax(*command).err), unit='"dB"', limit='"C"')
    segments = laid_out(layout, *command).rows[0]["limit"]["segments"]
    assert [(one["stop_hz"], one["stop_db"]) for one in segments] == [(4e9, -30), (6e9, -37)]


def test_lots_named_by_their_day_are_charted_in_the_order_that_a_layout_gives(triax, laid_out):
    draft = draft_in(triax("drift", "sorted-by-ddmmyy-lot.csv").err)
    assert tomllib.loads(draft)["order"] == "?"
    layout = 'day_first = true\n[columns]\nbatch = "B"\ndate = "B"'
    (row,) = laid_out(layout, "drift", "sorted-by-ddmmyy-lot.csv").rows
    assert row["alarm"]
    layout = Layout(day_first=True, columns={"batch": "B", "date": "B"})
    (series,) = read_history("sorted-by-ddmmyy-lot.csv", layout=layout).products["x"]
    assert series.names == sorted(series.names, key=lambda name: (name[2:4], name[:2]))


@pytest.mark.parametrize(
    ("file", "layout"),
    [
        ("gauge-aiag-sheet.xlsx", ""),
        ("gauge-operators-over-trials.xlsx", ""),
        (
            "gauge-operators-over-trials.xlsx",
            'first_row = 4\n[columns]\npart = "A"\n[groups]\nA = "B:D"\nB = "E:G"\nC = "H:J"',
        ),
        (
            "gauge-spanish.xlsx",
            'first_row = 3\nfill_down = ["operator"]\n[columns]\noperator = "A"\nparts = "C:L"',
        ),
    ],
)
def test_one_study_in_three_sheets(laid_out, file, layout):
    (study,) = laid_out(layout, "gauge", file).rows
    assert (study["parts"], study["operators"], study["trials"]) == (10, 3, 3)
    assert study["components"]["gauge"]["percent_of_study_variation"] == pytest.approx(
        39.97, abs=0.01
    )


def test_samples_side_by_side_in_any_language(tmp_path):
    text = "Fecha;Lote;M1;M2;Media;Útil\n01/02/2026;x;5;7;6;T1\n02/02/2026;y;4;;4;\n"
    (tmp_path / "cable.csv").write_text(text, encoding="utf-8")
    columns = {"product": "none", "date": "A", "batch": "B", "margin_db": "C:D", "tool": "#util"}
    with pytest.raises(TriaxError, match=r'day_first = "\?"'):
        read_history(tmp_path / "cable.csv", layout=Layout(columns=columns))
    layout = Layout(columns=columns, day_first=True, fill_down=["tool"])
    (series,) = read_history(tmp_path / "cable.csv", layout=layout).products["cable"]
    assert (series.margins_db, series.contexts) == ([[5, 7], [4]], [{"tool": "T1"}] * 2)
    assert [day.isoformat() for day in series.dates] == ["2026-02-01", "2026-02-02"]


def test_a_layout_picks_a_sheet_and_its_rows(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes", 2026])
    sheet = workbook.create_sheet("Datos")
    for row in (["Pieza", "Medida"], [1, 5.5], [2, 6.5], ["Promedio", 6]):
        sheet.append(row)
    workbook.save(tmp_path / "t.xlsx")
    keys = {"first_row": 2, "last_row": 3, "columns": {"part": "A", "value": "B"}}
    readings, _ = read_gauge_study(tmp_path / "t.xlsx", layout=Layout(sheet="datos", **keys))
    assert readings == [("1", "", 5.5), ("2", "", 6.5)]
    with pytest.raises(TriaxError, match="the sheets are 'Sheet', 'Datos'"):
        read_gauge_study(tmp_path / "t.xlsx", layout=Layout(sheet="Data", **keys))


@pytest.mark.parametrize(("unit", "pairs"), [("dB", db_deg), ("re-im", ri)])
def test_a_layout_gives_pairs_of_columns(unit, pairs):
    text = "频率;甲;乙;丙;丁\n" + rows([HZ / 1e6, *pairs(S11, S21)], ";")
    columns = {"frequency": "A", "S11": "B:C", "S21": "D:E"}
    layout = Layout(frequency_unit="MHz", unit=unit, columns=columns)
    sweep = parse_sweep(text.encode(), "t.csv", layout=layout)
    assert sweep.frequency_hz.tolist() == HZ.tolist()
    assert sweep.parameters["S21"] == pytest.approx(S21, rel=1e-6)
    assert sweep.parameters["S11"] == pytest.approx(S11, rel=1e-6)


@pytest.mark.parametrize("name", ["ri.s2p", "pna_db.csv", "rs_tab.csv", "fieldfox.csv"])
def test_a_layout_leaves_an_analysers_file_alone(name):
    layout = Layout(first_row=9, normalised=True, frequency_unit="GHz", columns={"S21": "B"})
    sweep = parse_sweep(ALL[name].encode(), name, layout=layout)
    assert db(sweep.parameters["S21"]) == pytest.approx(S21_DB, abs=1e-4)
    assert sweep.frequency_hz.tolist() == HZ.tolist()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"columns": {"S21": "B"}}, "takes 'S11 .dB.' for S21, but it holds S11"),
        ({"columns": {"S21": "C"}}, "but it holds phase"),
        ({"columns": {"S21": "F"}}, "'F' is not the place of a column; they are A 'f"),
        ({"columns": {"margin_db": "D"}}, "the roles are frequency, S21"),
        ({"columns": {"S21": "D"}, "unit": "mohm"}, "not in ohms"),
        ({"first_row": 99}, "no rows"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused(keys, words):
    text = "f (Hz);S11 (dB);Phase;Nivel\n" + rows([HZ, *db_deg(S11), S21_DB], ";")
    with pytest.raises(TriaxError, match=words):
        parse_sweep(text.encode(), "t.csv", layout=Layout(**keys))


def test_a_recipe_carries_its_layouts_as_values(triax, tmp_path):
    shutil.copy(TYPED / "limit-spanish.csv", tmp_path)
    (tmp_path / "es.toml").write_text(SPANISH_LIMIT)
    (tmp_path / "own.toml").write_text(
        'limit = "limit-spanish.csv"\nlimit_layout = "es.toml"\n'
        '[layout]\nnormalised = true\ncolumns = { S21 = "B" }'
    )
    recipe = load_recipe(tmp_path / "own.toml")
    assert [band.stop_hz for band in recipe.segments] == [1e9, 3e9, 6e9]
    assert recipe_from_text(recipe.to_text()) == recipe == change_recipe(recipe, [])
    assert "es.toml" not in recipe.to_text()
    assert recipe.layout.describe() == 'S21 = "B", normalised = true'
    sweep = TYPED / "normalised-neutral.csv"
    (row,) = triax("analyze", sweep, "--recipe", tmp_path / "own.toml", "--json").rows
    assert row["verdict"] == "fail"
    assert change_recipe(recipe, ["limit=N.105.784"]).limit_layout is None


def test_a_limits_layout_without_its_table_is_not_passed_over(laid_out):
    assert "set limit=FILE" in laid_out(SPANISH_LIMIT, "analyze", "leaky.s2p").err


def test_a_loss_is_read_by_the_layout_after_its_name(tmp_path):
    (tmp_path / "lead.csv").write_text("Frecuencia;Pérdida\n30;0,5\n6000;1,5\n", encoding="utf-8")
    (tmp_path / "es.toml").write_text(
        'frequency_unit = "MHz"\nunit = "attenuation"\n[columns]\nfrequency = "A"\nS21 = "B"'
    )
    (tmp_path / "own.toml").write_text('[fixture]\nthrough = "lead.csv#es.toml"')
    loss = load_recipe(tmp_path / "own.toml").fixture.through
    assert (loss.frequency_hz, loss.loss_db) == ((30e6, 6e9), (0.5, 1.5))


def test_an_import_and_its_report_have_the_layout(triax, laid_out, tmp_path):
    data = ("--data-dir", tmp_path / "data")
    layout = 'normalised = true\n[columns]\nS21 = "B"'
    (row,) = laid_out(layout, "import", "normalised-neutral.csv", "--batch", "L7", *data).rows
    assert row["margin_db"] == pytest.approx(-4.27, abs=0.01)
    assert triax("report", "L7", "-o", tmp_path / "out", *data).status == 0
    (report,) = (tmp_path / "out").iterdir()
    text = " ".join(page.extract_text() for page in PdfReader(report).pages)
    assert 'Layout of the sweeps S21 = "B", normalised = true' in " ".join(text.split())
