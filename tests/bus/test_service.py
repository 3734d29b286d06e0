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
        LineConnection(bus, [Parked], reports.append) as remote,
    ):
        remote.connect()
        remote.client.outbox.database.execute(
            "INSERT INTO outbox VALUES (NULL, 'junk', 'void', x'c1')"
        )
        remote.publish([note(1), note(2, "trip"), note(3)])
        assert remote.wait(lambda: len(reports) == 2, 30)
        wait_for(lambda: keeper.kept == ["note-1", "note-3"])
        assert [(each.event_id, each.error.partition(":")[0]) for each in reports] == [
            ("junk", "TriaxError"),
            ("note-2", "KeyError"),
        ]
        keeper.mended = True
        assert (
            remote.ask(Unpark(by="me", consumer="keeper", action="retry"))
            == "1 handled, 1 still parked"
        )
        wait_for(lambda: keeper.kept == ["note-1", "note-3", "note-2"])
        assert remote.ask(Unpark(by="me", consumer="keeper", action="dismiss")) == "1 dismissed"
    outbox = Outbox(settings.outbox_path("keeper"))
    assert outbox.database.value("SELECT body FROM parked") == b"\xc1"
    outbox.database.close()


def test_a_refused_command_changes_nothing_and_an_old_one_is_not_carried_out(settings, bus):
    with running(Keeper(settings)) as keeper, LineConnection(bus) as remote:
        with pytest.raises(RefusedError, match="no such station"):
            remote.ask(Abort(by="me", station="s"))
        remote.publish([Abort(at_s=remote.client.now_s() - 11, by="me", station="s"), note(1)])
        wait_for(lambda: keeper.kept == ["note-1"])
        assert len(keeper.asked) == 1


def test_a_full_disk_delays_events_and_parks_none(settings, bus):
    keeper = Keeper(settings)
    database = keeper.client.outbox.database
    database.execute(f"PRAGMA max_page_count = {database.value('PRAGMA page_count')}")
    keeper.status = lambda: (
        {"room": database.value("PRAGMA max_page_count = 100000")} if keeper.mended else {}
    )
    with running(keeper), LineConnection(bus) as remote:
        remote.publish([note(1), note(2, "x" * 100_000), note(3)])
        wait_for(
            lambda: (
                "keeper" in remote.members()
                and "disk is full" in remote.members()["keeper"].status.get("problem", "")
            )
        )
        assert "note-2" not in keeper.kept
        keeper.mended = True
        wait_for(lambda: keeper.kept == ["note-1", "note-2", "note-3"])
        wait_for(lambda: not remote.members()["keeper"].status.get("problem"))
        assert remote.members()["keeper"].status["parked"] == 0
