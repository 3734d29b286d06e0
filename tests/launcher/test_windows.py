"""What Windows asks for, as far as any system can show it."""

import logging
import socket
import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

import pytest

from tests.support.line import free_port
from tests.support.processes import started, write_settings
from triax.storage.uri import sqlite_uri
from triax_services.launcher.log_file import logged_to_file


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\nas\backups\a b.sqlite", "file:////nas/backups/a%20b.sqlite?mode=ro"),
        (r"C:\triax\a.sqlite", "file:///C:/triax/a.sqlite?mode=ro"),
    ],
)
def test_sqlite_gets_no_host_in_a_uri(path, uri):
    assert sqlite_uri(PureWindowsPath(path), "ro") == uri


def test_sqlite_opens_the_uri_of_a_share_and_of_an_odd_name(tmp_path):
    path = tmp_path / "č #1?mode=ro 100%41.sqlite"
    # POSIX reads //tmp/x as /tmp/x, so this share is that very file.
    named = path if path.drive else PureWindowsPath(f"/{path}")
    with closing(sqlite3.connect(sqlite_uri(named, "rwc"), uri=True)) as connection:
        connection.execute("CREATE TABLE t (n)")
    assert list(tmp_path.iterdir()) == [path]


def test_the_data_folder_tells_why_a_line_did_not_start(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        bus = {"address": f"tcp://127.0.0.1:{taken.getsockname()[1]}"}
        settings = write_settings(tmp_path / "line", bus=bus, console={"port": free_port()})
        with started("up", "--data-dir", settings.data_dir, log=tmp_path / "lost") as up:
            assert up.wait(120) == 2
    logs = {path.name: path.read_text("utf-8") for path in (settings.data_dir / "logs").iterdir()}
    assert "started" in logs["up.log"]
    assert any("cannot listen at" in text for text in logs.values())


def test_a_log_keeps_its_latest_lines_in_four_megabytes(tmp_path):
    with logged_to_file(tmp_path, "a"):
        for number in range(70):
            logging.getLogger("triax").warning("%s 50 Ω %d", "x" * 100_000, number)
    assert sum(path.stat().st_size for path in (tmp_path / "logs").iterdir()) <= 4e6
    assert (tmp_path / "logs" / "a.log").read_text("utf-8").endswith("50 Ω 69\n")


def test_a_log_that_cannot_be_written_stops_nothing(tmp_path, caplog):
    (tmp_path / "logs").write_text("a file in the folder's place")
    with logged_to_file(tmp_path, "a"):
        logging.getLogger("triax").warning("the line goes on")
    assert caplog.messages == ["the line goes on"]
