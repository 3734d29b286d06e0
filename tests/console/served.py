"""A simulated line with its console, and a person at the station's page."""

import time
from contextlib import contextmanager, suppress

import httpx
from playwright.sync_api import expect

from tests.support.line import SimulatedLine, running
from tests.support.waiting import wait_for
from triax_services.console.service import Console

AWKWARD = "=2026/07 <img src=x onerror=alert(1)> \"č.1\" & 'ř' ../%2F"
_RECIPES = {
    "short": "samples = 2\nrepeats = 2",
    "single": "samples = 1\nrepeats = 1",
    "traced": 'samples = 1\nrepeats = 1\ncontext = ["tool", "cable_lot"]',
    "planned": "samples = 1\nrepeats = 1\n[sampling]\nevery_parts = 100\noverdue_minutes = 0.0001",
}
_HOLD_TIMEOUTS = """() => {
  const usual = setTimeout;
  let held = true;
  window.setTimeout = (act, ms) => {
    const id = setInterval(() => held || (clearInterval(id), act()), ms);
    return id;
  };
  return () => ([held, window.setTimeout] = [false, usual]);
}"""


@contextmanager
def console_alone(settings, **options):
    """Runs a console with no line behind it, and gives an HTTP client."""
    with (
        running(Console(settings)),
        httpx.Client(base_url=settings.console.url, trust_env=False, timeout=60, **options) as http,
    ):
        wait_for(lambda: _answers(http), "the console")
        yield http


def _answers(http):
    with suppress(httpx.ConnectError):
        return http.get("/api/v1/health")


class ServedLine(SimulatedLine):
    def __init__(self, folder, **keys):
        (recipes := folder / "recipes").mkdir()
        for name, text in _RECIPES.items():
            (recipes / f"{name}.toml").write_text(
                f'limit = "LAH.V03.825/N.909.934"\n{text}\n', encoding="utf-8"
            )
        super().__init__(
            folder, also=("alerter", "console"), recipe_dir=recipes, default_recipe="short", **keys
        )
        self.url = self.settings.console.url

    def __enter__(self):
        super().__enter__()
        self.http = self._stack.enter_context(
            httpx.Client(base_url=self.url, trust_env=False, timeout=60)
        )
        return self

    @contextmanager
    def without(self, name):
        self.stop(name)
        try:
            yield
        finally:
            self.start(name)

    def batch_when(self, batch_id, state):
        def read():
            batch = self.http.get(f"/api/v1/batches/{batch_id}").json()
            return batch.get("state") == state and batch

        return wait_for(read, f"the batch to be {state}")

    def results_when(self, batch_id, count):
        def read():
            results = self.http.get(f"/api/v1/batches/{batch_id}/results").json()
            return isinstance(results, list) and len(results) == count and results

        return wait_for(read, f"{count} results")


class Operator:
    """A person at the station's page, with a keyboard and a scanner and no mouse."""

    def __init__(self, page):
        self.page = page
        self._quiet_at_s = 0.0

    def sees(self, word, caption=""):
        expect(self.page.locator("#banner").filter(has_text=caption).locator(".word")).to_have_text(
            word
        )

    def ready(self):
        """Waits until the page would take a key for a person's, and not for a scanner's."""
        self.page.wait_for_timeout(1000 * max(0, self._quiet_at_s - time.monotonic()))
        self.page.wait_for_selector(
            "body:not(.sending, .reading, .offline) #controls[data-armed]", state="attached"
        )

    def touched(self):
        self._quiet_at_s = time.monotonic() + 0.35

    def press(self, key):
        self.ready()
        self.page.keyboard.press(key)
        self.touched()

    def step(self, key="Space"):
        """Presses a key, and waits for the station's next prompt."""
        self.ready()
        with self.next_prompt():
            self.press(key)

    @contextmanager
    def next_prompt(self):
        before = self.page.get_attribute("#controls", "data-revision")
        yield
        self._next_prompt(before)

    def insists(self):
        """Presses Space until it is taken. Just after a fault, the analyser may count as absent."""
        before = self.page.get_attribute("#controls", "data-revision")

        def taken():
            self.ready()
            if self.page.get_attribute("#controls", "data-revision") != before:
                return True
            self.page.keyboard.press("Space")
            self.touched()
            return False

        wait_for(taken, "the key to be taken")
        self._next_prompt(before)

    def _next_prompt(self, before):
        next_prompt = f'#controls:not([data-revision="{before}"]):not([data-mode="busy"])'
        self.page.wait_for_selector(next_prompt, state="attached")

    def scan(self, text, keys=(), end=("Enter",)):
        """Scans outside a field. The page's timers stand still until the last key is sent."""
        release = self.page.evaluate_handle(_HOLD_TIMEOUTS)
        self._burst([*text, *keys, *end])
        release.evaluate("release => void release()")

    def _burst(self, keys):
        """Sends keys 5 ms apart by their own time stamps, however busy the machine is."""
        session, at_s = self.page.context.new_cdp_session(self.page), time.time()
        for number, key in enumerate(keys):
            typed = {"Enter": "\r", "Space": " "}.get(key, key if len(key) == 1 else "")
            event = {"key": key.replace("Space", " "), "timestamp": at_s + 0.005 * number}
            event["windowsVirtualKeyCode"] = {"Enter": 13, "Escape": 27}.get(key, 0)
            session.send("Input.dispatchKeyEvent", {"type": "keyDown", "text": typed, **event})
            session.send("Input.dispatchKeyEvent", {"type": "keyUp", **event})
        self.touched()

    def enter(self, field, text):
        expect(
            self.page.locator(f'body:not(.sending, .reading) input[name="{field}"]:focus')
        ).to_be_visible()
        self._burst([*text, "Enter"])
