import json
import subprocess
from collections import Counter

import pytest

from tests.support.files import DATA, outside
from tests.support.influx import influxd_path, query
from tests.support.processes import TRIAX, children, started
from tests.support.waiting import wait_for
from triax.archive.reader import Archive
from triax.messages.measuring import SweepTaken
from triax_services.launcher.private_influx import PrivateInflux

THREE_BATCHES = Counter(
    (f"B00{b}", f"SN0000{b}{s}", r) for b in (1, 2, 3) for s in (1, 2, 3) for r in (1, 2, 3, 4, 5)
)


def demo(folder, *options):
    ran = subprocess.run(
        [*TRIAX, "demo", "--exit", "--data-dir", folder, *options], capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def assert_each_sweep_is_stored_once(triax, folder):
    results = triax("results", "--data-dir", folder, "--json").rows
    assert Counter((row["batch"], row["sample"], row["repeat"]) for row in results) == THREE_BATCHES
    with Archive(folder / "archive.sqlite") as archive:
        assert sorted(each.id for each in archive.messages(SweepTaken)) == sorted(
            row["sweep_id"] for row in results
        )
    with PrivateInflux(influxd_path(), folder / "influxdb") as influx:
        points = query(influx.url, "triax", "SELECT sweep_id, verdict, margin_db FROM result")
    figures = [
        sorted((row["sweep_id"], row["verdict"], row["margin_db"]) for row in rows)
        for rows in (points, results)
    ]
    assert figures[0] == figures[1]


def test_each_sweep_is_once_in_the_archive_and_in_influxdb_also_after_resuming(triax, tmp_path):
    influxd_path()
    assert "B001  accepted" in demo(tmp_path, "--batches=1")
    summary = json.loads(demo(tmp_path, "--batches=3", "--json"))
    assert (summary["batches"], summary["sweeps"]) == (3, 45)
    assert_each_sweep_is_stored_once(triax, tmp_path)


def test_the_demo_finishes_although_each_child_is_killed(triax, tmp_path):
    influxd_path()
    log, folder = tmp_path / "log", tmp_path / "demo"
    with started("demo", "--batches=3", "--exit", "--data-dir", folder, log=log) as process:
        wait_for(lambda: "sample SN" in log.read_text(), "the first verdicts")
        victims = children(process)
        assert victims.keys() == {
            *(
                "archiver",
                "analysis",
                "orchestrator",
                "alerter",
                "console",
                "instrument-bench-1",
                "simulator",
            )
        }
        for victim in victims.values():
            victim.kill()
        assert process.wait(150) == 0, log.read_text()
    assert "3 batches, 45 sweeps" in log.read_text()
    assert_each_sweep_is_stored_once(triax, folder)


@pytest.mark.parametrize("name", ["marginal.s2p", "rs_zna43_filter.s2p"])
def test_a_replayed_file_gets_the_figures_of_analyze(triax, tmp_path, name):
    keys = ["samples=1", "repeats=1"]
    if name.startswith("rs_"):
        path = outside("exports") / name
        keys += ["limit=none", "sweep.start_hz=450e6", "sweep.stop_hz=650e6", "sweep.points=801"]
    else:
        path = DATA / "traps" / name
    options = [f"--set={key}" for key in keys]
    demo(tmp_path, "--batches=1", "--replay", path, *options)
    (stored,) = triax("results", "--data-dir", tmp_path, "--json").rows
    (analysed,) = triax("analyze", path, "--json", *options).rows
    assert stored["verdict"] in ("marginal", "no-limit")
    # Only the line has a noise floor to hold the bands against.
    assert all(band.pop("above_noise_db") > 30 for band in stored["bands"])
    assert all(band.pop("above_noise_db") is None for band in analysed["bands"])
    for key in ("verdict", "peak_db", "peak_hz", "margin_db", "bands"):
        assert stored[key] == analysed[key], key


def test_a_visitor_gets_the_address_only_once_the_clock_has_stopped_leaping(tmp_path):
    log = tmp_path / "log"
    options = ("--batches=2", "--set=samples=1", "--set=repeats=1", "--data-dir", tmp_path / "demo")
    with started("demo", *options, log=log):
        wait_for(lambda: "Console:  http" in log.read_text(), "the address", 150)
    assert "B002  accepted" in log.read_text().partition("Console:")[0]


def test_the_demo_keeps_out_of_a_real_lines_folder(triax, tmp_path):
    (tmp_path / "triax.toml").write_text('site = "plant"\n')
    run = triax("demo", "--exit", "--data-dir", tmp_path)
    assert (run.status, [path.name for path in tmp_path.iterdir()]) == (2, ["triax.toml"])
    assert "a real line's data" in run.err


def test_a_second_demo_begins_afresh_whatever_was_done_to_the_first(triax, tmp_path):
    def run(batches):
        command = [*TRIAX, "demo", "--exit", "--json", f"--batches={batches}"]
        return json.loads(subprocess.check_output(command, cwd=tmp_path))["sweeps"]

    folder = tmp_path / "triax-demo"
    assert run(2) == 30
    (folder / "notes.txt").write_text("mine")
    for words in (("backup", tmp_path / "copy"), ("volumes", "seal", "--older-than-days=0")):
        assert triax(*words, "--data-dir", folder).status == 0
    assert run(1) == 15
    assert triax("verify", "--data-dir", folder).status == 0
    assert not [*folder.glob("volumes/*"), *folder.glob("last-backup*")]
    assert (folder / "notes.txt").read_text() == "mine"
