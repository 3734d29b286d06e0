import csv
import re
from datetime import date, timedelta

import pytest

from tests.support.drifting import steady, summary
from tests.support.files import ROOT
from tests.support.influx_records import AT_S, archive, result
from tests.support.line import make_settings, recipe_text
from triax.messages.batches import BatchOpened
from triax.stats.history import review
from triax_services.reports import drift_plot

EXAMPLES = ROOT / "examples" / "history"
HEADER = "product,batch,margin_db"
STEP = [*steady(60), *steady(5, 5)]


def rows_of(margins_db, product="p"):
    return [
        f"{product},{number:03},{margin_db:.2f}" for number, margin_db in enumerate(margins_db, 1)
    ]


@pytest.fixture
def drift(triax, tmp_path):
    def run(lines, *options, encoding="utf-8"):
        path = tmp_path / "history.csv"
        path.write_text("\n".join(lines) + "\n", encoding=encoding)
        return triax("drift", path, *options)

    return run


def first_alarms(run):
    assert run.status == 0, run.err
    return {row["product"]: row["first_alarm_batch"] for row in run.rows}


def test_the_example_names_the_worn_product_its_start_and_its_end(triax):
    straight, angled = triax("drift", EXAMPLES / "batches.csv", "--json").rows
    assert (straight["first_alarm_batch"], straight["alarm"]) == (None, False)
    assert (straight["suspect"], straight["batches_to_first_fail"]) == (None, None)
    # The generator takes 0.2 dB off 8 dB with each batch from the 56th, so zero is 23 batches after
    # the 72nd.
    assert "A054" <= angled["began_batch"] <= "A058" < angled["first_alarm_batch"] <= "A065"
    assert angled["batches_to_zero_low"] < 23 < angled["batches_to_zero_high"]


def test_a_worn_tool_is_named_with_its_date_and_the_first_failing_part(drift):
    lines = []
    for number, margin_db in enumerate(steady(90), 1):
        tool, day = f"T{number % 3 + 1}", date(2026, 1, 1) + timedelta(number - 1)
        margin_db -= 0.2 * max(number - 60, 0) * (tool == "T1")
        lines += [f"p,B{number},{margin_db + side:.2f},{tool},{day}" for side in (-1, 1)]
    lines.insert(0, f"{HEADER},tool,date")
    (row,) = drift(lines, "--json").rows
    assert row["suspect"] == {"context": "tool", "value": "T1"}
    # T1's worst part stands at 3 dB, and loses 0.2 dB with each batch of any tool.
    assert row["batches_to_first_fail_low"] <= 15 <= row["batches_to_first_fail_high"] < 30
    said = " ".join(drift(lines).out.split())
    assert re.search(
        r"\(2026-03-\d\d\)\. The first failing part is expected in .* Tool T1 has", said
    )


def test_the_plot_marks_a_worn_tools_batches_alone_and_the_whole_forecast(monkeypatch, tmp_path):
    batches = [[each - 0.2 * max(n - 59, 0) * (n % 3 == 2)] for n, each in enumerate(steady(90))]
    found, saved = review(batches, contexts=[{"tool": f"T{n % 3}"} for n in range(90)]), []
    monkeypatch.setattr(drift_plot, "save", lambda figure, _: saved.extend(figure.axes))
    drift_plot.save_drift_plot(tmp_path / "p.png", [("p", found)])
    drawn = {each.get_label(): each for each in saved[0].get_children()}
    assert {at % 3 for at in drawn["in alarm"].get_xdata()} == {2}
    assert drawn["first failure (90 %)"].get_bbox().x1 == 89 + found.first_fail.high


def test_interleaved_products_are_kept_apart(drift):
    products = (rows_of(STEP, "worn"), rows_of(steady(65, 2), "low"), rows_of([7] * 65, "constant"))
    lines = [row for rows in zip(*products, strict=True) for row in rows]
    run = drift([HEADER, *lines, "new,001,3"], "--json")
    assert first_alarms(run) == {"worn": "061", "low": None, "constant": None, "new": None}
    assert "too few batches" in drift([HEADER, *lines, "new,001,3"]).out
    assert first_alarms(drift([HEADER, *lines], "--json", "--product", "low")) == {"low": None}


def test_a_history_of_which_no_batch_was_checked_is_not_called_steady(drift):
    assert "too few batches" in drift([HEADER, *rows_of([9, 7, 5, 3, 1])]).out
    assert "steady, learning" in drift([HEADER, *rows_of(steady(6))]).out


def test_a_margin_that_is_all_but_used_up_reaches_zero_with_the_next_batch(drift):
    falling = [10 - 0.9 * number for number in range(1, 12)]
    assert "reaches zero with the next batch" in " ".join(
        drift([HEADER, *rows_of([*steady(50), *falling])]).out.split()
    )


def test_rows_of_one_batch_are_averaged_and_give_the_yield(drift):
    lines = [
        f"p,{number},{margin_db + side}"
        for number, margin_db in enumerate(steady(60))
        for side in (-11, 0, 5, 6)
    ]
    ((chart,),) = (row["charts"] for row in drift([HEADER, *lines], "--json").rows)
    assert (chart["batches"], chart["centre_db"], chart["alarms"]) == (60, pytest.approx(10), [])
    assert (chart["yield_percent"], chart["cpk"]) == pytest.approx((75, 10 / (3 * 17 / 2.059)))


