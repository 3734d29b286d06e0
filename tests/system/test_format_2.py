"""A line of format 2 that lost its power in mid-flight runs on, and loses nothing.

`README.txt` in the fixture says what lies where. `expected.json` has the release's own answers.
"""

import json
import os
import re
import shutil
import tomllib
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest
import tomli_w
from filelock import FileLock

from tests.support.files import DATA
from tests.support.line import free_port
from tests.support.receivers import MailServer
from tests.support.waiting import wait_for
from tests.system.user import Bench, Line, save_sweep, simulator, with_keys_of

HOME = Path("/tmp/triax-fixture")
"""The stores name watched files and volumes by their whole paths, so the line runs where it ran."""
BACKUPS = ["backup-full", "backup-incremental"]
_TIME = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+(Z|\+00:00)")
_DEADLINES = "2090"
"""The fixture's calibrations and its concession hold until after this year."""
_FILLED_IN = ("parts", "samples", "reasons")
"""The release gave null for these in some states of a batch, where there is now a value."""
_STILL_MOUNTED = ("far failing", "far passing")

pytestmark = pytest.mark.timeout(400)


@contextmanager
def unpacked():
    with FileLock(HOME.with_suffix(".lock")):
        shutil.rmtree(HOME, ignore_errors=True)
        with zipfile.ZipFile(DATA / "format-2.zip") as fixture:
            fixture.extractall(HOME)
        for name, time_s in json.loads((HOME / "file-times.json").read_text()).items():
            os.utime(HOME / name, (time_s, time_s))
        try:
            yield json.loads((HOME / "expected.json").read_text())
        finally:
            shutil.rmtree(HOME)


def free_ports():
    """For the bus, the console and two analysers, which the server and the bench PC share."""
    return [free_port() for _ in range(4)]


def move_to_free_ports(folder, bus_port, console_port, *analyser_ports):
    settings = tomllib.loads((folder / "triax.toml").read_text())
    settings["bus"]["address"] = f"tcp://127.0.0.1:{bus_port}"
    if "console" in settings:
        settings["console"]["port"] = console_port
    driven = [station for station in settings["stations"] if "resource" in station]
    for station, port in zip(driven, analyser_ports, strict=True):
        station["resource"] = f"TCPIP::127.0.0.1::{port}::SOCKET"
    (folder / "triax.toml").write_text(tomli_w.dumps(settings))


@contextmanager
def plant(token):
    """Gives the server, the bench PC, an operator at bench-1 and the mail server."""
    ports = free_ports()
    server, bench_pc = Line(HOME / "server", ports[1], token), Line(HOME / "bench-pc")
    for line in (server, bench_pc):
        move_to_free_ports(line.folder, *ports)
    log = HOME / "simulators.log"
    with MailServer() as mail, simulator(ports[2], log), simulator(ports[3], log):
        (server.folder / "mail.url").write_text(mail.url)
        yield server, bench_pc, Bench(server, "bench-1", ports[2]), mail


def comparable(value, expected):
    """Leaves out the console's port, the version, and the times of what follows the power cut."""
    text = re.sub(r"127\.0\.0\.1:\d+", "console", json.dumps(value))
    text = re.sub(r'"software": "[^"]*"', '"software": ""', text)
    cut = expected["frozen_at"]
    text = _TIME.sub(lambda time: "later" if cut <= time[0] < _DEADLINES else time[0], text)
    return json.loads(text, parse_float=lambda number: round(float(number), 6))


def assert_same(now, then, expected):
    now = comparable(now, expected)
    assert sorted(now) == sorted(then)
    for name in then:
        was_null = {key: None for key in _FILLED_IN if then[name].get(key, "") is None}
        assert with_keys_of(then[name], now[name]) | was_null == then[name], name


def shown_batches(line):
    names = [row["batch"] for row in line.rows("batch", "list", "--last", 1000)]
    return {name: line.rows("batch", "show", name)[0] for name in names}


def results(line):
    return {row["sweep_id"]: row for row in line.rows("results")}


