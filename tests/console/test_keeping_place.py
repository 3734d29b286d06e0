"""A person's place on a page, while batches close and alerts come."""

import os
import random
import time
from itertools import count
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.console.history import result, summary
from tests.console.served import ServedLine
from tests.support.browser import watched_page
from tests.support.line import free_port
from tests.support.waiting import wait_for
from triax_services.console.auth.users import Users

SCREENS = {
    "desktop": {"width": 1280, "height": 840},
    "phone": {"width": 390, "height": 844, "is_mobile": True, "has_touch": True},
}
PASSWORD = "long enough"
NUMBERS, SCATTER = count(), random.Random(1)
WITHOUT_PAUSE = "addEventListener('DOMContentLoaded', () => document.body.dataset.pauseMs = 0)"
LEVELS = "box => box.layout.yaxis.range"
PRESS_ONCE_GONE = """([row, { x, y }]) => document.addEventListener("redrawn", function press() {
  if (row.isConnected) return;
  document.removeEventListener("redrawn", press);
  const at = { clientX: x + 9, clientY: y + 9, bubbles: true, cancelable: true };
  document.elementFromPoint(at.clientX, at.clientY).dispatchEvent(new MouseEvent("click", at));
})"""
SHOWN_BATCHES = """box => {
  const [from, to] = box.layout.xaxis.range, { x, customdata } = box.data[0];
  return customdata.filter((_, place) => from <= x[place] && x[place] <= to);
}"""


def close_batches(line, how_many=1):
    """Gives the last one's number."""
    numbers = [next(NUMBERS) for _ in range(how_many)]
    line.remote.publish([summary(each, 10 + SCATTER.gauss(0, 0.3)) for each in numbers])
    return numbers[-1]


def fail_batch(line):
    """Gives the name of a batch that is held, and has an alert."""
    number = next(NUMBERS)
    held = {"disposition": "held", "reasons": ("below the limit: sample 1",), "failed_samples": 1}
    closed = summary(number, -1, "short", at_s=time.time()).model_copy(update=held)
    line.remote.publish([result(-1, number=number, product="short"), closed])
    return f"B-{number}"


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    console = {"port": free_port(), "login": True}
    served = ServedLine(tmp_path_factory.mktemp("place"), console=console)
    Users(served.settings).add_login("Petr", "supervisor", PASSWORD)
    with served:
        close_batches(served, 32)
        served.http.post("/login", json={"name": "Petr", "password": PASSWORD})
        yield served


@pytest.fixture
def page(browser, line, screen):
    with watched_page(browser, line.url, **SCREENS[screen]) as page:
        cookies = line.http.cookies.items()
        page.context.add_cookies([{"name": k, "value": v, "url": line.url} for k, v in cookies])
        page.add_init_script(WITHOUT_PAUSE)
        yield page
        if folder := os.environ.get("TRIAX_SCREENSHOTS"):
            page.screenshot(path=Path(folder, screen, f"place-{page.title().split()[0]}.png"))


def row_of(page, batch):
    return page.locator("#alerts li").filter(has_text=f"Batch {batch} of short breaks")


@pytest.mark.parametrize("screen", ["desktop"])
def test_a_chart_keeps_its_zoom_on_the_same_batches_and_the_page_its_focus(line, page):
    page.goto("/drift?product=single&batches=30")
    chart = page.locator("#charts .plot").first
    chart.locator(".legend .traces").filter(has_text="Step limit").click()
    is_hidden = "box => box.data.find(each => each.name == 'Step limit').visible == 'legendonly'"
    wait_for(lambda: chart.evaluate(is_hidden), "the line to go")
    whole = chart.evaluate(LEVELS)
    area = chart.locator(".nsewdrag").bounding_box()
    page.mouse.move(area["x"] + 0.4 * area["width"], area["y"] + 10)
    page.mouse.down()
    page.mouse.move(area["x"] + 0.7 * area["width"], area["y"] + 0.5 * area["height"], steps=3)
    page.mouse.up()
    wait_for(lambda: len(chart.evaluate(SHOWN_BATCHES)) < 15, "the zoom")
    zoomed = chart.evaluate(SHOWN_BATCHES), chart.evaluate(LEVELS)
    link = page.locator("#batches").get_by_role("link", name="B-31", exact=True)
    link.evaluate("link => link.focus({ preventScroll: true })")
    page.evaluate("getSelection().selectAllChildren(document.activeElement)")

    number = next(NUMBERS)
    line.remote.publish([summary(number, 12)])  # the best so far, so the chart's own range grows
    has_it = f"box => box.data?.[0].customdata.at(-1) == '/batches/b{number}'"
    wait_for(lambda: chart.evaluate(has_it), "the new point")
    assert (
        chart.evaluate(SHOWN_BATCHES),
        chart.evaluate(LEVELS),
    ) == zoomed
    assert chart.evaluate(is_hidden)
    expect(page.locator("#batches")).to_contain_text(f"B-{number}")
    expect(link).to_be_focused()
    assert page.evaluate("String(getSelection())") == "B-31"

    def is_whole():
        """Plotly times two clicks by when it handles them, which a busy machine draws apart."""
        if len(chart.evaluate(SHOWN_BATCHES)) == 30:
            return True
        page.mouse.dblclick(area["x"] + 5, area["y"] + area["height"] - 5)
        return page.wait_for_timeout(400)

    wait_for(is_whole, "the whole chart")
    wait_for(lambda: chart.evaluate(LEVELS)[1] > whole[1], "its range")


