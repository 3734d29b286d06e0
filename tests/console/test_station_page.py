import re

import pytest
from playwright.sync_api import expect

from tests.console.served import AWKWARD, Operator, ServedLine
from tests.support.browser import watched_page
from triax.messages.calibration import CalibrationRecorded
from triax.messages.commands import Abort, StartCalibration


def legend(page):
    return page.locator("#picture .legendtext")


def without_plots(page):
    """Opens the station's page without the plots' script, which is most of what it costs."""
    page.route("**/plotly.min.js", lambda route: route.abort())
    page.goto("/station/bench-1")
    return page


def test_a_shift_by_keyboard_alone(browser, tmp_path):
    with ServedLine(tmp_path) as line, watched_page(browser, line.url) as page:
        operator, hands = Operator(page), line.bench.hands
        page.goto("/station/bench-1")
        operator.enter("name", "Eva Nováková")
        operator.sees("CALIBRATE")
        operator.press("F8")
        expect(page.locator("#calibrate select:focus")).to_be_visible()
        page.keyboard.press("Enter")
        operator.sees("CONNECT", "step 1 of 4")
        for standard in ("unit", "loads", "open"):
            hands.connect(standard)
            operator.step()
        operator.sees("TRY AGAIN", "verification failed")
        for standard in ("through", "loads"):
            hands.connect(standard)
            operator.step()
        expect(legend(page)).to_have_text(["S11", "S22", "Limit", "S21", "Limit", "S21", "Limit"])

        operator.enter("batch", AWKWARD)
        operator.enter("sample", "S 1")
        operator.sees("MOUNT", "Sample S 1, repeat 1 of 2")
        expect(page.locator("#identity")).to_contain_text(AWKWARD)
        expect(page.locator("#picture")).to_contain_text("inner tube")
        expect(page.locator("[data-key=Space]")).to_be_in_viewport(ratio=1)
        hands.mount(1, 1)
        operator.step()
        operator.sees("PASS", "repeat 1 of 2")
        expect(legend(page)).to_contain_text(
            ["Trace", "Envelope", "Limit", "Worst point", "Grey zone"]
        )
        first = page.get_attribute(".repeats a", "href")
        line.http.post(f"/api/v1{first}/reference", json={"by": "Petr"}).raise_for_status()

        hands.mount(1, 1, seating="bad")
        operator.step()
        operator.sees("SEAT AGAIN", "above the reference")
        expect(legend(page)).to_contain_text(["Trace", "Reference", "Echoes", "Reference"])
        operator.step("F4")
        operator.sees("MOUNT", "repeat 2 of 2")
        hands.mount(1, 1)
        hands.unplug(1)
        operator.step()
        operator.sees("INVALID")
        hands.mount(1, 1)
        operator.step()
        operator.sees("PASS", "worst of its 2 repeats")
        operator.step()

        operator.sees("SCAN")
        expect(page.locator("#picture .plot")).to_have_count(0)
        operator.enter("sample", "S 2")
        operator.sees("MOUNT", "Sample S 2")
        for _ in range(2):
            hands.mount(1, 2)
            operator.step()
        operator.step()
        operator.sees("CONNECT", AWKWARD)
        expect(page.locator("input[name=batch]:focus")).to_have_value("")
        hands.connect("through")
        operator.step()
        expect(page.locator("#picture .scatterlayer .trace")).to_have_count(1)

        with line.archive() as archive:
            stored = list(archive.results())
            assert [bool(each.seal) for each in archive.messages(CalibrationRecorded)] == [
                False,
                True,
            ]
    slots = [
        (each.result.labels.sample, each.result.labels.repeat, bool(each.void)) for each in stored
    ]
    assert slots == [
        ("S 1", 1, False),
        ("S 1", 2, True),
        *[("S 1", 2, False)] * 2,
        ("S 2", 1, False),
        ("S 2", 2, False),
    ]
    assert {(each.result.labels.batch, each.result.labels.operator) for each in stored} == {
        (AWKWARD, "Eva Nováková")
    }


