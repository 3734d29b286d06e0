"""The check, a retest and two supervisors at once, in a browser.

With TRIAX_SCREENSHOTS=FOLDER each step is saved there, at a desktop's and a phone's width.
"""

import os
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.console.served import Operator, ServedLine
from tests.console.test_decision_pages import fill_in, make_batch, status_of
from tests.support.browser import watched_page
from tests.support.line import recipe_text
from triax.messages.archiving import GapRecorded
from triax.messages.commands import Abort

ONE_SWEEP = recipe_text("samples=1", "repeats=1")


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    with ServedLine(tmp_path_factory.mktemp("shipping")) as line:
        line.bench.calibrate()
        yield line


@contextmanager
def person(browser, line, name, path):
    with watched_page(browser, line.url) as page:
        page.context.add_cookies([{"name": "triax_name", "value": name, "url": line.url}])
        page.route("**/plotly.min.js", lambda route: route.abort())
        page.goto(path)
        yield page


def look(page, name):
    for width, height in ((390, 844), (1366, 768)):
        page.set_viewport_size({"width": width, "height": height})
        if folder := os.environ.get("TRIAX_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{width}.png"))
        assert page.evaluate("document.documentElement.scrollWidth") <= width, name


def test_a_scan_puts_the_check_off_and_one_check_serves_all_batches(browser, line):
    hands = line.bench.hands
    line.bench.measure("A-1", 1, ONE_SWEEP, check=False)
    with person(browser, line, "Eva", "/station/bench-1") as page:
        operator = Operator(page)
        operator.sees("CONNECT", "The batch A-1 can ship after this check")
        expect(page.locator("#controls")).to_contain_text("join the leads of ports 1 and 2")
        expect(page.locator("#awaiting")).to_contain_text("can be put off until")
        look(page, "check")
        page.select_option("#scan select", "single")
        operator.enter("batch", "A 2")
        operator.enter("sample", "1")
        operator.sees("MOUNT", "Sample 1")
        hands.mount(1, 1)
        operator.step()
        operator.step()
        operator.sees("CONNECT", "A 2")
        expect(page.locator("#side .count")).to_have_text("2")
        with person(browser, line, "Petr", "/supervisor") as other:
            expect(other.locator("#waiting .unchecked a")).to_have_text(["bench-1", "A-1", "A 2"])
            look(other, "waiting")
            other.locator("#waiting").get_by_role("link", name="A-1").click()
            expect(other.locator("#release li")).to_have_text(["It waits for a check of bench-1."])

        operator.step()
        operator.sees("TRY AGAIN", "the leads are not joined")
        assert not status_of(line, "A-1").releasable
        hands.connect("through")
        operator.step()
        operator.sees("SCAN")
        expect(page.locator("#picture h2")).to_contain_text("Check of the leads")
        expect(page.locator("#awaiting")).to_have_count(0)
    assert [status_of(line, name).releasable for name in ("A-1", "A 2")] == [True, True]


def test_a_calibration_begins_with_the_check_and_without_it_a_supervisor_decides(browser, line):
    line.bench.measure("B-1", 1, ONE_SWEEP, check=False)
    with person(browser, line, "Eva", "/station/bench-1") as page:
        operator = Operator(page)
        operator.press("F8")
        expect(page.locator("#calibrate select:focus")).to_be_visible()
        page.keyboard.press("Enter")
        operator.sees("CONNECT", "as found")
        look(page, "as-found")
        operator.press("F8")
        expect(page.locator("[name=without_check]")).to_have_value("true")
        expect(page.locator("#calibrate select:focus")).to_be_visible()
        look(page, "without-check")
        page.keyboard.press("Enter")
        operator.sees("CONNECT", "step 1 of 4")
        for standard in ("unit", "loads", "through", "loads"):
            line.bench.hands.connect(standard)
            operator.step()
        operator.sees("SCAN")
        page.goto("/supervisor")
        expect(page.locator("#waiting li", has_text="B-1")).to_contain_text("nothing proves it")


def test_a_scan_of_a_used_name_offers_a_retest(browser, line):
    path = make_batch(line, "K-77", leak_db=25, tool="T3")
    with person(browser, line, "Eva", "/station/bench-1") as page:
        operator = Operator(page)
        operator.enter("batch", "k-77")
        operator.enter("sample", "1")
        expect(page.locator("#offer")).to_be_visible()
        look(page, "offer")
        operator.press("F2")
        expect(page.locator("#retest .subject")).to_have_text("K-77")
        operator.enter("batch", "K-77 T")
        operator.enter("sample", "1")
        operator.sees("MOUNT", "repeat 1 of 1")
        line.bench.hands.mount(1, 1)
        operator.step()
        operator.step()
        operator.sees("ACCEPTED", "These parts may not ship")
        look(page, "retested")
        retest = status_of(line, "K-77 T")
        assert (retest.follows.batch, retest.context) == ("K-77", {"tool": "T3"})

        page.goto(path)
        expect(page.locator("#release li")).to_contain_text(["It is held", "K-77 T"])
        expect(page.locator("#linked li")).to_contain_text("K-77 T: it waits for a check")
        look(page, "linked")
        line.bench.check()
        expect(page.locator("#linked li")).to_have_text("K-77 T: it is accepted")
    line.bench.link.ask(Abort)


def test_a_dialog_that_was_opened_before_a_colleagues_scrap_releases_nothing(browser, line):
    path = make_batch(line, "D-1", leak_db=25)
    with person(browser, line, "Petr", path) as petr, person(browser, line, "Jana", path) as jana:
        petr.get_by_role("button", name="Decide").click()
        petr.check("#decide [value=release]")
        petr.fill("#decide [name=reason]", "sorted by hand")
        fill_in(jana, "Decide", kind="scrap", reason="braid cut")
        expect(petr.locator("#release")).to_contain_text("Jana decided on scrap")
        for _ in range(2):
            with petr.expect_response("**/decisions") as answer:
                petr.get_by_role("button", name="Record the decision").click()
            assert answer.value.status == 409
            expect(petr.locator("#decide output")).to_contain_text("Jana decided on scrap")
        look(petr, "stale")
        assert [each.kind for each in status_of(line, "D-1").decisions] == ["scrap"]

        petr.keyboard.press("Escape")
        fill_in(petr, "Decide anew", kind="release", reason="Jana meant D-2")
        expect(jana.locator("#release")).to_contain_text("These parts may ship")


def test_a_gap_is_a_banner_with_its_one_action(browser, line):
    path = make_batch(line, "G-1")
    gap = GapRecorded(id="gap", at_s=1.8e9, since_s=1.7e9, cause="it was restored", by="triax")
    line.remote.publish([gap])
    with person(browser, line, "Petr", path) as page:
        expect(page.locator("#release")).to_contain_text("The record has a gap after it")
        look(page, "gap")
        fill_in(page, "Review the gap", reason="nothing happened")
        expect(page.locator("#release")).to_contain_text("These parts may ship")
        expect(page.locator("#gap p")).to_have_count(0)
