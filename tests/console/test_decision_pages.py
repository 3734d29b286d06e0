import re
import time
from contextlib import contextmanager
from datetime import date, timedelta

import httpx
import pytest
from playwright.sync_api import expect

from tests.console.served import AWKWARD, Operator, ServedLine
from tests.support.browser import watched_page
from tests.support.line import free_port, recipe_text
from triax.archive.batches import find_batch
from triax.messages.batches import bench_batch_id
from triax.messages.commands import Decide, OpenBatch
from triax_services.console.auth.users import Users

LOGINS = {"Petr": "supervisor", "Jana": "supervisor", "Eva": "operator", "Max": "viewer"}
PASSWORD = "long enough"


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    console = {"port": free_port(), "login": True}
    served = ServedLine(tmp_path_factory.mktemp("decisions"), console=console)
    for name, role in LOGINS.items():
        Users(served.settings).add_login(name, role, PASSWORD)
    with served as line:
        line.bench.calibrate()
        yield line


@contextmanager
def logged_in(browser, line, name):
    with watched_page(browser, line.url) as page:
        page.route("**/plotly.min.js", lambda route: route.abort())
        page.goto("/")
        page.fill("[name=name]", name)
        page.fill("[name=password]", PASSWORD)
        page.keyboard.press("Enter")
        expect(page.locator(".who")).to_contain_text(name)
        yield page


def make_batch(line, name, leak_db=0, **context):
    line.ask(OpenBatch, batch=name, recipe=recipe_text("samples=1", "repeats=1"), context=context)
    line.bench.measure(name, 1, leak_db=leak_db)
    return f"/batches/{bench_batch_id(name)}"


def status_of(line, name):
    with line.archive() as archive:
        return find_batch(archive, name)


def fill_in(page, button, **fields):
    """Opens a dialog by its button, fills in its fields by their names, and sends it."""
    page.get_by_role("button", name=button).click()
    dialog = page.locator("dialog[open]")
    for name, value in fields.items():
        if name == "kind":
            dialog.locator(f"[name=kind][value={value}]").check()
        else:
            dialog.locator(f'[name="{name}"]').fill(value)
    dialog.locator("button.primary").click()
    return dialog


def test_a_failure_voided_at_the_station_waits_for_another_supervisor(browser, line):
    with logged_in(browser, line, "Petr") as page:
        expect(page).to_have_url("/supervisor")
        operator = Operator(page)
        page.goto("/station/bench-1")
        page.get_by_role("button", name="DE", exact=True).click()
        operator.sees("SCANNEN")
        operator.ready()
        page.select_option("#scan select", "traced")
        page.focus("#scan [name=batch]")
        operator.enter("batch", "V-1")
        operator.enter("sample", "1")
        for prompt, key, value in (("Werkzeug", "tool", AWKWARD), ("Kabellos", "cable_lot", "L 7")):
            expect(page.locator(".prompt")).to_contain_text(prompt)
            operator.enter(f"context.{key}", value)
        operator.sees("EINSPANNEN")
        line.bench.hands.mount(1, 1, leak_db=25)
        operator.step()
        expect(page.locator("#banner .details")).to_contain_text(
            re.compile(r"Reserve −\d+,\d+\sdB")
        )
        operator.press("F4")
        operator.enter("reason", ".")
        operator.sees("EINSPANNEN")
        line.bench.hands.mount(1, 1)
        operator.step()
        operator.step()
        operator.sees("GESPERRT", "Schichtleiter")
        operator.enter("batch", "V-1")
        operator.enter("sample", "2")
        expect(page.locator("#toast")).to_contain_text("Die Charge 'V-1' ist abgeschlossen")

        page.goto(f"/batches/{bench_batch_id('V-1')}")
        dialog = fill_in(page, "Confirm the void", reason="I saw it")
        expect(dialog).to_contain_text("another person has to confirm it")
    status = status_of(line, "V-1")
    assert status.context == {"tool": AWKWARD, "cable_lot": "L 7"}
    with line.archive() as archive:
        failure = archive.result(status.voids[0].sweep_id).result
    assert "breaks the limit" in failure.judgement.reasons[0]

    line.bench.check()
    with logged_in(browser, line, "Jana") as page:
        page.locator("#waiting").get_by_role("link", name=AWKWARD).click()
        expect(page.locator("#batches td.name")).to_have_text(["V-1"])
        page.get_by_role("link", name="V-1").click()
        expect(page.locator("#release")).to_contain_text("may not ship")
        fill_in(page, "Confirm the void", reason="the adapter was cracked")
        expect(page.locator("#voided-failures")).to_contain_text("Confirmed by Jana")
        expect(page.locator("#release")).to_contain_text("These parts may ship")