def test_lines_and_bands_have_a_chart_each(drift):
    charts = {"a,low": steady(65), "a,high": STEP, "b,low": steady(65, 3)}
    lines = [f"{row},{key}" for key, margins_db in charts.items() for row in rows_of(margins_db)]
    (row,) = drift([f"{HEADER},line,band", *lines], "--json").rows
    assert row["first_alarm_batch"] == "061"
    assert [each["alarm"] for each in row["charts"]] == [False, True, False]


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "NaN", "#N/A", "-"])
def test_a_missing_margin_is_left_out_with_a_note(drift, gap):
    lines = rows_of(STEP)
    lines[55] = f"p,056,{gap}"
    run = drift([HEADER, *lines], "--json")
    assert first_alarms(run) == {"p": "061"}
    assert "without a margin were left out (1, the first on line 57)" in run.err


@pytest.mark.parametrize("encoding", ["cp1250", "utf-16", "utf-8-sig"])
def test_a_table_from_a_czech_spreadsheet(drift, encoding):
    lines = [row.replace(",", ";").replace(".", ",") for row in rows_of(STEP, "úhlový")]
    run = drift(
        ["Přehled šarží", "", "Product;Batch;Margin (dB)", *lines], "--json", encoding=encoding
    )
    assert first_alarms(run) == {"úhlový": "061"}


def test_a_table_with_the_newest_batch_first_is_turned_round(drift):
    run = drift([HEADER, *reversed(rows_of(STEP))], "--json")
    assert (first_alarms(run), "order of their batch numbers" in run.err) == ({"p": "061"}, True)
    assert drift([HEADER, *rows_of(STEP)]).err == ""


def test_a_name_that_comes_again_much_later_is_a_new_batch(drift):
    lines = [HEADER, *rows_of(steady(52)), *rows_of([5])]
    assert "--order file" in drift(lines).err
    run = drift(lines, "--json", "--order", "file")
    assert (first_alarms(run), run.rows[0]["charts"][0]["batches"]) == ({"p": "001"}, 53)
    assert "count as new batches" in run.err


@pytest.mark.parametrize(
    ("lines", "options", "cause"),
    [
        (["product,batch,level", "p,1,3"], [], "no column 'margin_db'"),
        ([HEADER], [], "no row with a margin"),
        ([HEADER, "p,1,3", "p,2,about 3"], [], "line 3: 'about 3' is not a number"),
        ([HEADER, "p,1,3", "p,,3"], [], "line 3 names no batch"),
        ([HEADER, "p,1,inf"], [], "not a finite number"),
        ([HEADER, "p,1,9.9e37"], [], "too large"),
        ([HEADER, "fakra,1,3"], ["--product", "fakar"], "did you mean 'fakra'"),
        ([HEADER, "p,1,3"], ["--set", "run_rule=true"], "did you mean 'run_rules'"),
        ([HEADER, "p,1,3"], ["--set", "ewma_weight=2"], "ewma_weight"),
        ([HEADER, "p,1,3"], ["--plot", "chart.txt"], ".png"),
    ],
)
def test_bad_input_names_its_cause(drift, lines, options, cause):
    run = drift(lines, "--json", *options)
    assert (run.status, run.out) == (2, "")
    assert cause in run.err


def test_the_plot_takes_names_as_text_and_short_histories(drift, tmp_path):
    picture = tmp_path / "charts.svg"
    assert (
        drift(
            [HEADER, *rows_of(STEP, r"$\bad{$"), "new,$x^$,3", "empty,1,"], "--plot", picture
        ).status
        == 0
    )
    assert r"$\bad{$" in picture.read_text(encoding="utf-8")


def test_a_gauge_study_finds_the_scatter_that_the_example_was_made_with(triax):
    (study,) = triax("gauge", EXAMPLES / "gauge.csv", "--json", "--tolerance", 60).rows
    assert (study["parts"], study["operators"], study["trials"], study["rating"]) == (
        10,
        3,
        3,
        "acceptable",
    )
    assert study["components"]["repeatability"]["sigma"] == pytest.approx(0.5, abs=0.05)


def test_a_gauge_study_takes_another_column_and_names_a_missing_reading(triax, tmp_path):
    path = tmp_path / "gauge.csv"
    path.write_text("Sample;a60\n1;1,0\n1;3,0\n2;21,0\n2;23,0\n3;9\n3;11\n")
    assert "no column 'value'" in triax("gauge", path).err
    assert "3 parts, 1 operator, 2 trials" in triax("gauge", path, "--column", "a60").out
    assert "above zero" in triax("gauge", path, "--column", "a60", "--tolerance", "nan").err
    path.write_text(path.read_text().removesuffix("3;11\n"))
    run = triax("gauge", path, "--column", "a60")
    assert (run.status, "part '3' has 1 readings" in run.err) == (2, True)


def test_the_lines_history_carries_each_batchs_context_into_triax_drift(triax, tmp_path):
    messages, recipe = [], recipe_text()
    for number, margin_db in enumerate(steady(80), 1):
        context = {"tool": f"T{number % 3 + 1}", "line": "own key"}
        margin_db -= 3 * (number > 55 and context["tool"] == "T2")
        names = {"batch": f"B{number}", "batch_id": f"b{number}"}
        at_s = AT_S + 3600 * number
        closed = summary(number, margin_db, at_s=at_s, context=context)
        opened = BatchOpened(
            id=f"o{number}", at_s=at_s, recipe=recipe, by="", **closed.batch_fields
        )
        messages += [opened, result(f"r{number}", margin_db, at_s=at_s, **names), closed]
    settings = make_settings(tmp_path)
    archive(settings, *messages)
    table = tmp_path / "history.csv"
    assert triax("baseline", "history", table, "--data-dir", settings.data_dir).status == 0
    first = next(csv.DictReader(table.read_text(encoding="utf-8").splitlines()))
    assert (first["tool"], first["line"], first["context_line"]) == ("T2", "line-1", "own key")
    assert triax("drift", table, "--json").rows[0]["suspect"] == {"context": "tool", "value": "T2"}
