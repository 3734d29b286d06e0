"""No bytes make a reader crash or hang: each gives a result or a TriaxError."""

import io
import random
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.dialects import ALL
from tests.support.files import DATA
from triax.base.errors import TriaxError
from triax.formats.layout import Layout
from triax.formats.names import parse_name
from triax.formats.read import parse_sweep, read_sweep
from triax.formats.tables.gauge import read_gauge_study
from triax.formats.tables.history import read_history
from triax.formats.text import MAX_BYTES, decode
from triax.recipes.limits import load_limit

PIECES = [
    *'\n\t ,;"#!%[]().-+eE0:_|\x00\r\x0c\x85\xa0²٣−',
    *(
        "nan",
        "inf",
        "1e999",
        "9" * 400,
        "-1",
        "BEGIN\n",
        "END\n",
        "\n# HZ Z DB R 50\n",
        "[Version] 2.0\n",
        "S21",
        " GHz",
    ),
    *(
        "[Number of Ports] 3\n",
        "[Matrix Format] Lower\n",
        "[Reference]",
        "[Mixed-Mode Order] D1,2 C1,2\n",
        "freq",
    ),
    *(
        "\nSEG_LIST_BEGIN\nSEG 1 2 8\nSEG_LIST_END\n",
        "\n! DATA UNIT\n",
        "\n! DATA\n",
        "S(10,2)",
        "\n1;2\n",
        "\n5\n",
    ),
]
OPTIONS = [
    {},
    {},
    {"parameter": "1"},
    {"parameter": "S12", "unit": "re-im,MHz"},
    {"transmission": False},
    {"layout": Layout(first_row=3, columns={"frequency": "A", "S21": "B:C"})},
]


def read_every_way(data, name, options):
    with suppress(TriaxError):
        sweep = parse_sweep(data, name, **options)
        assert sweep.parameters
        assert (np.diff(sweep.frequency_hz) > 0).all()


def mutate(text, chance):
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(text) + 1) // chance.choice((1, 1, 6))
        other = chance.choice(list(ALL.values()))
        piece = chance.choice(
            ["", chance.choice(PIECES), chance.choice(PIECES), other[: chance.randrange(200)]]
        )
        text = text[:at] + piece + text[at + chance.choice((0, 0, 1, 3, 20, 10_000)) :]
    return text.encode()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ALL)
def test_damaged_files(name):
    chance = random.Random(name)
    for _ in range(30):
        data = mutate(ALL[name], chance)
        read_every_way(data, name, chance.choice(OPTIONS))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("pattern", "read"),
    [
        ("limit_*", lambda path: load_limit(str(path))),
        ("history_*", read_history),
        ("gauge_*", read_gauge_study),
    ],
)
def test_damaged_limits_histories_and_studies(pattern, read, tmp_path):
    chance = random.Random(pattern)
    texts = [path.read_text("utf-8")[:400] for path in sorted((DATA / "forms").glob(pattern))]
    for _ in range(100):
        (tmp_path / "t.csv").write_bytes(mutate(chance.choice(texts), chance))
        with suppress(TriaxError):
            assert read(tmp_path / "t.csv")


@given(
    st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"# HZ S RI\n", b"CITIFILE\n"]),
    st.binary(),
    st.text(),
)
def test_arbitrary_bytes_and_names(start, data, name):
    read_every_way(start + data, f"{name}.s2p", {"parameter": name})
    assert parse_name(name).label


@pytest.mark.parametrize(
    "text",
    [
        "# r" + "," * 40_000 + "x",
        "# " + "r 5," * 10_000 + "x",
        '"' * 40_001,
        "1" * 200_000,
        "1 " * 100_000,
        "(," * 20_000 + "\n1,2\n3,4\n",
        "a\n1,2\n" * 5000,
        "CITIFILE\nVAR FREQ MAG 1\nDATA S RI\n"
        "SEG_LIST_BEGIN\nSEG 1 2 1e12\nSEG_LIST_END\nBEGIN\n1,2\nEND\n",
    ],
    ids=range(8),
)
def test_bytes_that_invite_a_long_search(text):
    for name in ("a.csv", "a.s999p"):
        with pytest.raises(TriaxError):
            parse_sweep(text.encode(), name)


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.s2p").open("wb") as file:
        file.truncate(100 * MAX_BYTES)
    with pytest.raises(TriaxError, match=r"huge\.s2p: .* limit of 64 MB"):
        read_sweep(tmp_path / "huge.s2p")
    with pytest.raises(TriaxError, match="1,000,000 lines"):
        decode(b"\n" * 1_000_001)


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", bytes(MAX_BYTES + 1))
    with pytest.raises(TriaxError, match="unpacked, the workbook is larger"):
        parse_sweep(file.getvalue(), "a.xlsx")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"\xd0\xcf\x11\xe0abc", r"\.xls"),
        (b"%PDF-1.7", "PDF"),
        (b"\x80\x04\x95\x05\x00\x00\x00\x00\x00K.", "not a text"),
    ],
)
def test_other_kinds_of_file_are_named(data, words):
    with pytest.raises(TriaxError, match=words):
        parse_sweep(data, "a.s2p")