def alerts(line):
    """Those about a parked event are left out, since they name the processes."""
    keys = ("kind", "batch", "state", "title", "by", "comment")
    rows = [row for row in line.rows("alerts", "list") if row["kind"] != "parked"]
    return {row["alert_id"]: {key: row[key] for key in keys} for row in rows}


def subjects(mail):
    return sorted(each["title"] for each in mail.notifications if "parked" not in each["title"])


def charts(line):
    """Those that no batch under way belongs to."""
    rows = line.rows("baseline", "show")
    return {row["product"]: row for row in rows if row["product"] in ("worn", "relearnt")}


def gist(events):
    """Who was told what. The order of the events that were under way is a race."""
    return sorted(
        [each["type"], each["batch"] or "", each["disposition"] or ""]
        for each in events
        if each["type"] != "alert" and each.get("became_releasable") is None
    )


def raw_sweeps(line, batch):
    """Gives the numbers of each exported sweep, without its comments."""
    line.do("report", batch, "-o", HOME / "sweeps.zip")
    with zipfile.ZipFile(HOME / "sweeps.zip") as export:
        return {
            name: [row for row in export.read(name).decode().splitlines() if row[:1] != "!"]
            for name in export.namelist()
            if name.endswith(".s2p")
        }


@pytest.fixture
def expected():
    with unpacked() as answers:
        yield answers


def test_the_line_runs_on_from_a_power_cut(expected):
    with plant(expected["token"]) as (server, bench_pc, bench, mail):
        with server.up(), bench_pc.up():
            _all_that_was_under_way_arrives(server, mail, expected)
            _each_batch_keeps_its_answer(server, expected)
            _alerts_stand_with_their_ids(server, expected)
            _a_plant_system_reads_on_from_its_cursor(server, expected)
            assert raw_sweeps(server, "good č.1") == expected["sealed_sweeps"]
            assert server.rows("users", "list") == expected["users"]
        with server.up():
            _each_batch_keeps_its_answer(server, expected)
            _the_open_batch_can_be_finished(server, bench, expected)
            _unreadable_files_hold_until_they_are_mended(server)
            _no_mail_has_left_twice(bench, mail, expected)
        assert (verified := server.run("verify")).status == 0, verified


def _all_that_was_under_way_arrives(server, mail, expected):
    closed = {name for name, batch in expected["batches"].items() if batch["state"] == "closed"}
    wait_for(lambda: results(server).keys() >= expected["results"].keys(), "every result")
    wait_for(
        lambda: closed <= {each["batch"] for each in server.events() if each["disposition"]},
        "every disposition",
    )
    wait_for(lambda: len(subjects(mail)) >= len(expected["mails"]), "every mail")
    assert subjects(mail) == sorted(each["title"] for each in expected["mails"])
    assert_same(results(server), expected["results"], expected)


def _each_batch_keeps_its_answer(server, expected):
    # A sample that has all its repeats is no longer owed, though it is still mounted.
    mounted = {name: expected["batches"][name] | {"samples_owed": 0} for name in _STILL_MOUNTED}
    assert_same(server.batches(), expected["batches"] | mounted, expected)
    assert_same(shown_batches(server), expected["shown_batches"], expected)


def _alerts_stand_with_their_ids(server, expected):
    def causes(standing):
        return sorted((each["kind"], each["batch"], each["state"]) for each in standing.values())

    wait_for(lambda: len(alerts(server)) >= len(expected["alerts"]), "every alert")
    standing = alerts(server)
    assert causes(standing) == causes(expected["alerts"])
    for alert_id in expected["alerts_raised_before_the_cut"]:
        assert standing.get(alert_id) == expected["alerts"][alert_id]
    assert_same(charts(server), expected["charts"], expected)


def _a_plant_system_reads_on_from_its_cursor(server, expected):
    seen = expected["events_before_the_cut"]
    assert_same(
        {each["cursor"]: each for each in server.events()[:seen]},
        {each["cursor"]: each for each in expected["events"][:seen]},
        expected,
    )
    cursor = expected["events"][seen - 1]["cursor"]
    assert gist(server.events(cursor)) == gist(expected["events"][seen:])