QUAD = r"""limit = "LAH.V03.825/N.909.934"
part_number = "5Q0 973 702"
batch_pattern = 'L-\d{4}'
serial_pattern = 'SN\d{6}'
ways = ["A", "B"]
context = ["tool"]
samples = 2
repeats = 1
"""


def test_a_shift_with_its_changeovers_by_scanner_alone(browser, tmp_path):
    with ServedLine(tmp_path) as line, watched_page(browser, line.url) as page:
        (line.settings.recipe_dir / "quad.toml").write_text(QUAD, encoding="utf-8")
        operator, hands, toast = (
            Operator(without_plots(page)),
            line.bench.hands,
            page.locator("#toast"),
        )

        def scan(*labels):
            for label in labels:
                operator.ready()
                operator.scan(label)

        def step(label="TRIAXNEXT"):
            operator.ready()
            with operator.next_prompt():
                scan(label)

        def measure(leak_db=0):
            hands.mount(1, 1, leak_db=leak_db)
            step()

        scan("Eva")
        expect(page.locator(".who")).to_contain_text("Eva")
        scan("TRIAXCALIBRATE")
        expect(page.locator("#calibrate")).to_be_visible()
        scan("5Q0 973 702")
        expect(page.locator("[data-products]")).to_have_value("quad")
        step()
        for standard in ("unit", "loads", "through", "loads"):
            hands.connect(standard)
            step()
        scan("L=éč+š")
        expect(toast).to_contain_text("wrong keyboard layout")
        scan("5Q0 973 702", "L-0413", "SN1")
        expect(toast).to_contain_text("is no serial number")
        expect(page.locator("#scan [name=sample]")).to_be_focused()
        step("SN000001")
        step("T2")
        expect(page.locator("#identity")).to_contain_text("5Q0 973 702")
        measure()
        measure(leak_db=25)
        operator.sees("FAIL", "worst way, B")
        expect(page.locator(".way .tag")).to_have_text(["pass", "fail"])

        # The next batch's label, while this one is open and its sample is still in the tube.
        scan("L-0414", "SN000001")
        expect(toast).to_contain_text("Scan the part number first")
        scan("5Q0 973 702")
        step("SN000001")
        step("T2")
        operator.sees("MOUNT", "already failed in batch L-0413")
        step("TRIAXLEAVE")
        scan("L-0413")
        step("SN000002")
        measure()
        measure()
        step()
        hands.connect("through")
        step()
        expect(page.locator("#controls")).to_contain_text("The check passed")
        history = line.http.get("/station/bench-1/history", headers={"accept-language": "de"})
        assert "S21 erreicht" in history.text
        refusal = line.http.post(
            "/api/v1/stations/bench-1/start",
            json={"by": "MES", "batch": "L-0414", "sample": "SN000003", "recipe": "short"},
        )
        assert "is of the product quad, not short" in refusal.json()["detail"]
        with line.archive() as archive:
            filed = [each.result.labels for each in archive.results()]
    assert [(each.batch, each.sample, each.way) for each in filed] == [
        ("L-0413", sample, way) for sample in ("SN000001", "SN000002") for way in "AB"
    ]


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    with ServedLine(tmp_path_factory.mktemp("station")) as line:
        line.bench.calibrate()
        yield line


@pytest.fixture
def operator(browser, line):
    with watched_page(browser, line.url) as page:
        page.context.add_cookies([{"name": "triax_name", "value": "Eva", "url": line.url}])
        yield Operator(page)
    line.bench.link.ask(Abort)


