"""Histories and gauge studies."""

from datetime import date

import pytest

from triax.base.errors import TriaxError
from triax.formats.tables.gauge import read_gauge_study
from triax.formats.tables.history import read_history

NAMES = [f"B{number}" for number in range(1, 15)]
MARGINS = [5.5, 9.5, 2.5, 7.5, 13.5, 1.5, 8.5, 3.5, 12.5, 6.5, 11.5, 4.5, 10.5, 0.5]
BY_VALUE = sorted(range(14), key=MARGINS.__getitem__)


@pytest.fixture
def saved(tmp_path):
    def save(*lines):
        (tmp_path / "t.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "t.csv"

    return save


def batches(order=range(14), dated=""):
    return [f"P;{NAMES[n]};{MARGINS[n]};{dated.format(n + 1, 46082 + n)}" for n in order]


def series_of(path, *options, **named):
    ((series,),) = read_history(path, *options, **named).products.values()
    return series


@pytest.mark.parametrize(
    "headings",
    [
        "product;batch;margin_db;date;tool;cable_lot;machine;shift",
        "Výrobek;Dávka;Rezerva [dB];Datum měření;Nástroj;Šarže kabelu;Stroj;Směna",
        "Artikelnummer;Charge;Reserve in dB;Prüfdatum;Werkzeug-Nr.;Kabelcharge;Maschine;Schicht",
    ],
)
def test_a_history_with_its_context(saved, headings):
    path = saved(
        headings, "P;1;5;1.3.2026;T1;L1;M;A", "P;1;6;1.3.2026;T1;L2;M;A", "P;2;7;2.3.2026;T2;;M;-"
    )
    series = series_of(path)
    assert series.margins_db == [[5, 6], [7]]
    assert series.dates == [date(2026, 3, 1), date(2026, 3, 2)]
    assert series.contexts == [
        {"tool": "T1", "machine": "M", "shift": "A"},
        {"tool": "T2", "machine": "M"},
    ]
    assert "differs within a batch" in read_history(path).notes[0]


@pytest.mark.parametrize(
    "dated",
    [
        *("2026-03-{:02}", "{}. 3. 26", "{}/03/2026", "3/{}/2026 7:15", "{}. března 2026"),
        *("{}. März 2026", "202603{:02}", "{1}", "2026-03-{:02}T10:00:00+01:00"),
    ],
)
@pytest.mark.parametrize("order", [range(13, -1, -1), BY_VALUE])
def test_dates_give_the_order(saved, dated, order):
    series = series_of(saved("product;batch;margin;date", *batches(order, dated)))
    assert (series.names, series.dates[1]) == (NAMES, date(2026, 3, 2))


@pytest.mark.parametrize(
    "order",
    [
        range(13, -1, -1),
        BY_VALUE,
        [*range(0, 14, 2), *range(1, 14, 2)],
        sorted(range(14), key=NAMES.__getitem__),
    ],
)
def test_names_that_count_up_by_one_give_the_order(saved, order):
    path = saved("product;batch;margin", *batches(order))
    assert (series_of(path).names, series_of(path).margins_db) == (NAMES, [[m] for m in MARGINS])
    assert "order of their batch numbers" in read_history(path).notes[0]
    assert series_of(path, order="file").names == [NAMES[n] for n in order]


def test_products_may_share_one_count_and_a_batch_may_be_scrapped(saved):
    rows = [f"{'PQ'[n % 2]};B{n};5" for n in range(20, 0, -1) if n != 7]
    (odd,) = read_history(saved("product;batch;margin", *rows)).products["Q"]
    assert odd.names == [f"B{n}" for n in range(1, 20, 2) if n != 7]


@pytest.mark.parametrize(
    "names",
    [
        [f"B{n}" for n in (*range(95, 100), *range(9))],
        [f"W{n}" for n in (*range(7, 13), *range(1, 7))],
        [f"{day:02}{month:02}" for day in range(1, 4) for month in range(1, 13)],
        [f"B{n}" for n in range(10, 100, 10)],
        ["3F2A1", "ACDAC", "9B0E7", "C41D2", "77AF0", "0DE5B"],
    ],
    ids=["gap", "weeks of two years", "day and month", "tens", "hexadecimal"],
)
def test_other_names_need_a_word_on_the_order(saved, names):
    path = saved("product;batch;margin", *(f"P;{name};5" for name in names))
    with pytest.raises(TriaxError, match=r'(?s)--order file.*--order batch.*order = "\?"'):
        read_history(path)
    assert series_of(path, order="file").names == names


def test_a_batch_may_be_named_by_letters_alone_among_hexadecimal_ones(saved):
    names = ["3F2A1", "ACDAC", "9B0E7", "C41D2", "77AF0", "0DE5B"]
    rows = (f"P;{name};5;2026-03-0{day}" for day, name in enumerate(names, 1))
    assert series_of(saved("product;batch;margin;date", *rows)).names == names


@pytest.mark.parametrize("dated", ["2026-W{:02}", "week {}", "{}.3."])
def test_weeks_that_count_up_leave_the_order_as_it_is(saved, dated):
    assert series_of(saved("product;batch;margin;date", *batches(dated=dated))).names == NAMES


def test_unix_time_gives_the_order(saved):
    rows = batches(BY_VALUE, "17700000{:02}")
    assert series_of(saved("product;batch;margin;time", *rows)).names == NAMES


def test_a_name_may_stand_beside_the_product(saved):
    path = saved("product,Product name,batch,margin,note", *["P,Lead,B1,3.5,cut;bent"] * 9)
    assert series_of(path).margins_db == [[3.5] * 9]


def test_dates_under_an_unknown_heading_are_not_passed_over(saved):
    rows = [f"P;{name};5;2026-03-{28 - day}" for day, name in enumerate(NAMES)]
    path = saved("product;batch;margin;Made", *rows)
    with pytest.raises(TriaxError, match="the dates in D 'Made' are out of order"):
        read_history(path)
    assert series_of(path, ["date=Made"]).names == NAMES[::-1]
    assert series_of(path, ["date=none"]).names == NAMES


@pytest.mark.parametrize("row", ["P;Průměr;7", "Gesamt;;7", "P;Total 2026;98", ";Std. dev.;4"])
def test_a_summary_is_no_batch(saved, row):
    path = saved("product;batch;margin", *batches(), row)
    assert series_of(path).names == NAMES
    assert "sum up others were left out (1, the first on line 16)" in read_history(path).notes[0]


def test_a_batch_may_be_named_like_a_summary(saved):
    path = saved("product;batch;margin", "P;MAX-001;5", "P;SD 2;6", "P;B3;7")
    assert series_of(path).names == ["MAX-001", "SD 2", "B3"]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["product;batch;margin", *batches(), "P;Altogether;7"], "to 'Altogether' do not count"),
        (["product;batch;margin;date", *batches(range(9), "{}/3/2026")], "day or the month"),
        (
            ["product;batch;margin;date", *batches(dated="2026-03-{:02}"), "P;B15;5;soon"],
            "line 16: 'soon' is no date",
        ),
        (["product;batch;margin (%)", *batches()], "no column 'margin_db'"),
        (["product;batch;margin;Rezerva", *batches(dated="1")], "more than one column"),
    ],
)
def test_a_doubtful_history_is_refused(saved, lines, words):
    with pytest.raises(TriaxError, match=words):
        read_history(saved(*lines))


