import signal
import socket
import sqlite3
from contextlib import closing

import psutil

from tests.support.line import free_port, running
from tests.support.processes import children, started, write_settings
from tests.support.waiting import wait_for
from triax.archive.writer import ArchiveWriter
from triax.bus.connection import LineConnection
from triax.settings.line import load_settings
from triax_services.launcher.processes import create

NAMES = ["archiver", "analysis", "orchestrator", "alerter", "console"]


def line_in(folder, bus_port=None, **keys):
    return write_settings(
        folder,
        bus={"address": f"tcp://127.0.0.1:{bus_port or free_port()}"},
        console={"port": free_port()},
        **keys,
    )


def test_up_binds_loopback_restarts_the_dead_refuses_a_twin_and_stops_on_ctrl_c(triax, tmp_path):
    settings, log = line_in(tmp_path / "line"), tmp_path / "log"
    with (
        started("up", "--data-dir", settings.data_dir, log=log) as up,
        LineConnection(settings) as remote,
    ):
        assert remote.wait_for_members(NAMES, 90)
        processes = children(up)
        sockets = [
            each
            for child in processes.values()
            for each in child.net_connections()
            if each.status == "LISTEN"
        ]
        assert [each.laddr.ip for each in sockets] == ["127.0.0.1", "127.0.0.1"]

        twin = triax("up", "--data-dir", settings.data_dir)
        assert twin.status == 2
        assert "a line is already running" in twin.err

        processes["analysis"].kill()
        wait_for(
            lambda: remote.members()["analysis"].status.pid != processes["analysis"].pid,
            "a new analysis",
        )
        assert triax("status", "--data-dir", settings.data_dir).status == 0

        processes = children(up)
        up.send_signal(signal.SIGINT)
        assert up.wait(90) == 0
    assert not psutil.wait_procs(processes.values(), 0)[1]
    assert "Traceback" not in log.read_text()
    assert triax("status", "--data-dir", settings.data_dir).status == 2


def test_a_port_that_is_taken_stops_the_line_with_its_reason(tmp_path):
    log = tmp_path / "log"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        settings = line_in(tmp_path / "line", taken.getsockname()[1])
        with started("up", "--data-dir", settings.data_dir, log=log) as up:
            assert up.wait(90) == 2
    assert "the bus cannot listen at" in log.read_text()


def test_an_archive_of_a_newer_version_stops_the_line_and_stays_untouched(tmp_path):
    settings, log = line_in(tmp_path / "line"), tmp_path / "log"
    ArchiveWriter(settings.archive_path).database.close()
    with closing(sqlite3.connect(settings.archive_path)) as archive:
        archive.execute("PRAGMA user_version = 999")
    before = settings.archive_path.read_bytes()
    with started("up", "--data-dir", settings.data_dir, log=log) as up:
        assert up.wait(90) == 2
    assert "from a newer Triax" in log.read_text()
    assert settings.archive_path.read_bytes() == before


def test_a_restored_copy_cannot_join_or_command_the_running_line(triax, tmp_path):
    live = line_in(tmp_path / "live")
    with running(create("archiver", live)):
        assert triax("backup", tmp_path / "backup", "--data-dir", live.data_dir).status == 0
        assert triax("restore", tmp_path / "backup", "--data-dir", tmp_path / "copy").status == 0
        copy = load_settings(tmp_path / "copy" / "triax.toml")
        assert (copy.bus, copy.data_dir) == (live.bus, tmp_path / "copy")

        # It would lead the line's stations by the copy's record.
        with started(
            "service", "orchestrator", "--data-dir", copy.data_dir, log=tmp_path / "log"
        ) as intruder:
            assert intruder.wait(90) == 2
        assert f"serves the line in {live.data_dir}" in (tmp_path / "log").read_text()
        for command in (["status"], ["journal", "forget", "archiver"]):
            refused = triax(*command, "--data-dir", copy.data_dir)
            assert (refused.status, "serves the line in" in refused.err) == (2, True)

        (tmp_path / "link").symlink_to(live.data_dir)
        assert (
            triax("status", "--json", "--data-dir", tmp_path / "link").rows[0]["name"] == "archiver"
        )
