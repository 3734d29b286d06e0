"""The archiver's promises, frame by frame."""

import time
from types import SimpleNamespace

import msgpack
import pytest

from tests.support.events import note
from triax.archive.batches import find_batch
from triax.archive.reader import Archive
from triax.archive.writer import ArchiveWriter
from triax.bus.protocol import SILENT_S, Ask, Hello, Publish, Ready
from triax.messages import codec
from triax.messages.commands import OpenBatch, SetContext
from triax.messages.measuring import Voided
from triax.messages.roster import Forget, ProcessStatus
from triax.version import VERSION
from triax_services.archiver import broker, sessions
from triax_services.archiver.broker import Broker, Frame


class Line:
    """A broker with a real archive, whose replies are kept with the notes that are on disk."""

    def __init__(self, settings):
        self.settings, self.replies, self.now_s = settings, [], 1000.0
        self.archive = ArchiveWriter(settings.archive_path, lambda: self.now_s)
        self.restart()

    def restart(self):
        self.broker = Broker(self.settings, self.archive, self.keep, ProcessStatus)

    def keep(self, peer, reply):
        self.replies.append((peer.decode(), reply, self.on_disk()))

    def on_disk(self):
        with Archive(self.settings.archive_path) as other:
            return [int(each.measurement_id) for each in other.messages(Voided)]

    def say(self, name, request):
        self.broker.take([Frame(name.encode(), b"", msgpack.packb(request.model_dump()))])

    def greet(self, name, peer="", status=()):
        plain = {"software": VERSION, "wants_roster": True, "status": dict(status), "sent_s": 0}
        self.say(peer or name, Hello(name=name, store=name, topics=["void"], **plain))

    def roster(self):
        return {each.name: each for each in self.broker.roster()}

    def publish(self, numbers, reason="a test"):
        self.greet("writer")
        notes = [note(number, reason) for number in numbers]
        events = [(each.id, each.TYPE, codec.encode(each)) for each in notes]
        self.say("writer", Publish(number=numbers[-1], events=events))

    def read_to(self, name, record, peer=""):
        self.greet(name, peer)
        self.say(peer or name, Ready(boot=self.broker._boot, position=(record, 0)))

    def ask(self, command):
        self.greet("asker")
        self.say("asker", Ask(body=codec.encode(command)))
        return codec.decode(self.replies[-1][1]["body"])

    def told(self, kind):
        return [(name, on_disk) for name, reply, on_disk in self.replies if reply["kind"] == kind]


@pytest.fixture
def line(settings):
    line = Line(settings)
    with line.archive:
        yield line


def test_nobody_hears_of_a_record_before_it_is_on_disk(line):
    line.read_to("reader", 0)
    line.publish([1, 2])
    assert line.told("stored") == [("writer", [1, 2])]
    assert line.told("events") == [("reader", [1, 2])]


def test_a_full_disk_is_reported_acknowledges_nothing_and_parks_nothing(line):
    database = line.archive.database
    line.read_to("reader", 0)
    database.execute(f"PRAGMA max_page_count = {database.value('PRAGMA page_count')}")
    line.publish([1], "x" * 100_000)
    assert line.told("stored") == line.told("events") == []
    assert "disk is full" in line.roster()["archiver"].status.store_problem
    database.execute("PRAGMA max_page_count = 100000")
    line.publish([1], "x" * 100_000)
    assert line.told("stored") == [("writer", [1])]
    assert line.roster()["archiver"].status.parked == 0


@pytest.mark.parametrize("restarts", [False, True])
def test_a_command_that_comes_twice_counts_once_and_gets_its_first_answer(line, restarts):
    assert line.ask(OpenBatch(at_s=1000, by="op", batch="A")).ok
    first, second = (SetContext(at_s=1000, by="op", batch="A", context={"tool": t}) for t in "12")
    answer = line.ask(first)
    line.ask(second)
    line.now_s += 5
    line.broker.tick([], None)
    if restarts:
        line.restart()
    assert line.ask(first) == answer
    assert find_batch(line.archive, "A").context == {"tool": "2"}


@pytest.mark.parametrize(
    "command", [OpenBatch(at_s=989, by="op", batch="A"), Forget(at_s=989, by="op", name="gone")]
)
def test_an_expired_command_is_not_carried_out(line, command):
    answer = line.ask(command)
    assert (answer.ok, "expired" in answer.text, line.archive.head()) == (False, True, 0)


def test_an_archiver_of_an_earlier_version_that_still_runs_is_not_taken_for_this_one(line):
    line.broker.take([Frame(b"old", b"", msgpack.packb({"kind": "hello", "name": "archiver"}))])
    assert line.told("refused") == [("old", [])]
    assert line.roster()["archiver"].alive


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now_s=time.monotonic())
    for module in (sessions, broker):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    return clock


def test_a_clone_is_never_admitted_beside_its_original(line, clock):
    line.read_to("bench", 0)
    for _ in range(2):
        line.read_to("bench", 0, peer="clone")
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
    line.read_to("bench", 0, peer="restarted")
    line.publish([1])
    assert [name for name, _ in line.told("events")] == ["restarted"]
    assert not line.told("refused")


def test_a_welcome_tells_of_a_changed_status_at_once_and_of_silence_after_a_tick(line, clock):
    def welcome():
        line.greet("watcher")
        return {each["name"]: each for each in line.replies[-1][1]["roster"]}

    line.greet("bench")
    assert welcome()["bench"]["status"]["problem"] == ""
    line.greet("bench", status={"problem": "no answer"})
    assert welcome()["bench"]["status"]["problem"] == "no answer"
    for _ in range(int(SILENT_S) + 1):
        clock.now_s += 1
        line.broker.tick([], None)
        is_alive = welcome()["bench"]["alive"]
    assert not is_alive


def test_a_welcome_shows_a_client_that_events_were_sent_to_it(line):
    line.read_to("reader", 0)
    line.greet("reader")
    assert line.replies[-1][1]["waits_at"] == (0, 0)
    line.publish([1])
    line.greet("reader")
    assert line.replies[-1][1]["waits_at"] is None


def test_the_roster_says_how_long_a_consumer_has_stood_still(line, clock):
    line.read_to("slow", 0)
    line.publish([1, 2])
    assert line.roster()["slow"].stalled_s == 0
    clock.now_s += 7
    line.greet("slow")
    assert (line.roster()["slow"].behind, line.roster()["slow"].stalled_s) == (2, pytest.approx(7))
    line.read_to("slow", 2)
    assert line.roster()["slow"].stalled_s == 0
