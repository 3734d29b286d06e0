"""A bench PC that still runs the release of format 1 works with today's line server.

The fixture holds the frames that such a bench PC sent while it calibrated and measured two samples,
the JSON schema of the orders that it can read, its recipe, and the results of its own server.
"""

import json
import threading
import zipfile

import jsonschema
import msgpack
import pytest
import zmq

from tests.support.files import DATA
from tests.support.line import SimulatedLine, running
from tests.support.waiting import wait_for
from triax.messages import codec
from triax.messages.base import derive_id
from triax.messages.commands import StartCalibration
from triax.messages.measuring import Result, SweepTaken

with zipfile.ZipFile(DATA / "bench-pc-format-1.zip") as fixture:
    FRAMES = msgpack.unpackb(fixture.read("frames.msgpack"))
    ORDER_SCHEMA = json.loads(fixture.read("order.schema.json"))
    RECIPE = fixture.read("recipe.json").decode()
    RESULTS = json.loads(fixture.read("results.json"))
REQUESTS = [msgpack.unpackb(frame) for frame in FRAMES]
EVENTS = [event for request in REQUESTS for event in request.get("events", ())]


def as_it_reads(value, schema):
    """Drops the keys that the release does not know, as it does."""
    for choice in (schema, *schema.get("anyOf", ())):
        if "$ref" in choice and isinstance(value, dict):
            known = ORDER_SCHEMA["$defs"][choice["$ref"].split("/")[-1]]["properties"]
            return {key: as_it_reads(value[key], known[key]) for key in value.keys() & known.keys()}
    return value


class RecordedBenchPc:
    """Answers each order with the next recorded event, under that order's ids."""

    def __init__(self, address):
        self.socket = zmq.Context.instance().socket(zmq.DEALER)
        self.socket.connect(address)
        self.events, self.position, self.stopping = list(EVENTS), {}, threading.Event()

    def stop(self):
        self.stopping.set()

    def run(self):
        hello = [request for request in REQUESTS if request["kind"] == "hello"][-1]
        try:
            while not self.stopping.is_set():
                if self.socket.poll(200):
                    self.take(msgpack.unpackb(self.socket.recv()))
                else:
                    self.socket.send(msgpack.packb(hello))
        finally:
            self.socket.close(linger=0)

    def take(self, reply):
        assert reply["kind"] in ("welcome", "events", "stored")
        if reply["kind"] == "welcome" and not self.position:
            self.position = {"epoch": reply["epoch"], "cursor": reply["head"]}
        for self.position["cursor"], _, _, body in reply.get("events", ()):
            self.obey(msgpack.unpackb(body), reply["now_s"])
        self.socket.send(msgpack.packb({"kind": "ready", **self.position}))

    def obey(self, envelope, now_s):
        assert (envelope["type"], envelope["version"]) == ("order", 1)
        order = envelope["data"]
        jsonschema.validate(order, ORDER_SCHEMA)
        _, topic, body = self.events.pop(0)
        event = msgpack.unpackb(body)
        if order["slot"]:
            echoed = {
                key: as_it_reads(order[key], ORDER_SCHEMA["properties"][key])
                for key in ("slot", "seal")
            }
            event["data"] |= {"id": derive_id("sweep", order["id"]), **echoed}
        else:
            event["data"] |= {"id": derive_id("done", order["id"]), "order_id": order["id"]}
        event["data"]["at_s"] = now_s
        events = [(event["data"]["id"], topic, msgpack.packb(event))]
        number = len(EVENTS) - len(self.events)
        self.socket.send(msgpack.packb({"kind": "publish", "number": number, "events": events}))


@pytest.fixture
def line(tmp_path):
    with SimulatedLine(tmp_path) as line:
        line.stop("instrument-bench-1")
        wait_for(lambda: not line.remote.members()["instrument-bench-1"].alive)
        yield line


def test_its_recorded_frames_are_archived_bit_for_bit(line):
    with zmq.Context.instance().socket(zmq.DEALER) as socket:
        socket.connect(line.settings.bus.address)
        for frame in FRAMES:
            socket.send(frame)
        with line.archive() as archive:
            wait_for(lambda: archive.count(Result) == len(RESULTS))
            sweeps = [codec.decode(body) for _, topic, body in EVENTS if topic == "sweep"]
            stored = archive.messages(SweepTaken)
            assert list(map(codec.encode, stored)) == list(map(codec.encode, sweeps))
            # This server has no record of the calibration that they name.
            verdicts = [result.judgement.verdict for result in archive.messages(Result)]
            assert set(verdicts) <= {"invalid", "fail"}
    assert not any(member.status.parked for member in line.remote.members().values())


def test_it_reads_todays_orders_and_its_sweeps_get_their_verdicts(line):
    with running(RecordedBenchPc(line.settings.bus.address)):
        wait_for(lambda: line.roster_of_orchestrator()["instrument-bench-1"].status.pid == 6112)
        bench = line.bench
        bench.link.ask(StartCalibration, recipe=RECIPE)
        while bench.view.task == "calibration":
            assert not bench.press().notice_is_problem, bench.view.notice
        for batch in ("good", "leaky"):
            bench.start(batch, 1, RECIPE)
            while bench.view.phase == "ready":
                assert not bench.press().notice_is_problem, bench.view
            bench.press()
    with line.archive() as archive:
        found = [
            {
                "batch": one.labels.batch,
                **one.judgement.model_dump(include={"verdict", "margin_db"}),
            }
            for one in archive.messages(Result)
        ]
        assert found == [pytest.approx(then) for then in RESULTS]
        assert [one.summary.disposition for one in archive.batches()] == ["accepted", "held"]