def test_a_concession_a_rework_and_a_retest_are_on_record(browser, line):
    first = make_batch(line, "C-1", leak_db=25, tool="T9")
    make_batch(line, "C-2", leak_db=25)
    with logged_in(browser, line, "Petr") as page:
        waiting = page.locator("#waiting .name").filter(has_text="C-")
        expect(waiting).to_have_text(["C-1", "C-2"])
        page.goto(first)
        last_day = str(date.today() + timedelta(days=9))  # noqa: DTZ011
        terms = {"number": "VW-4711", "quantity": "500", "last_day": last_day}
        concession = {f"concession.{name}": value for name, value in terms.items()}
        fill_in(page, "Decide", kind="concession", reason="by mail", parts="480", **concession)
        expect(page.locator("#release")).to_contain_text(f"500 parts up to {last_day}")
        expect(page.locator("#release")).to_contain_text("These parts may ship")

        fill_in(page, "Decide anew", kind="rework", reason="crimp again")
        expect(page.locator("#release")).to_contain_text("may not ship")
        expect(page.locator("#decisions li").first).to_contain_text("no longer stands")
        fill_in(page, "Open the reworked batch", batch="C-1R")
        page.locator("#linked").get_by_role("link", name="C-1R").click()
        expect(page.locator("#decisions")).to_contain_text("This batch is a rework of C-1")
        expect(page.locator("#summary")).to_contain_text("ToolT9")
        fill_in(page, "Set context", **{"_key": "tool", "context._key": "T10"})
        expect(page.locator("#summary")).to_contain_text("ToolT10")
        page.goto("/supervisor")
        expect(waiting).to_have_text(["C-2"])

        waiting.click()
        fill_in(page, "Open a retest", batch="C-2T")
        expect(page.locator("#decisions")).to_contain_text("Retest opened as C-2T")
    assert status_of(line, "C-1").parts == 480


def test_a_press_before_the_scripts_have_loaded_is_not_lost(browser, line):
    path, waiting = make_batch(line, "E-1", leak_db=25), []
    with logged_in(browser, line, "Petr") as page:
        page.route("**/forms.js", lambda route: waiting.append(route))
        for button, outcome in (("Open a retest", "#follow"), ("Log out", "[name=password]")):
            page.goto(path, wait_until="commit")
            page.get_by_role("button", name=button).click()
            expect(page.locator(outcome)).to_be_hidden()
            waiting.pop().continue_()
            expect(page.locator(outcome)).to_be_visible()


def test_a_press_during_a_redraw_is_not_lost(browser, line):
    path = make_batch(line, "E-2", leak_db=25)
    with logged_in(browser, line, "Petr") as page:
        page.clock.install()
        page.goto(path)
        page.get_by_role("button", name="Open a retest").hover()
        page.clock.pause_at(time.time() + 60)
        page.mouse.down()
        line.ask(Decide, batch="E-2", kind="scrap", reason="cut")
        with page.expect_response(line.url + path) as redraw:
            page.evaluate("void import('/static/live.js').then((live) => live.redraw())")
        redraw.value.finished()
        page.wait_for_timeout(200)  # long enough for a redraw that does not wait
        page.mouse.up()
        page.clock.resume()
        expect(page.locator("#follow")).to_be_visible()
        expect(page.locator("#release")).to_contain_text("decided on scrap")


def test_a_dialog_is_sent_while_the_page_still_redraws_for_the_one_before(browser, line):
    path, waiting = make_batch(line, "E-3", leak_db=25), []
    with logged_in(browser, line, "Petr") as page:
        page.goto(path)
        page.route(line.url + path, lambda route: waiting.append(route))
        for key in ("tool", "shift"):
            fill_in(page, "Set context", **{"_key": key, "context._key": "A"})
            expect(page.locator("dialog[open]")).to_have_count(0)
    assert status_of(line, "E-3").context == {"tool": "A", "shift": "A"}


def test_a_failed_check_leads_to_the_batches_measured_since_the_last_good_one(browser, line):
    def check(loss_db):
        line.bench.hands.attenuate(1, loss_db)
        line.bench.check()

    make_batch(line, "S-0")
    for name in ("S-1", "S-2"):
        line.bench.measure(name, 1, recipe_text("samples=1", "repeats=1"), check=False)
    check(3)
    with logged_in(browser, line, "Petr") as page:
        page.get_by_role("link", name="What else is suspect?").click()
        expect(page.locator("#suspects td.name a")).to_have_text(["S-1", "S-2"])
        expect(page.locator("#suspects .tag.held")).to_have_count(2)
        fill_in(page, "Hold them all")
        expect(page.locator("dialog[open]")).to_have_count(0)
    check(0)
    assert status_of(line, "S-0").releasable
    assert "bench-1 has failed the check" in status_of(line, "S-2").holds[0].reason


@pytest.mark.parametrize("name", ["Max", "Eva"])
def test_nobody_is_shown_a_control_that_their_role_cannot_use(line, name):
    held = make_batch(line, f"R-{name}", leak_db=25, tool="T5")
    with httpx.Client(base_url=line.url, headers={"origin": line.url}, trust_env=False) as http:
        http.post("/login", json={"name": name, "password": PASSWORD}).raise_for_status()
        result = re.search(r'href="(/results/\w+)"', http.get(held).text)[1]
        paths = ["/supervisor", held, f"{held}/suspects", result, "/station/bench-1/history"]
        if name == "Max":
            paths += ["/batches", "/station/bench-1"]
        for path in paths:
            html = http.get(path).raise_for_status().text
            assert re.findall(r'data-(?:opens|key)="\w+"', html) == [], path
        for action in (f"{held}/decisions", f"{held}/confirm-voids", f"{held}/follow", "/holds"):
            refusal = http.post(f"/api/v1{action}", json={})
            assert refusal.status_code == 403
            assert LOGINS[name] in refusal.json()["detail"]
