"""A quality engineer's day on the pages: a changed limit, a wrong product and a complaint."""

from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.console.served import AWKWARD, ServedLine
from tests.console.test_decision_pages import fill_in, status_of
from tests.support.browser import watched_page
from triax.messages.batches import bench_batch_id
from triax.messages.commands import OpenBatch
from triax.recipes.load import load_recipe

QUAD = """
part_number = "5Q0 973 702"
customer = "Škoda <b>"
limit = "LAH.V03.825/N.909.934"
serial_pattern = 'SN\\d+'
ways = ["A", "B", "C", "D"]
samples = 1
repeats = 1
"""


def measure_lead(line, batch, serial, leaks_db, **context):
    line.ask(OpenBatch, batch=batch, recipe="quad", context=context)
    line.bench.start(batch, serial)
    for leak_db in leaks_db:
        line.bench.sweep(leak_db=leak_db)
    line.bench.release()


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    def piece(number, days):
        due = datetime.now(UTC).date() + timedelta(days)
        return {"number": number, "certificate": "K-1", "due": due}

    station = {"analyser": piece("PM-1", 400), "tube": piece("PM-2", 9)}
    served = ServedLine(tmp_path_factory.mktemp("products"), station=station)
    (quad := served.settings.recipe_dir / "quad.toml").write_text(QUAD, encoding="utf-8")
    with served as line:
        line.bench.calibrate(load_recipe(quad).to_text())
        measure_lead(line, "Q-1", "SN17", (0, 0, 0, 0), tool=AWKWARD)
        measure_lead(line, "Q-2", "SN17", (0, 0, 0, 25), tool="T2")
        yield line


@pytest.fixture
def page(browser, line):
    with watched_page(browser, line.url) as page:
        page.route("**/plotly.min.js", lambda route: route.abort())
        yield page


def search(page, text):
    page.get_by_role("searchbox").fill(text)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def test_a_complaint_about_a_serial_number_is_answered_on_one_page(page):
    page.goto("/batches")
    search(page, " sn17")
    failed, passed = page.locator("#samples li").all()
    expect(failed.locator(".ways .tag")).to_have_text(["pass", "pass", "pass", "fail"])
    expect(failed.locator(".deciding")).to_contain_text("Way D")
    expect(failed).to_contain_text("No release of it is on record")
    expect(passed).to_contain_text("may not ship: its part SN17 has failed in the batch Q-2")
    expect(passed).to_contain_text("so parts may have left")
    passed.get_by_role("link", name="Q-1").click()
    for text in ("5Q0 973 702", "Škoda <b>", "Revision 1", "Tube PM-2, certificate K-1"):
        expect(page.locator("#summary")).to_contain_text(text)
    page.locator("#failed-serials").get_by_role("link", name="Q-2").click()
    page.locator(".deciding a").click()
    expect(page.locator("h1")).to_contain_text("way D")
    expect(page.locator("#record")).to_contain_text("Analyser PM-1")


def test_one_field_finds_batches_part_numbers_and_context(page):
    page.goto("/batches")
    for text, batches in (
        ("q-", ["Q-1", "Q-2"]),
        ("5q0 973 702", ["Q-2", "Q-1"]),
        (AWKWARD.upper(), ["Q-1"]),
        ("%", []),
    ):
        search(page, text)
        expect(page.locator("td.name")).to_have_text(batches)
    for text, offered in (("5q0.973", "quad · 5Q0 973 702"), ("sn", "SN17"), ("t", "T2")):
        search(page, text)
        expect(page.locator("#similar").get_by_role("link", name=offered)).to_be_visible()


def test_a_supervisor_approves_only_the_change_that_was_seen(page, line):
    path = line.settings.recipe_dir / "quad.toml"
    path.write_text(QUAD.replace("samples = 1", "samples = 2"), encoding="utf-8")
    page.goto("/supervisor")
    page.locator("#waiting").get_by_role("link", name="A change of quad waits").click()
    expect(page.locator("#equipment .tag")).to_have_text(["valid", "due soon"])
    expect(page.locator("#changes td")).to_have_text(["samples", "1", "2"])
    page.get_by_role("button", name="Approve").click()
    path.write_text(QUAD.replace("samples = 1", "samples = 3"), encoding="utf-8")
    page.fill("#approve [name=reason]", "ECN 12")
    page.fill("#approve [name=by]", "Eva")
    page.keyboard.press("Enter")
    expect(page.locator("#approve output")).to_contain_text("has just changed")
    page.keyboard.press("Escape")
    expect(page.locator("#changes td")).to_have_text(["samples", "1", "3"])
    fill_in(page, "Approve", reason="ECN 13", by="Eva")
    expect(page.locator("#product-quad")).to_contain_text("Revision 2: ECN 13")
    path.write_text("samples = ", encoding="utf-8")
    page.reload()
    expect(page.locator("#changes")).to_contain_text("quad cannot be used Revision 2 stays in use")


def test_a_corrected_product_shows_in_the_history_and_the_events(page, line):
    line.ask(OpenBatch, batch="W", recipe="short")
    page.goto(f"/batches/{bench_batch_id('W')}")
    page.get_by_role("button", name="Correct the product").click()
    page.select_option("#correct select", "single")
    page.fill("#correct [name=reason]", "wrong label")
    page.fill("#correct [name=by]", "Eva")
    page.keyboard.press("Enter")
    expect(page.locator("#decisions")).to_contain_text("from short to single: wrong label")
    assert status_of(line, "W").product == "single"
    events = line.http.get("/api/v1/events?limit=1000").json()["events"]
    assert [
        (each["batch"], each["product"], each["by"], each["reason"])
        for each in events
        if each["type"] == "product"
    ] == [("W", "single", "Eva", "wrong label")]
