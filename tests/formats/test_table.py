import pytest

from triax.base.errors import TriaxError
from triax.formats.tables.table import Role, parse_table
from triax.formats.tables.vocabulary import Term
from triax.formats.text import decode, read_text
from triax_services.reports.sheets import write_xlsx

NAMES = ("product", "batch", "margin_db")
TERMS = {Term.PRODUCT, Term.BATCH, Term.MARGIN}
MARGIN = Role("margin_db", ({Term.MARGIN},), {Term.DB})


@pytest.mark.parametrize("expect", [set(), TERMS])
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
def test_a_table_however_it_was_saved(text, expect):
    table = parse_table(text.encode("utf-16"), expect)
    assert table.called("product").cells == ("kabel č. 1",) * 2
    assert table.called("batch").cells == ("2026.07", "#8")
    assert table.need(MARGIN).numbers() == [1.5, -2.25]


def test_a_workbook(tmp_path):
    write_xlsx(
        tmp_path / "t.xlsx", {"History": (NAMES, [("a", 7, 1.125), ("b", 8, 950), ('"c', 9, None)])}
    )
    table = parse_table((tmp_path / "t.xlsx").read_bytes())
    assert [one.cells for one in table.columns[:2]] == [("a", "b", '"c'), ("7", "8", "9")]
    assert table.need(MARGIN).cells[2] == ""
    assert table.only([0, 1]).need(MARGIN).numbers() == [1.125, 950]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("batch;margin_db\n1;2\n\n2;n/a\n", "line 4: 'n/a' is not a number .column 'margin_db'"),
        ("batch;margin_db\n1;2\n2;\n", "line 3 lacks a value"),
        ("batch;margin_db\n1;nan\n", "line 2: 'nan' is not a finite number"),
        ("batch,margin_db\n1,2,5\n", "line 2 has 3 cells under 2 headings"),
        ('batch,margin_db\n1,2\n"2,3\n3,4\n', "quote"),
        ("batch;úroveň\n1;2\n", "no column 'margin_db'; the columns are 'batch', 'úroveň'"),
        ("margin_db;Margin (dB)\n1;2\n", "more than one column"),
        ("", "empty"),
    ],
)
def test_errors_name_line_and_value(text, message):
    with pytest.raises(TriaxError, match=message):
        parse_table(text.encode(), TERMS).need(MARGIN).numbers()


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


def test_a_stray_byte_does_not_garble_the_rest_of_a_utf8_file():
    assert decode("Příliš žluťoučký".encode() + b"\xff") == "Příliš žluťoučký\ufffd"
    assert decode("PŘÍLIŠ ŽLUŤOUČKÝ KŮŇ, MĚŘENÍ".encode("cp1250")) == "PŘÍLIŠ ŽLUŤOUČKÝ KŮŇ, MĚŘENÍ"


def test_a_row_of_units_joins_the_headings():
    table = parse_table("Band;Start;Stop (MHz);Limit\n-;[GHz];MHz;mΩ/m\nA;1;2000;50\n".encode())
    assert {one.heading: one.cells for one in table.columns} == {
        "Band": ("A",),
        "Start [GHz]": ("1",),
        "Stop (MHz)": ("2000",),
        "Limit [mΩ/m]": ("50",),
    }
    assert table.lines == (3,)
