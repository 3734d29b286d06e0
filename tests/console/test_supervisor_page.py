import random

from playwright.sync_api import expect
from pypdf import PdfReader

from tests.console.history import result, summary
from tests.console.served import AWKWARD, ServedLine
from tests.support.browser import watched_page
from tests.support.line import free_port
from triax.messages.drift import BaselineReset
from triax_services.console.auth.users import Users

LINKED = '<a href="/x">B</a>'


def wearing_history():
    """Thirty steady batches, then twelve that each lose 0.4 dB."""
    scatter = random.Random(1)
    for number in range(42):
        margin_db = 10 + scatter.gauss(0, 0.3) - 0.4 * max(0, number - 29)
        yield summary(number, margin_db, "short", name=LINKED if number == 41 else None)
    # Two batches of two samples: the mean is 9, the mean range 2, and the standard deviation of
    # all four 1.633.
    for number, margins_db in ((40, (7, 9)), (41, (9, 11))):
        yield from (result(db, sample=str(db), number=number, product="short") for db in margins_db)


def test_a_supervisor_follows_a_drift_and_a_failure_down_to_the_trace(browser, tmp_path):
    served = ServedLine(tmp_path, console={"port": free_port(), "login": True})
    Users(served.settings).add_login("Petr", "supervisor", "long enough")
    with served as line, watched_page(browser, line.url) as page:
        line.remote.publish(wearing_history())
        page.goto("/supervisor")
        page.fill("[name=name]", "Petr")
        page.fill("[name=password]", "long enough")
        page.keyboard.press("Enter")

        expect(page.locator("#drifting .outlook")).to_contain_text("first fail")
        # Cpk = 9 / (3 × 2 / 1.128), and Ppk = 9 / (3 × 1.633).
        expect(page.locator("#products tbody td")).to_contain_text(
            ["short", "drifting", "100.0 %", "1.69", "1.84"]
        )
        expect(page.locator(".plot")).to_have_count(0)
        page.locator("#drifting").get_by_role("link", name="short").click()
        chart = page.locator("#charts .plot").first
        expect(chart.locator(".legendtext")).to_contain_text(
            ["EWMA", "Baseline", "Forecast", "Limit"]
        )
        expect(chart.locator(".xtick").filter(has_text="B</a>")).to_have_count(1)
        chart.locator(".scatterlayer .point").first.hover(force=True)
        expect(chart.locator(".hovertext")).to_contain_text("B-0")
        chart.locator(".scatterlayer .point").first.click(force=True)
        expect(page.locator("h1")).to_contain_text("B-0")

        page.locator("dl").get_by_role("link", name="short").click()
        expect(page.locator("#charts .main-svg .scatterlayer")).to_have_count(2)
        page.get_by_role("button", name="Reset the baseline").click()
        page.get_by_label("Reason").fill("new <b>die</b>")
        page.keyboard.press("Enter")
        expect(page.locator("#resets")).to_contain_text("new <b>die</b>")
        expect(page.locator("h1")).to_contain_text("learning")

        page.get_by_role("link", name="Supervisor").click()
        line.bench.calibrate()
        line.bench.measure(AWKWARD, 1, leak_db=25)
        line.bench.measure(AWKWARD, 2)
        alert = page.locator("#alerts li").filter(has_text="breaks its limit")
        expect(alert).to_contain_text(AWKWARD)
        alert.get_by_role("button", name="Acknowledge").click()
        page.get_by_label("What was done").fill("parts are blocked")
        page.keyboard.press("Enter")
        expect(alert).to_have_count(0)
        page.get_by_role("link", name="All alerts").click()
        acknowledged = page.locator("li").filter(has_text="acknowledged by Petr: parts are blocked")
        acknowledged.locator("small").get_by_role("link", name="Batch").click()

        expect(page.locator("h1")).to_contain_text("held")
        with page.expect_download() as download:
            page.get_by_role("link", name="Test report").click()
        assert download.value.suggested_filename.endswith(".pdf")
        assert "č.1" in PdfReader(download.value.path()).pages[0].extract_text()
        page.locator("#results").get_by_role("link", name="2 · 1").click()
        expect(page.locator("#trace .legendtext")).to_contain_text(["Trace", "Envelope", "Limit"])
        expect(page.locator("#record")).to_contain_text("LAH.V03.825/N.909.934")
        page.get_by_role("button", name="Use as reference").click()
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_contain_text("reference")
        page.get_by_role("link", name="Automatic unit").click()
        expect(page.locator("figcaption b")).to_have_text(["Match", "Through", "Noise floor"])

        page.get_by_role("link", name="Batches").click()
        page.get_by_role("button", name="Open a batch").click()
        page.locator("#open [name=batch]").fill("N-1")
        page.keyboard.press("Enter")
        page.get_by_role("link", name="N-1").click()
        page.get_by_role("button", name="Report parts").click()
        page.get_by_label("Parts made").fill("120")
        page.keyboard.press("Enter")
        expect(page.locator("#summary")).to_contain_text("Parts made120")

        with line.archive() as archive:
            assert [
                reset.by for reset in archive.messages(BaselineReset) if "die" in reset.reason
            ] == ["Petr"]
