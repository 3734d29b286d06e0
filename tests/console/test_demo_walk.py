"""Walks the demo in a browser, from a failure to its cause, the decision and the report.

It walks at a phone's width, since the other tests of the pages use a desktop's. With
TRIAX_SCREENSHOTS=FOLDER it walks at both, and saves each page there for the manual's pictures.
"""

import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

import httpx
import pytest
from PIL import Image
from playwright.sync_api import expect
from pypdf import PdfReader

from tests.console.served import Operator
from tests.support.browser import watched_page
from tests.support.line import free_port
from tests.support.long_demo import BATCHES, long_demo  # noqa: F401
from tests.support.processes import started
from tests.support.waiting import wait_for

SCREENS = {
    "desktop": {"width": 1280, "height": 840},
    "phone": {"width": 390, "height": 844, "is_mobile": True, "has_touch": True},
}


@pytest.fixture(scope="module")
def demo_url(long_demo, tmp_path_factory):  # noqa: F811
    """Resumes a copy of the finished demo, with its console and the visitor's bench."""
    folder, port = tmp_path_factory.mktemp("walk"), free_port()
    data = shutil.copytree(
        long_demo.data_dir, folder / "data", ignore=shutil.ignore_patterns("influx*")
    )
    base = folder / "base.toml"
    base.write_text(f"[console]\nport = {port}\n", encoding="utf-8")
    url = f"http://127.0.0.1:{port}"

    def is_healthy():
        with suppress(httpx.TransportError):
            return httpx.get(f"{url}/api/v1/health", trust_env=False).is_success

    options = (f"--batches={BATCHES}", f"--data-dir={data}", f"--settings={base}")
    with started("demo", *options, log=folder / "log"):
        wait_for(is_healthy, "the demo's line", 120)
        yield url


class Walk:
    """A page on one kind of screen, which is looked at after each step."""

    def __init__(self, page, screen):
        self.page, self.screen = page, screen

    def look(self, name):
        """Checks that every plot is drawn and that nothing sticks out sideways."""
        page = self.page
        expect(page.locator(".plot:not(:has(.main-svg))")).to_have_count(0)
        too_wide = page.evaluate(
            """width => [document.documentElement, ...document.querySelectorAll(".card, #banner")]
                .filter(each => each.scrollWidth > Math.min(each.clientWidth, width) + 1)
                .map(each => each.id || each.className || each.tagName)""",
            SCREENS[self.screen]["width"],
        )
        if folder := os.environ.get("TRIAX_SCREENSHOTS"):
            path = Path(folder, self.screen, f"{name}.png")
            page.screenshot(path=path, full_page=self.screen == "phone")
            Image.open(path).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(path)
        assert too_wide == [], name

    def press(self, button):
        self.page.get_by_role("button", name=button).click()

    def follow(self, link, within="main"):
        self.page.locator(within).get_by_role("link", name=link).first.click()


def measure_a_leaky_sample(walk):
    page, operator = walk.page, Operator(walk.page)

    def step(button):
        operator.ready()
        with operator.next_prompt():
            page.locator("#controls").get_by_role("button", name=button).click()

    page.goto("/")
    walk.look("stations")
    walk.follow("bench-2")
    page.get_by_label("Who is at the bench?").fill("Operator 2")
    walk.press("Begin")
    page.wait_for_selector("#controls:not([data-mode=name])")
    if page.inner_text("#banner .word") == "CALIBRATE":
        walk.press("Calibrate")
        page.select_option("#calibrate [name=recipe]", label="TX-1001 · fakra-n909934")
        walk.press("Begin")
        operator.sees("CONNECT")
        walk.look("station-calibrating")
        for _ in range(4):
            step("Measure")
        walk.look("station-calibrated")
    operator.ready()
    page.click("#scan [name=batch]")
    operator.enter("batch", "TX-1001")
    operator.enter("batch", f"Trial {walk.screen[0].upper()}")
    operator.enter("sample", "leaky-1")
    operator.sees("MOUNT")
    walk.look("station-mount")
    step("Measure")
    operator.sees("FAIL", "breaks the limit")
    operator.ready()
    for key in page.locator("[data-key]").all():
        expect(key).to_be_in_viewport(ratio=1)
    expect(page.locator("main")).not_to_contain_text("overdue")
    walk.look("station-fail")
    step("Put the sample down")
    walk.press("Change")
    expect(page.locator(".who")).to_have_count(0)