def _the_open_batch_can_be_finished(server, bench, expected):
    station = {each["station"]: each for each in server.get("/stations")}["bench-1"]
    assert_same({"bench-1": station}, {"bench-1": expected["stations"]["bench-1"]}, expected)
    view = bench.key("show")
    assert (view["batch"], view["sample"], view["step"]) == ("half", "S2", 2)

    # This simulator is another analyser than the one that was calibrated.
    bench.key("abort")
    bench.calibrate("--recipe", "pair")
    checked = bench.check()
    assert not checked["notice_is_problem"]
    assert "is the reference" not in checked["notice"], "it should be held against the kept one"
    bench.key("start", "half", "S2")
    slack = bench.sweep(40, 2, seating="sagging")["result"]
    assert slack["reseat"], "the reference should show a slack cable"
    server.do("void", slack["sweep_id"], "--reason", "slack")
    bench.measure("half", 40, sample=2)
    half = server.batches()["half"]  # no check can prove what the other analyser has measured
    assert (half["disposition"], [each["code"] for each in half["unmet"]]) == (
        "accepted",
        ["bench"],
    )
    server.do("batch", "decide", "half", "release", "--reason", "the leads were sound")
    assert server.batches()["half"]["releasable"]


def _unreadable_files_hold_until_they_are_mended(server):
    def batch():
        return server.batches()["W-open"]

    save_sweep(HOME / "watched/W-open/sample1_repeat2.s2p", seed=1001)
    assert wait_for(lambda: batch()["disposition"], "the batch to close") == "held"
    assert "sample1_repeat3.s2p" in " ".join(batch()["reasons"])

    for seed, name in enumerate(["W-open", "W-unreadable"], 1002):
        save_sweep(HOME / "watched" / name / "sample1_repeat3.s2p", seed)
        wait_for(lambda name=name: server.batches()[name]["releasable"], f"{name}'s hold to end")

    campaign = HOME / "campaigns" / "imported-unreadable"
    save_sweep(campaign / "sample1_repeat3.s2p", seed=1004)
    (again,) = server.rows("import", campaign, "--recipe", "files")
    assert (again["new"], again["known"], again["disposition"]) == (1, 2, "accepted")


def _no_mail_has_left_twice(bench, mail, expected):
    """Mails leave in order, so a repeated one would come before that of a new failure."""
    bench.measure("the last", 45, leak_db=30)
    wait_for(lambda: any("the last" in each for each in subjects(mail)), "the last mail")
    before = [each["title"] for each in expected["mails_before_the_cut"]]
    after = [each["title"] for each in expected["mails"]]
    assert [each for each in subjects(mail) if each in before + after] == sorted(after)


@pytest.mark.parametrize("backup", BACKUPS)
def test_a_backup_restores_with_its_volume(expected, backup):
    shutil.rmtree(HOME / "volumes")
    shutil.rmtree(HOME / "server")
    line = Line(HOME / "server")
    assert (checked := line.run("verify", HOME / backup)).status == 0, checked
    assert (restored := line.run("restore", HOME / backup)).status == 0, restored
    shutil.rmtree(HOME / backup)
    move_to_free_ports(line.folder, *free_ports())

    assert (verified := line.run("verify")).status == 0, verified
    assert not line.rows("batch", "list", "--releasable")
    assert line.run("gap", "review", "--reason", "all was repeated").status == 0
    assert (verified := line.run("verify")).status == 0, verified
    assert_same(shown_batches(line), expected["backups"]["shown_batches"], expected)
    assert_same(
        results(line),
        {sweep_id: expected["results"][sweep_id] for sweep_id in expected["backups"]["sweep_ids"]},
        expected,
    )
    assert raw_sweeps(line, "good č.1") == expected["sealed_sweeps"]
    assert line.rows("users", "list") == expected["users"]
