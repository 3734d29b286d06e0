import shutil

import pytest

from triax.archive.events import START, StaleCursorError, events_after, newest_cursor
from triax.archive.reader import Archive
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.messages.decisions import BatchDecided, ContextChanged

BATCH = {"batch_id": "b", "batch": "B", "product": "P", "line": "L", "by": "Eva", "at_s": 1.0}


def write(path, *messages):
    with ArchiveWriter(path) as writer, writer.transaction():
        for message in messages:
            writer.append(message)


def decision(kind):
    return BatchDecided(id=kind, kind=kind, reason="why", revision=1, **BATCH)


def test_pages_give_every_change_once_and_in_order(data):
    path = data / "archive.sqlite"
    write(path, ContextChanged(id="c", context={"tool": "T7"}, **BATCH), decision("scrap"))
    with Archive(path) as archive:
        seen, cursor = [], START
        while (page := events_after(archive, cursor, 3)).events:
            seen += [event.message.TYPE for event in page.events]
            cursor = page.cursor
        assert seen == ["batch-opened", "batch-summary", "batch-context", "batch-decided"]
        assert page.cursor == cursor == newest_cursor(archive)
        with pytest.raises(TriaxError, match="is no cursor"):
            events_after(archive, "9" * 30, 1)


def test_after_a_restore_a_cursor_goes_on_or_is_refused(tmp_path):
    path, restored = tmp_path / "archive.sqlite", tmp_path / "restored.sqlite"
    write(path, decision("rework"))
    shutil.copy(path, restored)
    write(path, decision("release"))
    with Archive(path) as archive:
        before, after = (event.cursor for event in events_after(archive, START, 9).events)
    for later in ((), (decision("scrap"),)):
        write(restored, *later)
        with Archive(restored) as archive:
            assert tuple(one.message for one in events_after(archive, before, 9).events) == later
            with pytest.raises(StaleCursorError):
                events_after(archive, after, 9)
