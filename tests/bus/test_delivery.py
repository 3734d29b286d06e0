import sqlite3
from contextlib import closing

import msgpack
import pytest
import zmq

from tests.support.events import note, pump, read
from tests.support.line import running
from triax.base.errors import TriaxError
from triax.bus.client import Client
from triax.bus.connection import LineConnection, LineDownError
from triax.bus.journal import Journal
from triax.bus.outbox import Outbox
from triax.bus.protocol import MAX_EVENT_BYTES, MAX_FRAME_BYTES
from triax.messages.commands import Abort
from triax_services.bus.service import Bus


def consumer(settings, name="reader"):
    return Client(settings, name, ["void"], Outbox(settings.outbox_path(name)))


def send(settings, numbers):
    with LineConnection(settings) as connection:
        connection.publish(map(note, numbers))


def ids(numbers):
    return [f"note-{number}" for number in numbers]


def test_a_consumer_that_was_down_gets_all_it_missed_in_order_though_the_bus_restarted(settings):
    with running(Bus(settings)):
        send(settings, range(3))
        with consumer(settings) as client:
            assert read(client, 3) == ids(range(3))
        send(settings, range(3, 500))
    with running(Bus(settings)), consumer(settings) as client:
        assert read(client, 497) == ids(range(3, 500))


def test_events_come_again_until_they_are_handled(settings, bus):
    send(settings, [1])
    with consumer(settings) as client:
        assert client.receive(30)
        with pytest.raises(ZeroDivisionError), client.handled():
            client.publish(note("half done"))
            raise ZeroDivisionError
        assert client.outbox.waiting() == 0
    with consumer(settings) as client:
        assert read(client, 1) == ids([1])


def test_an_outbox_keeps_events_while_the_bus_is_away_and_across_its_own_restart(settings):
    with consumer(settings, "writer") as writer:
        for number in range(100):
            writer.publish(note(number))
        writer.receive(0.05)
    with running(Bus(settings)), consumer(settings, "writer") as writer:
        assert read(writer, 100) == ids(range(100))


def test_a_client_carries_on_when_the_bus_comes_back(settings):
    with consumer(settings) as client:
        with running(Bus(settings)):
            client.publish(note(1))
            assert read(client, 1) == ids([1])
        client.publish(note(2))
        client.receive(0.05)
        with running(Bus(settings)):
            assert read(client, 1) == ids([2])


def test_an_event_that_is_sent_twice_is_delivered_once(settings, bus):
    send(settings, [1, 1])
    send(settings, [1, 2])
    with consumer(settings) as client:
        assert read(client, 2) == ids([1, 2])


def test_a_cursor_from_another_journal_skips_nothing(settings):
    with running(Bus(settings)), consumer(settings) as client:
        send(settings, range(5))
        read(client, 5)
    settings.journal_path.unlink()
    with running(Bus(settings)), consumer(settings) as client:
        send(settings, range(10, 20))
        assert read(client, 10) == ids(range(10, 20))


def test_each_topic_is_trimmed_behind_its_own_slowest_consumer(tmp_path):
    journal = Journal(tmp_path / "journal.sqlite")
    with closing(journal.database):
        journal.append(
            (str(seq), "order/a" if seq % 10 == 0 else "sweep", b"") for seq in range(1, 31)
        )
        journal.trim([(("sweep",), 25), (("*",), 28), (("order/a",), 0)], keep_events=2)
        assert [event.seq for event in journal.read(["*"], 0)] == [10, 20, 26, 27, 28, 29, 30]
        journal.trim([], keep_events=2)
        assert [event.seq for event in journal.read(["*"], 0)] == [29, 30]


def test_the_roster_shows_who_is_behind_and_a_retired_consumer_can_be_forgotten(settings, bus):
    with consumer(settings) as client:
        pump(client, lambda: client.connected)
    send(settings, range(7))
    with LineConnection(settings) as connection:
        assert connection.wait(
            lambda: (
                not connection.client.roster["reader"].alive if connection.client.roster else False
            ),
            30,
        )
        assert (connection.members()["reader"].behind, connection.members()["archiver"].behind) == (
            7,
            7,
        )
        connection.client.forget("reader")
        connection.client.forget("archiver")
        assert "reader" not in connection.members()
        assert "archiver" in connection.members()


def test_a_second_process_of_the_same_name_is_refused(settings, bus, tmp_path):
    with (
        consumer(settings) as first,
        Client(settings, "reader", ["void"], Outbox(tmp_path / "other.sqlite")) as second,
    ):
        pump(first, lambda: first.connected)
        with pytest.raises(TriaxError, match="running elsewhere"):
            second.receive(30)


def test_garbage_and_oversized_frames_harm_nobody(settings, bus):
    garbage = [
        b"",
        b"\xc1",
        b"\xdd\xff\xff\xff\xff",
        b"\x91" * 5000,
        msgpack.packb({"kind": "hello"}),
        msgpack.packb(7),
    ]
    with (
        zmq.Context() as context,
        context.socket(zmq.DEALER) as stranger,
        LineConnection(settings) as connection,
    ):
        stranger.linger = 0
        stranger.connect(settings.bus.address)
        stranger.send_multipart([b"a", b"b"])
        for frame in garbage:
            stranger.send(frame)
        assert connection.wait(
            lambda: (
                connection.client.roster
                and connection.client.roster["bus"].status.rejected_frames == 7
            ),
            30,
        )
        with stranger.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
            stranger.send(bytes(MAX_FRAME_BYTES + 1))
            assert monitor.poll(30_000)
            stranger.disable_monitor()
        connection.publish([note(1)])
    with closing(sqlite3.connect(settings.journal_path)) as journal:
        assert journal.execute("SELECT id FROM events").fetchall() == [("note-1",)]


def test_an_oversized_message_is_refused_before_it_can_block_the_outbox(settings):
    with consumer(settings) as client:
        with pytest.raises(TriaxError, match="at most 32 MB"):
            client.publish(note(1, "x" * MAX_EVENT_BYTES))
        assert client.outbox.waiting() == 0


def test_a_command_that_nobody_answers_says_so(settings, bus):
    with (
        LineConnection(settings) as connection,
        pytest.raises(LineDownError, match="did not answer"),
    ):
        connection.ask(Abort(by="me", station="s", life_s=0.0))


def test_a_port_in_use_is_named(settings, bus, tmp_path):
    with pytest.raises(TriaxError, match=f"cannot listen at {settings.bus.address}"):
        Bus(settings.model_copy(update={"data_dir": tmp_path / "second"}))
