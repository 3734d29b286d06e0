from contextlib import contextmanager

import msgpack
import pytest
import zmq

from tests.support.events import note
from tests.support.line import running
from triax.archive.reader import Archive
from triax.base.errors import LineDownError, TriaxError
from triax.bus.client import Client
from triax.bus.connection import LineConnection
from triax.bus.outbox import Outbox
from triax.bus.protocol import MAX_EVENT_BYTES, MAX_FRAME_BYTES
from triax.messages.commands import Abort
from triax.messages.measuring import Voided
from triax.messages.roster import ProcessStatus
from triax_services.archiver.service import Archiver


@contextmanager
def process(settings, store="one"):
    outbox = Outbox(settings.outbox_path(store))
    with outbox.database, Client(settings, "writer", (), outbox) as client:
        client.status = ProcessStatus
        yield client


def send(settings, numbers):
    with LineConnection(settings) as connection:
        connection.connect(30)
        connection.publish(map(note, numbers))


def stored(settings):
    with Archive(settings.archive_path) as archive:
        return list(archive.messages(Voided))


def notes(numbers):
    return list(map(note, numbers))


def test_a_subscriber_gets_each_record_once_and_in_order_though_the_archiver_restarts(settings):
    heard = []
    with LineConnection(settings, [Voided.TYPE], heard.append) as subscriber:
        with running(Archiver(settings)):
            subscriber.connect(30)
            send(settings, [0, 1, 1, 2])
            assert subscriber.wait(lambda: len(heard) >= 3, 30)
            send(settings, range(2, 200))
        with running(Archiver(settings)):
            send(settings, range(200, 500))
            assert subscriber.wait(lambda: len(heard) >= 500, 30)
    assert heard == notes(range(500))


def test_an_outbox_keeps_events_while_the_archiver_is_away_and_across_its_own_restart(settings):
    with process(settings) as writer:
        for each in notes(range(100)):
            writer.outbox.add(each)
        writer.outbox.save()
        writer.work(0.05)
    with running(Archiver(settings)), process(settings) as writer:
        assert writer.work(30, lambda: not writer.outbox.waiting())
    assert stored(settings) == notes(range(100))


def test_an_event_that_is_sent_and_rolled_back_does_not_acknowledge_the_next(settings, archiver):
    with process(settings) as writer:
        assert writer.work(30, lambda: writer.connected)
        with pytest.raises(OSError, match="full"), writer.outbox.database.transaction():
            writer.outbox.add(note(1))
            writer.send_events()
            writer.outbox.save()
            raise OSError("the disk is full")
        writer.outbox.add(note(2))
        assert writer.work(30, lambda: not writer.outbox.waiting())
    assert stored(settings) == notes([1, 2])


def test_an_event_whose_saving_failed_is_saved_the_next_time(settings):
    with process(settings) as writer:
        writer.outbox.add(note(1))
        with pytest.raises(OSError, match="full"), writer.outbox.database.transaction():
            writer.outbox.save()
            raise OSError("the disk is full")
        writer.outbox.add(note(2))
        writer.outbox.save()
    with running(Archiver(settings)), process(settings) as writer:
        assert writer.work(30, lambda: not writer.outbox.waiting())
    assert stored(settings) == notes([1, 2])


def test_an_outbox_keeps_exactly_what_is_not_acknowledged_across_restarts(settings):
    def restarted(add=(), acknowledge=0):
        outbox = Outbox(settings.outbox_path("one"))
        with outbox.database:
            found = [event.id for event in outbox.unsent()]
            for each in notes(add):
                outbox.add(each)
            if acknowledge:
                outbox.acknowledge(outbox.unsent()[acknowledge - 1].number)
            outbox.save()
        return found

    assert restarted(add=[1, 2, 3], acknowledge=1) == []
    assert restarted(add=[4], acknowledge=1) == ["note-2", "note-3"]
    assert restarted(acknowledge=2) == ["note-3", "note-4"]
    assert restarted(add=[5]) == []
    assert restarted() == ["note-5"]


def test_a_client_carries_on_when_the_archiver_comes_back(settings):
    with process(settings) as writer:
        for each in notes([1, 2]):
            writer.outbox.add(each)
            writer.work(0.05)
            with running(Archiver(settings)):
                assert writer.work(30, lambda: not writer.outbox.waiting())
    assert stored(settings) == notes([1, 2])


def test_a_second_process_of_the_same_name_is_refused(settings, archiver):
    with process(settings) as first, process(settings, "other") as second:
        assert first.work(30, lambda: first.connected)
        with pytest.raises(TriaxError, match="running elsewhere"):
            second.work(30)


def test_garbage_and_oversized_frames_harm_nobody(settings, archiver):
    garbage = [
        b"",
        b"\xc1",
        b"\xdd\xff\xff\xff\xff",
        b"\x91" * 5000,
        msgpack.packb({"kind": "publish"}),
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
                and connection.client.roster["archiver"].status.rejected_frames == 7
            ),
            30,
        )
        with stranger.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
            stranger.send(bytes(MAX_FRAME_BYTES + 1))
            assert monitor.poll(30_000)
            stranger.disable_monitor()
        connection.publish([note(1)])
    assert stored(settings) == notes([1])


def test_an_oversized_message_is_refused_before_it_can_block_the_outbox(settings):
    with process(settings) as client:
        with pytest.raises(TriaxError, match="at most 32 MB"):
            client.outbox.add(note(1, "x" * MAX_EVENT_BYTES))
        assert client.outbox.waiting() == 0


def test_a_command_that_nobody_answers_says_so(settings, archiver):
    with (
        LineConnection(settings) as connection,
        pytest.raises(LineDownError, match="did not answer"),
    ):
        connection.ask(Abort(by="me", station="s", life_s=0.0))


def test_a_port_in_use_is_named(settings, archiver, tmp_path):
    with pytest.raises(TriaxError, match=f"cannot listen at {settings.bus.address}"):
        Archiver(settings.model_copy(update={"data_dir": tmp_path / "second"}))
