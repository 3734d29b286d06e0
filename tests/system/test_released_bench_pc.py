"""What a bench PC of format 1 has left in its outbox is delivered once it is upgraded.

The fixture holds the frames that such a bench PC sent while it calibrated and measured two samples.
"""

import sqlite3
import zipfile
from contextlib import closing

import msgpack

from tests.support.files import DATA
from tests.support.line import SimulatedLine
from tests.support.waiting import wait_for
from triax.archive.compression import expand
from triax.messages.measuring import Result


def test_its_events_are_archived_bit_for_bit(tmp_path):
    with zipfile.ZipFile(DATA / "bench-pc-format-1.zip") as fixture:
        frames = map(msgpack.unpackb, msgpack.unpackb(fixture.read("frames.msgpack")))
    events = [event for frame in frames for event in frame.get("events", ())]
    sweeps = [body for _, topic, body in events if topic == "sweep"]
    with zipfile.ZipFile(DATA / "format-1.zip") as fixture:
        path = fixture.extract("data/outboxes/instrument-bench-1.sqlite", tmp_path)
    with closing(sqlite3.connect(path)) as outbox, outbox:
        outbox.execute("DELETE FROM outbox")
        outbox.executemany("INSERT INTO outbox VALUES (NULL, ?, ?, ?)", events)
        outbox.execute("INSERT INTO parked VALUES ('x', 1, 'order/bench-1', 'unknown', 0, x'01')")

    with SimulatedLine(tmp_path) as line, line.archive() as archive:
        wait_for(lambda: archive.count(Result) == len(sweeps) == 4)
        stored = archive.database.rows("SELECT body FROM records WHERE type = 'sweep' ORDER BY n")
        assert [expand(body) for (body,) in stored] == sweeps
        # This server has no record of the calibration that they name.
        assert {each.judgement.verdict for each in archive.messages(Result)} <= {"invalid", "fail"}
        assert not any(member.status.parked for member in line.remote.members().values())
