"""Makes the manual's pictures from the demo: `python -m tests.console.screenshots docs/images`."""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.console.served import Operator
from tests.support.browser import chromium, watched_page
from tests.support.line import free_port
from tests.support.processes import TRIAX
from tests.support.waiting import wait_for
from triax.archive.reader import Archive
from triax.base.errors import TriaxError

BATCHES = 66


def save(page, path):
    page.wait_for_selector("body:not(.offline) .plot .legend")
    page.screenshot(path=path)


def closed_batches(folder):
    try:
        with Archive(folder / "archive.sqlite") as archive:
            return sum(batch.summary is not None for batch in archive.batches())
    except TriaxError:
        return 0


def photograph(page, images):
    page.goto("/supervisor")
    save(page, images / "supervisor.png")
    page.goto("/station/bench-2")
    operator = Operator(page)
    operator.enter("name", "Operator 2")
    page.wait_for_selector("#controls:not([data-mode=name])")
    if page.inner_text("#banner .word") == "CALIBRATE":
        operator.press("F8")
        page.wait_for_selector("dialog[open]")
        page.keyboard.press("Enter")
        operator.sees("CONNECT")
        for _ in range(4):
            operator.step()
    operator.step("F9")
    operator.step()
    operator.enter("batch", "2026/07-A")
    operator.enter("sample", "S-001")
    operator.sees("MOUNT")
    for _ in range(3):
        operator.step()
    operator.ready()
    save(page, images / "station.png")


def main(images):
    images.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        base, data, port = Path(scratch, "base.toml"), Path(scratch, "data"), free_port()
        base.write_text(f"[console]\nport = {port}\n", encoding="utf-8")
        arguments = ["demo", f"--batches={BATCHES}", f"--data-dir={data}", f"--settings={base}"]
        with subprocess.Popen([*TRIAX, *arguments], stdout=subprocess.DEVNULL) as demo:
            try:
                wait_for(lambda: closed_batches(data) >= BATCHES, "the demo's batches", 300)
                with (
                    chromium() as browser,
                    watched_page(browser, f"http://127.0.0.1:{port}") as page,
                ):
                    photograph(page, images)
            finally:
                demo.terminate()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
