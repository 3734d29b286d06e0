import pytest

from tests.support.events import note
from tests.support.line import running
from tests.support.waiting import wait_for
from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection, RefusedError
from triax.bus.outbox import Outbox
from triax.bus.service import Service
from triax.messages.commands import Abort
from triax.messages.measuring import Voided
from triax.messages.parking import Parked, Unpark
from triax.messages.roster import ProcessStatus


class Keeper(Service):
    """Keeps each note in its state, and trips over those that say so."""

    def __init__(self, settings):
        super().__init__(settings, "keeper", ["void", "abort"])
        self.mended = False
        self.kept, self.asked = [], []

    def handle(self, message):
        self.state.put(f"note/{message.id}", message)
        if isinstance(message, Abort):
            self.asked.append(message)
            raise TriaxError("no such station")
        if message.reason == "trip" and not self.mended:
            raise KeyError("a bug")

    def committed(self):
        self.kept = [each.id for each in self.state.under("note/", Voided).values()]


def test_an_event_that_cannot_be_handled_is_parked_reported_and_blocks_nothing(settings, bus):
    reports = []
    with (
        running(Keeper(settings)) as keeper,
        LineConnection(settings, [Parked], reports.append) as connection,
    ):
        connection.connect()
        connection.client.outbox.database.execute(
            "INSERT INTO outbox VALUES (NULL, 'junk', 'void', x'c1')"
        )
        connection.publish([note(1), note(2, "trip"), note(3)])
        assert connection.wait(lambda: len(reports) == 2, 30)
        wait_for(lambda: keeper.kept == ["note-1", "note-3"])
        assert [(each.event_id, each.error.partition(":")[0]) for each in reports] == [
            ("junk", "TriaxError"),
            ("note-2", "KeyError"),
        ]
        keeper.mended = True
        assert (
            connection.ask(Unpark(by="me", consumer="keeper", action="retry"))
            == "1 handled, 1 still parked"
        )
        wait_for(lambda: keeper.kept == ["note-1", "note-3", "note-2"])
        assert connection.ask(Unpark(by="me", consumer="keeper", action="dismiss")) == "1 dismissed"
    outbox = Outbox(settings.outbox_path("keeper"))
    assert outbox.database.value("SELECT body FROM parked") == b"\xc1"
    outbox.database.close()


def test_a_refused_command_changes_nothing_and_an_old_one_is_not_carried_out(settings, bus):
    with running(Keeper(settings)) as keeper, LineConnection(settings) as connection:
        with pytest.raises(RefusedError, match="no such station"):
            connection.ask(Abort(by="me", station="s"))
        connection.publish(
            [Abort(at_s=connection.client.now_s() - 11, by="me", station="s"), note(1)]
        )
        wait_for(lambda: keeper.kept == ["note-1"])
        assert len(keeper.asked) == 1


def test_a_full_disk_delays_events_and_parks_none(settings, bus):
    keeper = Keeper(settings)
    database = keeper.client.outbox.database
    database.execute(f"PRAGMA max_page_count = {database.value('PRAGMA page_count')}")

    def free_space_once_mended():
        if keeper.mended:
            database.execute("PRAGMA max_page_count = 100000")
        return ProcessStatus()

    keeper.status = free_space_once_mended
    with running(keeper), LineConnection(settings) as connection:
        connection.publish([note(1), note(2, "x" * 100_000), note(3)])
        wait_for(
            lambda: (
                "keeper" in connection.members()
                and "disk is full" in connection.members()["keeper"].status.store_problem
            )
        )
        assert "note-2" not in keeper.kept
        keeper.mended = True
        wait_for(lambda: keeper.kept == ["note-1", "note-2", "note-3"])
        wait_for(lambda: not connection.members()["keeper"].status.store_problem)
        assert connection.members()["keeper"].status.parked == 0


def test_a_process_that_lost_its_outbox_gets_the_events_again_but_not_the_commands(settings, bus):
    with LineConnection(settings) as connection:
        with running(Keeper(settings)):
            connection.publish([note(1)])
            with pytest.raises(RefusedError):
                connection.ask(Abort(by="me", station="bench-1"))
        wait_for(lambda: not connection.members()["keeper"].alive)
        for path in settings.outbox_path("keeper").parent.iterdir():
            path.unlink()
        with running(Keeper(settings)) as keeper:
            connection.publish([note(2)])
            wait_for(lambda: keeper.kept == ["note-1", "note-2"])
    assert keeper.asked == []
