"""The manual's `sh` blocks that need a running line, carried out on one."""

import io
import json
import os
import shlex
import shutil
import subprocess

import pytest
import tomli_w

from tests.support.files import ROOT
from tests.support.influx import influxd_path
from tests.support.line import SimulatedLine, recipe_text
from tests.support.manual import blocks
from tests.support.receivers import PASSWORD, Webhook, destinations
from tests.support.waiting import lacking, wait_for
from triax.storage.locks import exclusive_lock
from triax_services.demo.operator import connect_standard
from triax_services.influx.check import compare
from triax_services.launcher.private_influx import PrivateInflux


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """With one batch measured, which failed."""
    folder = tmp_path_factory.mktemp("manual")
    with Webhook() as hook, PrivateInflux(influxd_path(), folder / "influx") as influx:
        keys = {
            "influx": {"url": influx.url},
            "alerts": {"destinations": destinations(folder, quality=hook.url)},
        }
        with (
            SimulatedLine(folder, also=("alerter", "console"), **keys) as line,
            exclusive_lock(line.settings.data_dir, "line"),
        ):
            text = tomli_w.dumps(line.settings.model_dump(mode="json", exclude_none=True))
            (folder / "triax.toml").write_text(text, encoding="utf-8")
            line.bench.calibrate()
            line.bench.measure("L-0412", 1, recipe_text("samples=1", "repeats=1"), leak_db=25)
            with line.archive() as archive:
                wait_for(lambda: list(archive.alerts()), "the failed batch's alert")
            yield line


def lines_of(page, start):
    """Of the page's blocks that hold `start`."""
    found = [block for block in blocks(ROOT / "docs" / page, "sh") if start in block]
    assert found, f"{page} has no block with {start}"
    return "".join(found).splitlines()


@pytest.fixture
def run(line, triax, monkeypatch):
    monkeypatch.chdir(line.settings.data_dir.parent)

    def run(command, statuses=(0,)):
        line.archive().database.close()
        if "influx check" in command:
            wait_for(lambda: compare(line.settings).agrees, "InfluxDB to catch up")
        monkeypatch.setattr("sys.stdin", io.StringIO(PASSWORD))
        ran = triax(*shlex.split(command, comments=True)[1:])
        assert ran.status in statuses, f"{command}\n{ran.out}{ran.err}"
        return ran

    return run


@pytest.mark.parametrize(
    ("page", "start", "printed"),
    [
        ("reference/alerts.md", "triax alerts test", "quality: sent"),
        ("how-to/access.md", "triax users", "Operator 1 now has the role supervisor"),
        ("explanation/drift.md", "triax baseline", "fakra-n909934"),
        ("reference/influxdb.md", "triax influx", "InfluxDB agrees with the archive"),
    ],
)
def test_commands_that_run_as_they_stand(run, page, start, printed):
    assert printed in "".join(run(command).out for command in lines_of(page, start))


def test_looking_at_the_line(run):
    *_, status, results = (
        run(each) for each in lines_of("how-to/running.md", "triax up") if "triax up" not in each
    )
    assert ("instrument-bench-1" in status.out, "L-0412" in results.out) == (True, True)
    parked, *unparking, forgetting = lines_of("how-to/running.md", "triax journal")
    assert "Topic" in run(parked).out
    assert all("has no parked event" in run(each, [2]).err for each in unparking)
    assert "knows no process 'instrument-bench-2'" in run(forgetting, [2]).err


def test_acknowledging(run):
    listing, acknowledging, history = lines_of("reference/alerts.md", "triax alerts ack")
    (short_id,) = (
        row["alert_id"][:8] for row in run(f"{listing} --json").rows if row["kind"] == "limit"
    )
    run(acknowledging.replace(acknowledging.split()[3], short_id))
    assert "batch scrapped, crimp tool changed" in [row["comment"] for row in run(history).rows]


def test_working_a_station(line, run):
    for command in lines_of("how-to/measuring.md", "triax station"):
        if "once for each prompt" not in command:
            # On this line, the manual's product has a revision of one sweep.
            typed = command.replace("2026/07-A", "2026/07-T").replace("n909934", "n105784")
            shown = run(typed, [1 if "batch show" in command else 0])
        while "once for each prompt" in command and (view := current(line)).task:
            line.bench.hands.mount(1, 1) if view.task == "sample" else connect_standard(
                line.bench.hands, view
            )
            run(command)
    assert "2026/07-T" in shown.out
    assert [row["verdict"] for row in run("triax results --json --batch 2026/07-T").rows] == [
        "pass"
    ] * 5


def current(line):
    line.archive().database.close()
    return line.bench.view


def test_a_batch_through_the_api(line):
    if not shutil.which("curl"):
        lacking("curl is not installed")
    script = "\n".join(lines_of("reference/api.md", "curl ")).replace(
        "http://127.0.0.1:8570", line.settings.console.url
    )
    script = script.replace("curl ", r"curl --fail --silent --write-out '\n' ")
    ran = subprocess.run(
        ["sh", "-ec", script], capture_output=True, check=True, env=os.environ | {"no_proxy": "*"}
    )
    opened, *_, batch, results = map(json.loads, ran.stdout.splitlines())
    assert (batch["batch_id"], batch["batch"], batch["parts"], results) == (
        opened["batch_id"],
        "2026/07-A",
        1200,
        [],
    )


def test_voiding(run):
    listing, voiding, confirming = lines_of("how-to/held-batches.md", "triax void")
    run(voiding.replace("SWEEP_ID", run(f"{listing} --json").rows[0]["sweep_id"]))
    assert [row["void_reason"] for row in run(f"{listing} --json").rows] == ["the clamp was loose"]
    assert "Confirmed 1 void" in run(confirming).out
