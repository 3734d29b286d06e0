import pytest

from triax.base.errors import TriaxError
from triax.formats.tables.history import read_history
from triax.formats.text import decode, read_text
from triax.recipes.limits import load_limit
from triax_services.reports.sheets import xlsx_file


@pytest.fixture
def history(tmp_path):
    def read(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-16")
        return read_history(tmp_path / "t.csv", ["product=none"] * ("product" not in text.lower()))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "product,batch,margin_db\nkabel č. 1,2026.07,1.5\nkabel č. 1,#8,-2.25\n",
        'product,batch,margin_db\n"kabel č. 1",2026.07,"1,5"\n"kabel č. 1",#8,"-2,25"',
        "sep=;\nHistory, line 2;;\n;;\nProduct;BATCH;Margin (dB)\n"
        "kabel č. 1;2026.07;1,5\n;;\nkabel č. 1;#8;−2,25\n",
        "# exported\n\tMargin [dB]\tbatch\tproduct\n"
        "\t+1.5 dB\t2026.07\tkabel č. 1\n\t-2.25\t#8\t kabel č. 1 \n",
        'product batch margin_db\n"kabel č. 1"  2026.07  1.5\n"kabel č. 1"  #8  -2.25\n',
        '"product;batch;margin_db"\n"kabel č. 1;2026.07;1,5"\n"kabel č. 1;#8;-2,25"\n',
    ],
)
def test_a_table_however_it_was_saved(text, history):
    (series,) = history(text).products["kabel č. 1"]
    assert (series.names, series.margins_db) == (["2026.07", "#8"], [[1.5], [-2.25]])


def test_a_workbook(tmp_path):
    rows = [("a", 7, 1.125), ("a", '"8', 950), ("a", 9, None)]
    sheets = {"History": (("product", "batch", "margin_db"), rows)}
    (tmp_path / "t.xlsx").write_bytes(xlsx_file(sheets))
    (series,) = read_history(tmp_path / "t.xlsx").products["a"]
    assert (series.names, series.margins_db) == (["7", '"8'], [[1.125], [950]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("batch;margin_db\n1;2\n\n2;two\n", "line 4: 'two' is not a number .column B 'margin_db'"),
        ("batch;margin_db\n1;inf\n", "line 2: 'inf' is not a finite number"),
        ("batch;margin_db\n1;950\n2;1,020\n", "line 3: the mark in '1,020' may be"),
        ("batch,margin_db\n1,2,5\n", "line 2 has 3 cells under 2 headings"),
        ('batch,margin_db\n1,2\n"2,3\n3,4\n', "quote"),
        ("batch;úroveň\n1;2\n", "(?s)no column 'margin_db'.*A 'batch', B 'úroveň'"),
        ("margin_db;Margin (dB)\n1;2\n", "more than one column"),
        ("", "empty"),
    ],
)
def test_errors_name_line_and_value(text, message, history):
    with pytest.raises(TriaxError, match=message):
        history(text)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1250"]
)
def test_encodings(encoding):
    assert decode("name = 'stínění'\r\nb\rc".encode(encoding)) == "name = 'stínění'\nb\nc"


def test_what_is_no_file_is_named(tmp_path):
    for path, words in (
        (tmp_path, "folder"),
        (tmp_path / "gone", "no such file"),
        ("a\0b", "null"),
    ):
        with pytest.raises(TriaxError, match=words):
            read_text(path)


@pytest.mark.parametrize(
    "text", ["PŘÍLIŠ ŽLUŤOUČKÝ KŮŇ, MĚŘENÍ", "Díl;č.\n1;2\n", "Prüfer;Maß\nJürgen;20 °C\n", "č"]
)
def test_a_short_text_in_the_windows_code_page(text):
    assert decode(text.encode("cp1250")) == text


def test_a_row_of_units_joins_the_headings(tmp_path):
    text = "Band;Start;Stop (MHz);Limit\n-;[GHz];MHz;mΩ/m\nA;1;2000;10\n"
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    (band,) = load_limit("t.csv", tmp_path).segments
    assert (band.start_hz, band.stop_hz, band.start_db) == (1e9, 2e9, -40)


@pytest.mark.parametrize("separator", [";", "\t"])
def test_commas_in_titles_and_numbers_are_no_separator(history, separator):
    text = "Acme, Werk 2, Linie 3\nproduct;batch;margin\nFakra, gerade;1;5,25\nChecked by Eva, QA\n"
    (series,) = history(text.replace(";", separator)).products["Fakra, gerade"]
    assert series.margins_db == [[5.25]]
