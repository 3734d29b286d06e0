"""Q-DAS files, read back with the independent aqdefreader."""

import re
from datetime import datetime

import pytest
from aqdefreader import read_dfq_file

from tests.reports.history import HOSTILE
from triax_services.reports.qdas import _line, _number


@pytest.fixture
def dfq(triax, stored, tmp_path):
    def write(*options):
        run = triax("report", *options, "--data-dir", stored, "-o", tmp_path / "out.dfq")
        assert run.status == 0, run.err
        text = (tmp_path / "out.dfq").read_bytes().decode("utf-8-sig")
        assert all(re.fullmatch(r"K\d{4}(/\d+)? \S.*", line) for line in text[:-2].split("\r\n"))
        return read_dfq_file(str(tmp_path / "out.dfq")), text

    return write


def test_each_bands_margin_is_a_characteristic_and_each_result_a_value(dfq, triax, stored):
    file, text = dfq("GOOD", "--format", "dfq")
    results = triax("results", "--batch", "GOOD", "--data-dir", stored, "--json").rows
    (part,) = file.get_parts()
    low, high = part.get_characteristics()
    assert text.startswith("K0100 2\r\nK1001/1 fakra-n909934\r\n")
    assert "30 MHz to 4 GHz" in low.get_data("K2002")
    assert (high.get_data("K2110"), high.get_data("K2111"), high.get_data("K2142")) == (
        0,
        None,
        "dB",
    )
    pairs = zip(low.get_measurements(), high.get_measurements(), strict=True)
    assert [min(float(one.value) for one in pair) for pair in pairs] == pytest.approx(
        [row["margin_db"] for row in results], abs=0.001
    )
    first = datetime.fromisoformat(results[0]["time"]).astimezone()
    assert f"K0004/1 {first:%d.%m.%Y/%H:%M}" in text
    assert "K0006/1 GOOD\r\n" in text


def test_void_and_invalid_results_do_not_count_and_a_long_name_is_kept(dfq):
    file, text = dfq(HOSTILE)
    values = file.get_part(0).get_characteristics()[0].get_measurements()
    assert [one.attribute for one in values] == [255, 0, 0, 255, 0, 0]
    assert float(values[-1].value) < 0
    assert re.search(r"K0006/1 =cmd\|\"<~\w{6}\r\n", text)
    assert f"K0009/1 void; repeat 1; batch {HOSTILE}; sample 1" in text


def test_a_span_has_a_part_for_each_product(dfq):
    file, text = dfq("--since", "2020-01-01")
    counts = {
        part.get_data("K1001"): [len(one.get_measurements()) for one in part.get_characteristics()]
        for part in file.get_parts()
    }
    assert counts == {"fakra-n909934": [12, 12], "line-injection": [2]}
    assert text.startswith("K0100 3\r\n")
    assert "K0001/3 " in text
    assert dfq("--since", "2020-01-01", "--product", "line-injection")[0].part_count() == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "give either a batch"),
        (("GOOD", "--since", "2020-01-01"), "give either a batch"),
        (("--since", "2020-01-01", "--format", "touchstone"), "only as pdf, csv, xlsx or dfq"),
        (("--until", "2020-01-01"), "no batch of any product"),
    ],
)
def test_a_wrong_request_is_refused(triax, stored, options, words):
    run = triax("report", *options, "--data-dir", stored)
    assert (run.status, words in run.err) == (2, True)


def test_text_and_figures_cannot_change_their_meaning():
    assert _line("K0014", 2, "a\x0fb\x14c\r\nK0001/2 9") == "K0014/2 a b c  K0001/2 9"
    assert _line("K0006", 1, "#12") == "K0006/1 ##12"
    assert _line("K0006", 1, "2026-03-31 line 1") != _line("K0006", 1, "2026-03-31 line 2")
    assert [_number(-0.0002), _number(1.23456)] == ["-0.001", "1.235"]
