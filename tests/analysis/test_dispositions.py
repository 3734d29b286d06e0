"""The analysis gives dispositions on the archive and on what has not reached it yet."""

import pytest

from tests.support.batch_records import Record
from triax.archive.writer import ArchiveWriter
from triax.bus.outbox import Outbox
from triax.production.closing import Plan, close_batch
from triax_services.analysis.dispositions import Dispositions


class Parts:
    def __init__(self, path):
        self.writer, self.outbox = ArchiveWriter(path), Outbox()
        self.published, self.summaries = [], []
        self.dispositions = Dispositions(
            self.outbox.state, path, self.published.append, lambda: 2000, self.summaries.append
        )

    def note(self, message):
        self.dispositions.note([message])

    def outcomes(self):
        return [(each.revision, each.disposition) for each in self.summaries]


@pytest.fixture
def parts(tmp_path):
    parts = Parts(tmp_path / "archive.sqlite")
    with parts.writer.database, parts.outbox.database:
        yield parts


def test_a_failure_counts_while_the_archiver_is_behind(parts):
    batch = Record(store=parts.note)
    batch.result("fail", sample="9")
    parts.dispositions.tick()
    batch.add(close_batch(batch.opened, [batch.result()], Plan(1, 1), at_s=1000, by="op"))
    assert parts.outcomes() == [(1, "held")]


def test_a_failure_that_an_earlier_release_left_uncounted_is_found(parts):
    batch = Record(store=parts.writer.write)
    batch.close(batch.result())
    batch.result("fail", sample="9")
    parts.dispositions.tick()
    assert parts.outcomes() == [(2, "held")]
    assert parts.summaries[0].change == "a failure has arrived since it was closed"


def test_a_replay_changes_nothing_and_is_forgotten_once_it_is_archived(parts):
    messages = []
    batch = Record(store=messages.append)
    batch.close(batch.result("fail"))
    for message in messages:
        parts.writer.write(message)
    for message in messages[:-1]:
        parts.note(message)
    parts.dispositions.tick()
    assert parts.published == []
    assert parts.outbox.database.value("SELECT count(*) FROM state") == 0
