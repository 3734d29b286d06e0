"""What a station makes of the labels that are scanned, whoever sends them."""

import pytest

from tests.support.line import SimulatedLine, recipe_text
from triax.base.errors import RefusedError
from triax.messages.commands import Abort, OpenBatch, StartSample

LIMIT = 'limit = "LAH.V03.825/N.909.934"\nrepeats = 1\n'
JACK = r"""part_number = "5Q0-973"
batch_pattern = 'LY-\d{4}'
serial_pattern = 'SZ\d{6}'
"""


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels")
    (folder / "jack.toml").write_text(LIMIT + JACK, encoding="utf-8")
    (folder / "plain.toml").write_text(LIMIT, encoding="utf-8")
    with SimulatedLine(folder, recipe_dir=folder) as line:
        line.bench.calibrate("jack")
        for name in ("LY-0001", "7"):
            line.ask(OpenBatch, batch=name, recipe="jack" if "-" in name else "plain")
        line.bench.measure("K-0413", 1, recipe_text("name=plain", "repeats=1"))
        yield line


def scan(line, product, batch, sample, **context):
    link = line.bench.link
    link.ask(StartSample, batch=batch, sample=sample, recipe=product, context=context)
    mounted = link.view
    link.ask(Abort)
    return mounted


@pytest.mark.parametrize(
    ("product", "batch", "sample", "cause"),
    [
        ("5Q0-973", "L-17", "SZ000001", "no batch label of jack"),
        ("", "LY-0009", "SZ000001", "needs its product"),
        ("jack", "SZ000002", "SZ000001", "no batch label of jack"),
        ("", "LY-0001", "LY-0002", "looks like a batch's label"),
        ("", "LY-0001", "SZ1", "no serial number of jack"),
        ("", "LY-0001", "5q0-973", "is the part number of jack"),
        ("plain", "LY-0001", "SZ000001", "is of the product jack, not plain"),
        ("jack", "LZ=éč+š", "SZ000001", "'LY-0413' in the wrong keyboard layout"),
        ("jack", "LZß0413", "SZ000001", "'LY-0413' in the wrong keyboard layout"),
        ("", "LY-0001", "SY000417", "'SZ000417' in the wrong keyboard layout"),
        ("", "LY-0001", "SY)))$!&", "'SZ000417' in the wrong keyboard layout"),
        ("plain", "5Q0973", "1", "is the part number of jack"),
        ("plain", "5Q0-973", "1", "is the part number of jack"),
        ("plain", "řQé=íýš", "1", "'5Q0-973' in the wrong keyboard layout"),
        ("", "K-0413", "ly-0001", "looks like a batch's label"),
        ("", "K-0413", "K-0414", "looks like a batch's label"),
        ("plain", "N-0413", "N-0414", "looks like a batch's label"),
        ("plain", "N-0413", "n-9", "looks like a batch's label"),
        ("", "K-0413", "Sěš", "'S23' in the wrong keyboard layout"),
        ("", "K-0413", "Sß23", "'S-23' in the wrong keyboard layout"),
    ],
)
def test_a_wrong_label_is_refused_with_its_cause(line, product, batch, sample, cause):
    with pytest.raises(RefusedError, match=cause):
        scan(line, product, batch, sample)


@pytest.mark.parametrize("sample", ["7", "S-2", "vzorek č. 3", "příčný řez", "Maß 4", "C++"])
def test_a_product_with_no_patterns_takes_any_ordinary_name(line, sample):
    assert scan(line, "", "K-0413", sample).sample == sample


@pytest.mark.parametrize(
    ("batch", "sample"), [("E-1", "e-1"), ("260413", "260414"), ("F-1", "F-1/1")]
)
def test_a_first_sample_that_may_be_one_is_taken(line, batch, sample):
    assert scan(line, "plain", batch, sample).sample == sample


@pytest.mark.parametrize(("tool", "cause"), [("Tě", "keyboard layout"), ("S-2", "is the sample")])
def test_a_wrong_scan_is_no_context(line, tool, cause):
    with pytest.raises(RefusedError, match=cause):
        scan(line, "", "K-0413", "S-2", tool=tool)


def test_a_lost_sweep_shows_no_earlier_result_and_a_failed_part_is_known_again(line):
    bench = line.bench
    assert bench.start("LY-0001", "SZ000417").notice == ""
    bench.hands.mount(1, 1)
    bench.hands.unplug(1)
    assert bench.press().result.judgement.verdict == "invalid"
    bench.hands.fault("drop")
    assert bench.sweep().result is None
    assert bench.sweep(leak_db=25).verdicts == {"": "fail"}
    assert "keep it from the good parts" in bench.view.prompt
    bench.release()
    again = scan(line, "5Q0-973", "LY-0002", "SZ000417")
    assert "SZ000417 has already failed in batch LY-0001" in again.notice


def test_a_sample_in_another_letter_case_is_no_further_sample(line):
    line.bench.start("M-1", "probe a", recipe_text("name=plain", "repeats=1"))
    line.bench.sweep()
    line.bench.release()
    with pytest.raises(RefusedError, match="'probe a' has all its repeats"):
        scan(line, "", "M-1", "Probe A")
