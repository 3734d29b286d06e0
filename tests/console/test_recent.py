import pytest

from tests.console.history import result, summary
from tests.support.line import make_settings
from triax.archive.reader import Archive, StoredResult
from triax.messages.batches import BatchChanged
from triax.messages.measuring import StationChanged, Voided
from triax_services.console.recent import RecentMessages


@pytest.fixture
def recent(tmp_path):
    return RecentMessages(make_settings(tmp_path, stations=[{"name": "bench-1"}]))


def progress(revision, state):
    counts = {"parts": 0, "repeats": 1, "samples_required": 1, "samples": (), "due": ()}
    names = summary(0, 9).batch_fields
    return BatchChanged(id="p", at_s=0, **names, **counts, revision=revision, state=state)


def test_a_late_message_does_not_bring_an_older_state_back(recent):
    accepted = summary(0, 9)
    held = accepted.model_copy(update={"revision": 2, "disposition": "held"})
    views = [
        StationChanged(id="s", at_s=0, station="bench-1", line="line-1", revision=revision)
        for revision in (5, 4)
    ]
    for message in (held, accepted, progress(3, "closed"), progress(2, "open"), *views):
        recent.take(message)
    with Archive(None) as archive:
        assert recent.batch(archive, "b0").summary.disposition == "held"
    assert recent.open_batches() == []
    assert recent.station("bench-1").revision == 5


def test_a_failure_and_a_void_count_before_the_archive_has_them(recent):
    archived, failure = result(9), result(-1, 2)
    void = Voided(
        id="v", at_s=0, measurement_id=archived.measurement_id, batch_id="b0", reason="x", by="x"
    )
    for message in (failure, void, result(9, sample="2"), result(9, number=1)):
        recent.take(message)
    assert recent.with_recent([StoredResult(archived, None)], "b0", "1") == [
        StoredResult(archived, void),
        StoredResult(failure, None),
    ]
