"""The alerts of a line of format 1. tests/system/test_format_2.py follows those of format 2."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.support.files import ROOT
from tests.support.influx_records import result
from tests.support.line import make_settings, running
from tests.support.receivers import Webhook, destinations
from tests.support.waiting import wait_for
from triax.archive.alerts import standing_alerts
from triax.archive.reader import Archive
from triax.bus.connection import LineConnection
from triax_services.launcher.processes import create


@pytest.mark.parametrize("has_outbox", [True, False])
def test_a_standing_alert_keeps_its_id_follows_its_batch_and_is_not_sent_again(
    tmp_path, has_outbox
):
    shutil.unpack_archive(ROOT / "tests" / "data" / "format-1.zip", tmp_path)
    (tmp_path / "data" / "backup.json").unlink()
    if not has_outbox:
        (tmp_path / "data" / "outboxes" / "alerter.sqlite").unlink()
    with Webhook() as hook:
        entries = destinations(tmp_path, hook=hook.url)
        entries[0]["kinds"] = ["limit"]  # its open batch has become overdue since
        settings = make_settings(tmp_path, alerts={"destinations": entries})
        with closing(sqlite3.connect(settings.archive_path)) as old:
            ((alert_id, batch_id),) = old.execute(
                "SELECT alert_id, batch_id FROM alerts JOIN records ON n = record_n"
                " WHERE state = 'open'"
            )
        with (
            running(create("archiver", settings)),
            running(create("alerter", settings)),
            LineConnection(settings) as line,
        ):
            line.publish([result("worse", -90, batch_id=batch_id), result("new", -1)])
            wait_for(lambda: hook.notifications)
    assert [each["title"] for each in hook.notifications] == [
        "[Triax plant] Batch B1 of fakra is below its limit"
    ]
    with Archive(settings.archive_path) as archive:
        first, _ = (each for each in standing_alerts(archive) if each.kind == "limit")
    assert (first.alert_id, first.margin_db) == (alert_id, -90)