STUDY = [(part, who, 10 * int(part) + trial) for part in "12" for who in "AB" for trial in (1, 2)]
LONG = [f"{part};{who};{value}" for part, who, value in STUDY]
WIDE = [f"{part};{who};{part}1;{part}2;{part}1,5" for part in "12" for who in "AB"]


@pytest.mark.parametrize(
    "lines",
    [
        ["Díl;Kontrolor;Naměřená hodnota", *LONG],
        ["Teil-Nr.;Prüfer;Messwert [dB]", *LONG, "Mittelwert;;16,5"],
        ["part;operator;value", *LONG, "1;Average;11,5", "2;Range;1"],
        ["Part;Appraiser;Trial 1;Trial 2;Average", *WIDE],
        ["Vzorek;Operátor;1. měření;2. měření;Průměr", *WIDE],
        ["Teil;Prüfer;1;2;Mittel", *WIDE],
        ["part;operator;T1;T2", "1;A;11;12", ";B;11;12", "2;A;21;22", ";B;21;22"],
    ],
)
def test_a_gauge_study_in_either_layout(saved, lines):
    assert sorted(read_gauge_study(saved(*lines))[0]) == STUDY


@pytest.mark.parametrize(
    "text",
    [
        "part;trial;Operator A;Operator C|1;1;11;13|1;2;12;14|2;1;21;23|2;2;22;24",
        "Díl;A1;A2;C1;C2|1;11;12;13;14|2;21;22;23;24",
        ";Prüfer A;;Prüfer C|Teil;Messung 1;Messung 2;Messung 1;Messung 2"
        "|1;11;12;13;14|2;21;22;23;24",
        "Operator;Trial;Part 1;Part 2|A;1;11;21|;2;12;22|C;1;13;23|;2;14;24",
        "Appraiser;Trial;1;2;Average|A;1;11;21;16|;2;12;22;17|;Average;11,5;21,5;16,5|;Range;1;1;1"
        "|C;1;13;23;18|;2;14;24;19|;Average;13,5;23,5;18,5|;Range;1;1;1",
        "Gage R&R|Part No.;4711;Date;3.4.2026|Appraiser/Trial #;Part;;Average|;1;2|A 1;11;21;16"
        "|2;12;22;17|Average;11,5;21,5|Range;1;1|C 1;13;23;18|2;14;24;19|Average;13,5;23,5"
        "|Range;1;1|Part average;12,5;22,5",
    ],
    ids=range(6),
)
def test_operators_or_parts_in_columns(saved, text):
    readings = sorted(read_gauge_study(saved(*text.split("|")))[0])
    assert [value for _, _, value in readings] == [11, 12, 13, 14, 21, 22, 23, 24]
    assert [part + who for part, who, _ in readings[::2]] == ["1A", "1C", "2A", "2C"]