def find_the_cause(walk):
    page = walk.page
    walk.follow("Supervisor", "#top")
    expect(page.locator("#waiting .name").first).to_be_in_viewport()
    expect(page.locator("#figures")).to_contain_text("The lineWorking")
    expect(page.locator("main")).not_to_contain_text("below")
    if "TRIAX_SCREENSHOTS" in os.environ:  # a resumed demo first calibrates its own bench anew
        expect(page.locator("#figures")).to_contain_text("no problem", timeout=120_000)
    walk.look("supervisor")
    walk.follow("fakra-n909934", "#drifting")
    expect(page.locator("#answers .outlook")).to_contain_text("failing")
    expect(page.locator("#answers dl")).to_contain_text("Tool T2")
    expect(page.locator("#answers .legendtext")).to_contain_text(["Last batch", "Baseline"])
    expect(page.locator("#charts .legend").first).to_contain_text("Made with tool T2")
    walk.look("drift-cause")
    walk.follow("Tool T2")
    walk.look("batches")


def answer_a_complaint_and_see_the_change_that_waits(walk):
    page = walk.page
    walk.follow("Batches", "#top")
    page.get_by_role("searchbox").fill("sn000782")
    walk.press("Find")
    expect(page.locator("#samples")).to_contain_text(
        "Batch B078 · this sample: fail", ignore_case=True
    )
    expect(page.locator("#samples")).to_contain_text("The batch may not ship")
    walk.look("search")
    walk.follow("Supervisor", "#top")
    walk.follow("waits for an approval", "#waiting")
    expect(page.locator("#changes")).to_contain_text("Revision 1 stays in use")
    expect(page.locator("#changes tbody tr").nth(1)).to_contain_text(re.compile("-60 dB.*-45 dB"))
    walk.look("products")


def decide_and_report(walk):
    page = walk.page
    walk.follow("Supervisor", "#top")
    oldest = page.locator("#waiting .name").first.inner_text()
    walk.follow("Review")
    expect(page.locator("#release")).to_contain_text("may not ship")
    expect(page.locator("#summary")).to_contain_text("Breaks the limit: sample SN")
    expect(page.locator("#summary").get_by_role("link", name="Yield by month")).to_be_visible()
    walk.look("batch-held")
    page.locator("#results tr:has(.tag.fail) a").first.click()
    expect(page.locator("#verdict")).to_contain_text("breaks the limit")
    walk.look("result")
    walk.follow(oldest)
    walk.follow("What else is suspect?")
    expect(page.locator("#suspects")).to_contain_text("same tool")
    walk.look("suspects")
    walk.follow(oldest, "h1")

    walk.press("Decide")
    page.get_by_label("Scrap").check()
    page.locator("#decide").get_by_label("Reason").fill("Crimped with the worn tool T2")
    page.locator("#decide").get_by_label("Your name").fill("Supervisor 1")
    walk.look("decision")
    walk.press("Record the decision")
    expect(page.locator("#release")).to_contain_text("Supervisor 1 decided on scrap")
    walk.look("batch-decided")
    with page.expect_download() as download:
        walk.follow("Test report")
    report = " ".join(each.extract_text() for each in PdfReader(download.value.path()).pages)
    assert report.count("Triax demo plant") and "below the limit:" not in report.lower()
    assert "Crimped with the worn tool T2" in " ".join(report.split())
    walk.follow("Supervisor", "#top")
    expect(page.locator("#waiting").get_by_role("link", name=oldest, exact=True)).to_have_count(0)


@pytest.mark.timeout(700)
@pytest.mark.parametrize("screen", SCREENS if "TRIAX_SCREENSHOTS" in os.environ else ["phone"])
def test_the_demo_leads_from_a_failure_to_its_cause_the_decision_and_the_report(
    browser, demo_url, screen
):
    with watched_page(browser, demo_url, **SCREENS[screen]) as page:
        walk = Walk(page, screen)
        measure_a_leaky_sample(walk)
        find_the_cause(walk)
        answer_a_complaint_and_see_the_change_that_waits(walk)
        decide_and_report(walk)
