"""An alert's history: each thing that happened has its own time, wherever it is shown."""

import re
import zipfile

import pytest

from tests.console.served import console_alone
from tests.support.drifting import steady, summary
from tests.support.files import ROOT
from tests.support.influx_records import result
from triax.archive.alerts import alert_history, alert_records
from triax.base.times import format_time
from triax.messages.drift import BaselineReset
from triax.views.base import moment
from triax_services.alerter.notifications import notification_for

DAY_S = 86_400
RAISED, ACKNOWLEDGED, REWORDED, COMMENTED, CLEARED = (1000 + day * DAY_S for day in range(5))


@pytest.fixture
def drift(rig):
    """Gives the id of an alert to which one thing has happened each day."""
    rig.batches([*steady(25), 5])
    (alert,) = (each for each in rig.changes if each.kind == "drift")
    rig.tick(DAY_S)
    rig.acknowledge(alert, by="Eva")
    rig.tick(DAY_S)
    rig.chart(summary(27, 3))
    rig.tick(DAY_S)
    assert "your comment is added" in rig.acknowledge(alert, by="Petr")
    for again in ("Eva", "Petr"):  # as after a time-out
        assert rig.acknowledge(alert, by=again) == "Eva has already acknowledged it"
    rig.tick(DAY_S)
    chart = {"product": "fakra", "line": "line-1"}
    rig.chart(BaselineReset(id="reset", at_s=28, by="QE", reason="new die", **chart))
    return alert.alert_id


def iso(at_s):
    return moment(at_s).isoformat().replace("+00:00", "Z")


def test_the_terminal_the_api_the_events_and_the_pages_tell_one_history(rig, drift, triax):
    happened = [
        (RAISED, "raised", ""),
        (ACKNOWLEDGED, "acknowledged", "Eva"),
        (REWORDED, "reworded", ""),
        (COMMENTED, "commented", "Petr"),
        (CLEARED, "cleared", ""),
    ]
    folder = ("--data-dir", rig.settings.data_dir)
    shown = triax("alerts", "show", drift[:8], *folder).out
    for at_s, change, by in happened:
        assert re.search(rf"{re.escape(format_time(at_s))} +{change} +{by}", shown)
    listed = triax("alerts", "list", "--all", *folder).out
    assert re.search(rf"{drift[:8]} +{re.escape(format_time(REWORDED))} +drift", listed)

    with console_alone(rig.settings) as http:
        alert = http.get(f"/api/v1/alerts/{drift}").json()
        events = http.get("/api/v1/events", params={"limit": 1000}).json()["events"]
        page = http.get(alert["link"]).text
        assert {http.get(f"{at}/alerts/unknown").status_code for at in ("", "/api/v1")} == {404}
    expected = [(iso(at_s), change, by) for at_s, change, by in happened]
    assert [(each["at"], each["change"], each["by"]) for each in alert["history"]] == expected
    times = [alert[f"{key}_at"] for key in ("raised", "acknowledged", "worded", "cleared")]
    assert times == [iso(each) for each in (RAISED, ACKNOWLEDGED, REWORDED, CLEARED)]
    assert (alert["by"], alert["comment"]) == ("Eva", "sorted")
    assert "+5.00 dB" in alert["history"][0]["text"] and "+3.00 dB" in alert["text"]
    events = [each for each in events if each["alert"] and each["alert"]["alert_id"] == drift]
    assert [(each["at"], each["alert"]["change"], each["by"] or "") for each in events] == expected
    assert [each["reason"] for each in events] == [None, "sorted", None, "sorted", None]
    assert "Comment by Petr: sorted" in page and 'href="/drift?product=fakra' in page

    mail = notification_for(alert_records(rig.archive, drift)[2], "plant").body.splitlines()
    assert {f"First raised: {format_time(RAISED)}", f"Reworded: {format_time(REWORDED)}"} < {*mail}
    assert mail[-1] == alert["link"] == f"{rig.settings.console.url}/alerts/{drift}"


def test_a_comment_on_an_alert_that_another_has_just_closed_is_kept_and_sent_to_nobody(rig):
    rig.hear(result("a", -1))
    rig.acknowledge(alert := rig.changes[0], by="Eva")
    rig.tick(60)
    assert rig.acknowledge(alert, by="Petr") == "it was already cleared; your comment is added"
    assert rig.tick() == [] and not rig.changes[-1].notifies
    now = alert_history(rig.archive, alert.alert_id)
    assert (now.state, now.by, now.cleared_at_s) == ("cleared", "Eva", 1000)
    assert [(each.at_s, each.change, each.by) for each in now.history[1:]] == [
        (1000, "acknowledged", "Eva"),
        (1060, "commented", "Petr"),
    ]


def test_the_alerts_that_the_release_has_stored_have_their_history(tmp_path, triax):
    with zipfile.ZipFile(ROOT / "tests" / "data" / "format-2.zip") as packed:
        packed.extractall(tmp_path, [each for each in packed.namelist() if "server/" in each])
    rows = triax("alerts", "list", "--all", "--json", "--data-dir", tmp_path / "server").rows
    alerts = {row["alert_id"][:8]: row for row in rows}

    def history(key):
        return [(each["at"], each["change"], each["by"]) for each in alerts[key]["history"]]

    # These are the times of the records in the release's own file.
    assert history("f1075f97") == [
        (iso(1798717724.827), "raised", ""),
        (iso(1798717724.925), "reworded", ""),
        (iso(1798717757.660), "acknowledged", "QE 1"),
    ]
    assert history("e109beec") == [
        (iso(1798717733.630), "raised", ""),
        (iso(1798717737.878), "cleared", ""),
    ]
    assert alerts["9cdb8bc8"]["acknowledged_at"] == iso(1798717757.760)
    assert alerts["9cdb8bc8"]["link"].endswith(f"/alerts/{alerts['9cdb8bc8']['alert_id']}")