def test_stray_scans_and_held_or_doubled_keys_measure_nothing_extra(line, operator):
    page, commands = without_plots(operator.page), []
    page.on(
        "request",
        lambda request: request.method == "POST" and commands.append(request.url.split("/")[-1]),
    )
    operator.enter("batch", "K-1")
    operator.enter("sample", "K-1")
    expect(page.locator("#toast")).to_contain_text("K-1 is a batch")
    operator.enter("sample", "1")
    operator.sees("MOUNT")
    line.bench.hands.mount(1, 1, leak_db=25)
    operator.ready()
    operator.scan(" LOT 7 ", ["F8", "Space", "Escape"])
    expect(page.locator("#toast")).to_contain_text("scan was ignored")

    operator.ready()
    page.keyboard.down("Space")
    operator.sees("FAIL")
    operator.ready()
    page.keyboard.down("Space")  # still held, and now repeating
    page.keyboard.up("Space")
    operator.touched()
    operator.press("F2")
    expect(page.locator("#mounting")).to_be_visible()
    operator.scan("", ["Escape", "Escape"], end=[])
    expect(page.locator("#mounting")).to_be_hidden()

    line.bench.hands.mount(1, 1)
    operator.ready()
    operator.scan("  ", end=[])
    operator.sees("FAIL", "worst of its 2 repeats")
    expect(page.locator("#controls")).not_to_contain_text("elease")
    operator.press("F4")
    operator.enter("reason", "wrong adapter")
    operator.sees("FAIL", "has failed, in repeat 1")
    operator.step("Escape")
    operator.enter("sample", "1")
    operator.sees("FAIL", "has failed, in repeat 1")
    expect(page.locator(".prompt")).to_contain_text("repeat 2 of 2")
    assert commands == ["start", "proceed", "proceed", "void", "abort", "start"]


def test_a_reload_or_a_restart_loses_nothing_and_a_fault_hides_the_verdict(line, operator):
    page = without_plots(operator.page)
    operator.enter("batch", "R-1")
    page.reload()
    operator.enter("sample", "1")
    operator.sees("MOUNT")
    line.bench.hands.mount(1, 1)
    operator.step()
    page.reload()
    operator.sees("PASS", "repeat 1 of 2")

    with line.without("console"):
        expect(page.locator("#offline")).to_be_visible()
        expect(page.locator("#banner .word")).to_be_hidden()
    expect(page.locator("#offline")).to_be_hidden()
    with line.without("orchestrator"):
        operator.sees("WAIT", "orchestrator service is not running")
        expect(page.locator("[data-key=Space]")).to_have_count(0)
    operator.sees("PASS", "repeat 1 of 2")
    line.bench.hands.fault("drop")
    operator.step()
    expect(page.locator("#banner .word")).not_to_have_text("PASS")
    operator.sees("TRY AGAIN", "Nothing was measured")
    operator.insists()
    operator.sees("PASS", "worst of its 2 repeats")
    operator.step("F2")
    expect(page.locator(".prompt")).to_contain_text("repeat 3 of 3")


def test_one_lost_request_is_no_outage(operator):
    page, asked = operator.page, []

    def lose_the_first(route):
        asked.append(route.request.url)
        route.abort() if len(asked) == 1 else route.continue_()

    page.route("**/changes?*", lose_the_first)
    with page.expect_response("**/changes?*") as answer:
        without_plots(page)
    assert (
        answer.value.url == asked[0]
    )  # after an outage the page would have forgotten what it has seen


def test_a_drifted_bench_is_shown_by_the_check_standard(line, operator):
    line.bench.check(renew=True)
    operator.page.goto("/station/bench-1")
    line.bench.hands.drift_bench(3)
    operator.step("F9")
    operator.sees("MOUNT", "Check of the bench")
    operator.step()
    operator.sees("CHECK")
    expect(legend(operator.page)).to_have_text(["Check standard", "Its first trace"])
    chart = line.http.get("/figures/stations/bench-1/checks").json()
    assert chart["series"][0]["y"][-2:] == pytest.approx([0, 3], abs=0.3)
    line.bench.hands.drift_bench(-3)
    operator.step("F9")
    operator.step()
    operator.sees("SCAN")


def test_a_slow_sweep_shows_its_progress_and_a_dead_analyser_shows_what_to_do(browser, tmp_path):
    with (
        ServedLine(tmp_path, simulator={"speed": 0.2}) as line,
        watched_page(browser, line.url) as page,
    ):
        operator = Operator(page)
        line.bench.link.ask(StartCalibration, method="front-panel")
        line.bench.press()
        without_plots(page)
        operator.enter("name", "Eva")
        operator.press("Space")
        operator.sees("MEASURING")
        expect(page.locator("progress")).to_have_attribute("value", re.compile(r"0\.\d+"))
        line.simulators["bench-1"].__exit__()
        operator.sees("WAIT", "network cable")