@pytest.mark.parametrize("screen", SCREENS)
def test_a_button_stays_where_it_is_while_alerts_come_and_go(line, page):
    first, second, third = (fail_batch(line) for _ in range(3))
    page.goto("/supervisor")
    expect(row_of(page, third)).to_be_attached()
    button = row_of(page, second).get_by_role("button")
    button.evaluate("button => button.scrollIntoView({ block: 'center' })")
    expect(row_of(page, first).get_by_role("button")).to_be_in_viewport()
    before = button.bounding_box()
    fourth = fail_batch(line)
    expect(row_of(page, fourth)).to_be_attached()
    expect(page.locator("#waiting")).to_contain_text(fourth)
    assert button.bounding_box() == pytest.approx(before, abs=1)

    # Another person takes this alert, and the next one's button comes up under the finger.
    page.evaluate(PRESS_ONCE_GONE, [row_of(page, second).element_handle(), before])
    line.http.post(button.get_attribute("data-action"), json={}).raise_for_status()
    expect(page.locator("#toast")).to_contain_text("The list has just moved")
    expect(page.locator("dialog[open]")).to_have_count(0)


@pytest.mark.parametrize("screen", ["phone"])
def test_an_alerts_link_leads_to_its_button_and_its_history(line, page):
    batch = fail_batch(line)

    def raised():
        events = line.http.get("/api/v1/events", params={"limit": 1000}).json()["events"]
        return [each["alert"] for each in events if each["alert"] and each["batch"] == batch]

    page.goto((alert := wait_for(raised, "the alert")[0])["link"])
    page.get_by_role("button", name="Acknowledge").click()
    page.get_by_label("What was done").fill("parts <b>blocked</b>")
    token = Users(line.settings).add_token("Eva", "supervisor")
    line.http.post(
        f"/api/v1/alerts/{alert['alert_id']}/acknowledge",
        json={"comment": "tool changed"},
        headers={"authorization": f"Bearer {token}"},
    ).raise_for_status()
    expect(page.locator("#history")).to_contain_text("tool changed")
    page.keyboard.press("Enter")
    expect(page.locator("#history li")).to_contain_text(
        ["Comment by Petr: parts <b>blocked</b>", "Acknowledged by Eva: tool changed", "Raised"]
    )


@pytest.mark.parametrize("screen", ["desktop"])
def test_the_buttons_of_a_new_role_work(line, page):
    users = Users(line.settings)
    users.change_login("Petr", role="viewer")
    try:
        page.goto("/batches/b0")
        expect(page.locator(".who")).to_contain_text("viewer")
    finally:
        users.change_login("Petr", role="supervisor")
    close_batches(line)
    page.get_by_role("button", name="Put on hold").click()
    expect(page.locator("dialog[open]")).to_contain_text("Parts on hold may not ship")


@pytest.mark.parametrize("screen", ["phone"])
def test_an_analyser_that_is_off_shows_without_scrolling(line, page):
    for _ in range(8):
        batch = fail_batch(line)
    page.goto("/supervisor")
    expect(page.locator("#waiting")).to_contain_text(batch)
    expect(page.locator("#figures")).to_be_in_viewport(ratio=1)
    line.simulators["bench-1"].__exit__()
    expect(page.get_by_text("The analyser of bench-1 is not answering").first).to_be_in_viewport()
    expect(page.locator("#figures")).to_contain_text("bench-1 cannot measure")
    expect(page.locator("#figures")).not_to_contain_text("Working")
