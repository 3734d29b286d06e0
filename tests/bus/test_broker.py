"""The bus's promises, frame by frame."""

import time
from contextlib import closing
from types import SimpleNamespace

import msgpack
import pytest

from triax.bus.journal import Journal
from triax.bus.protocol import SILENT_S, Bye, Hello, Publish, Ready
from triax.messages.roster import ProcessStatus
from triax_services.bus import broker


class Line:
    """A broker with a real journal, whose replies are kept with the journal's events on disk."""

    def __init__(self, settings):
        self.settings, self.replies = settings, []
        self.journal = Journal(settings.journal_path)
        self.restart()

    def restart(self):
        self.broker = broker.Broker(self.settings, self.journal, self.keep, ProcessStatus)
        self.broker._started_s -= 60  # past the pause before the first trim

    def keep(self, peer, reply):
        self.replies.append((peer.decode(), reply, self.on_disk()))

    def on_disk(self):
        with closing(Journal(self.settings.journal_path).database) as other:
            return [seq for (seq,) in other.rows("SELECT seq FROM events")]

    def say(self, name, request):
        self.broker.take([[name.encode(), msgpack.packb(request.model_dump())]])

    def greet(self, name, topics=("void",), durable=True, peer=""):
        plain = {"wants_roster": True, "status": {}, "sent_s": 0}
        self.say(
            peer or name, Hello(name=name, store=name, topics=topics, durable=durable, **plain)
        )

    def publish(self, numbers, body=b""):
        self.greet("writer", topics=())
        events = [(str(number), "void", body) for number in numbers]
        self.say("writer", Publish(number=numbers[-1], events=events))

    def read_to(self, name, cursor, durable=True):
        self.greet(name, durable=durable)
        self.say(name, Ready(epoch=self.journal.epoch, cursor=cursor))

    def told(self, kind):
        return [(name, on_disk) for name, reply, on_disk in self.replies if reply["kind"] == kind]


@pytest.fixture
def line(settings):
    line = Line(settings)
    yield line
    line.journal.database.close()


def test_nobody_hears_of_an_event_before_it_is_on_disk(line):
    line.read_to("reader", 0)
    line.publish([1, 2])
    assert line.told("stored") == [("writer", [1, 2])]
    assert line.told("events") == [("reader", [1, 2])]


def test_events_that_cannot_be_written_are_not_acknowledged(line):
    database = line.journal.database
    line.read_to("reader", 0)
    database.execute(f"PRAGMA max_page_count = {database.value('PRAGMA page_count')}")
    line.publish([1], bytes(100_000))
    assert line.told("stored") == line.told("events") == []
    line.greet("reader")
    assert "disk is full" in line.replies[-1][1]["roster"][0]["status"]["store_problem"]
    database.execute("PRAGMA max_page_count = 100000")
    line.publish([1], bytes(100_000))
    assert line.told("stored") == [("writer", [1])]


@pytest.mark.parametrize("slowest", ["away", "away across a restart", "a visitor"])
def test_the_trim_stops_at_the_slowest_cursor(line, slowest):
    line.publish(range(1, 11))
    for name in broker.STANDING_CONSUMERS:
        line.read_to(name, 10)
    line.read_to("slow", 4, durable=slowest != "a visitor")
    if slowest != "a visitor":
        line.say("slow", Bye())
    line.broker.tidy(keep_events=1)
    if slowest == "away across a restart":
        line.restart()
        line.broker.tidy(keep_events=1)
    assert line.on_disk() == [5, 6, 7, 8, 9, 10]


@pytest.mark.parametrize("absent", ["archiver", "analysis", "orchestrator", "alerter"])
def test_nothing_is_trimmed_before_each_of_the_servers_consumers_has_first_read_it(line, absent):
    line.publish([1, 2, 3])
    for name in broker.STANDING_CONSUMERS.keys() - {absent}:
        line.read_to(name, 3)
    line.broker.tidy(keep_events=1)
    assert line.on_disk() == [1, 2, 3]


def test_a_cursor_from_another_journal_frees_nothing(line):
    line.publish([1, 2, 3])
    for name in broker.STANDING_CONSUMERS:
        line.greet(name)
        line.say(name, Ready(epoch="another", cursor=3))
    line.broker.tidy(keep_events=1)
    assert line.on_disk() == [1, 2, 3]


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now_s=time.monotonic())
    monkeypatch.setattr(broker, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    return clock


def test_a_clone_is_never_admitted_beside_its_original(line, clock):
    line.read_to("bench", 0)
    for _ in range(2):
        line.greet("bench", peer="clone")
        line.say("clone", Ready(epoch=line.journal.epoch, cursor=0))
        clock.now_s += 1
        line.greet("bench")
    line.publish([1])
    assert "clone" not in [name for name, _ in line.told("welcome") + line.told("events")]
    (refusal,) = [(name, reply) for name, reply, _ in line.replies if reply["kind"] == "refused"]
    assert refusal[0] == "clone"
    assert "copy of this data folder" in refusal[1]["reason"]


def test_a_bench_pc_that_crashed_is_admitted_once_its_old_session_is_silent(line, clock):
    line.read_to("bench", 0)
    line.greet("bench", peer="restarted")
    clock.now_s += SILENT_S + 1
    line.greet("bench", peer="restarted")
    line.say("restarted", Ready(epoch=line.journal.epoch, cursor=0))
    line.publish([1])
    assert [name for name, _ in line.told("events")] == ["restarted"]
    assert not line.told("refused")


def test_the_roster_says_how_long_a_consumer_has_stood_still(line, clock):
    def stalled_s():
        line.greet("watcher", durable=False)
        return {each["name"]: each for each in line.replies[-1][1]["roster"]}["slow"]["stalled_s"]

    line.read_to("slow", 0)
    line.publish([1, 2])
    assert stalled_s() == 0
    clock.now_s += 7
    assert stalled_s() == pytest.approx(7)
    line.read_to("slow", 1)
    assert stalled_s() == 0
