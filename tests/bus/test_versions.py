"""A bench PC runs the server's version. One that does not is told so, and loses nothing."""

import zipfile

import msgpack
import pytest
import zmq

from tests.reports.history import held_by
from tests.support.files import DATA
from tests.support.line import SimulatedLine
from tests.support.waiting import wait_for
from triax.bus.outbox import SCHEMA
from triax.messages import codec
from triax.messages.measuring import Result, SweepTaken
from triax.storage.database import Database, Schema
from triax.version import VERSION

NAME = "instrument-bench-1"

with zipfile.ZipFile(DATA / "bench-pc-format-1.zip") as fixture:
    REQUESTS = list(map(msgpack.unpackb, msgpack.unpackb(fixture.read("frames.msgpack"))))
HELLO = next(request for request in REQUESTS if request["kind"] == "hello")
EVENTS = [event for request in REQUESTS for event in request.get("events", ())]


@pytest.mark.parametrize(
    "hello",
    [HELLO, HELLO | {"folder": "", "archive_mark": None}, HELLO | {"software": "99.0"}],
    ids=["0.1", "0.2", "later"],
)
def test_a_bench_pc_of_another_version_is_refused_and_delivers_once_upgraded(
    triax, tmp_path, hello
):
    with SimulatedLine(tmp_path) as line, held_by(line) as settings:
        line.stop(NAME)
        with zmq.Context.instance().socket(zmq.DEALER) as socket:
            socket.linger = 0
            socket.connect(line.settings.bus.address)
            socket.send(msgpack.packb(hello))
            assert socket.poll(30_000)
            reply = msgpack.unpackb(socket.recv())
        assert (reply["kind"], f"Install {VERSION} on it" in reply["reason"]) == ("refused", True)
        status = triax("status", "--settings", settings)
        assert (status.status, f"Install {VERSION} on it" in " ".join(status.out.split())) == (
            2,
            True,
        )

        path = line.settings.outbox_path(NAME)
        path.unlink()
        with Database(path, Schema("outbox", SCHEMA.application_id, SCHEMA.migrations[:1])) as old:
            for event in EVENTS:
                old.execute("INSERT INTO outbox VALUES (NULL, ?, ?, ?)", event)
        line.start(NAME)
        sweeps = [codec.decode(body) for _, topic, body in EVENTS if topic == "sweep"]
        with line.archive() as archive:
            wait_for(lambda: archive.count(Result) == len(sweeps))
            stored = archive.messages(SweepTaken)
            assert list(map(codec.encode, stored)) == list(map(codec.encode, sweeps))
            # This server has no record of the calibration that they name.
            assert {each.judgement.verdict for each in archive.messages(Result)} <= {
                "invalid",
                "fail",
            }
        members = line.remote.members().values()
        assert not any(each.status.parked or each.status.refusal for each in members)
