"""Headless Chromium, through Playwright."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.waiting import lacking

TIMEOUT_MS = 30_000
_QUIET = (
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
)


@contextmanager
def chromium():
    """Launches the browser named by TRIAX_CHROMIUM, or else the one on PATH."""
    names = (os.environ.get("TRIAX_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    if (path := next(filter(None, map(shutil.which, names)), None)) is None:
        lacking("there is no chromium on PATH")
    expect.set_options(timeout=TIMEOUT_MS)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=_QUIET) as browser,
    ):
        yield browser


@contextmanager
def watched_page(browser, url, width=1366, height=768, **options):
    """Gives a page that fails on a script's error, a policy breach or a request beyond `url`."""
    faults = []
    with browser.new_context(
        base_url=url, viewport={"width": width, "height": height}, **options
    ) as context:
        context.set_default_timeout(TIMEOUT_MS)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on(
            "console",
            lambda said: "Content Security Policy" in said.text and faults.append(said.text),
        )
        page.on(
            "request", lambda request: request.url.startswith(url) or faults.append(request.url)
        )
        yield page
    assert not faults, faults