def test_a_column_keeps_its_number_beside_columns_of_trials(saved):
    rows = [f"{part}1;{part}2;{part};{who}" for part in "12" for who in "AB"]
    path = saved("Trial 1;Trial 2;part;Who", *rows)
    assert sorted(read_gauge_study(path, ["operator=4"])[0]) == STUDY


@pytest.mark.parametrize("headings", ["Value 1 GHz;Value 2 GHz", "Band 1;Band 2", "Low;High"])
def test_columns_of_different_things_are_no_trials(saved, headings):
    with pytest.raises(TriaxError, match="--column"):
        read_gauge_study(saved(f"part;operator;{headings};Average", *WIDE))


def test_a_forgotten_operator_is_not_taken_for_a_merged_cell(saved):
    with pytest.raises(TriaxError, match="line 4 names no operator"):
        read_gauge_study(saved("part;operator;value", *LONG[:2], "1;;11", *LONG[3:]))


def test_operators_under_an_unknown_heading_are_not_pooled(saved):
    for heading in ("Name", "Comment", "Who"):
        path = saved(f"part;{heading};value", *LONG)
        with pytest.raises(TriaxError, match=f"B '{heading}' divides the readings"):
            read_gauge_study(path)
    assert read_gauge_study(path, ["operator=Who"])[0] == STUDY
    assert {who for _, who, _ in read_gauge_study(path, ["trial=Who"])[0]} == {""}


def test_a_second_column_of_values_is_asked_about(saved):
    path = saved("part;operator;peak_db;margin_db", *(f"{row};0" for row in LONG))
    with pytest.raises(TriaxError, match="more than one column could be the value"):
        read_gauge_study(path)
    assert read_gauge_study(path, ["peak_db"])[0] == STUDY
