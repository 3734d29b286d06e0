"""The alerter on a real bus: retries, restarts and kills."""

import os
import threading
from collections import Counter
from contextlib import ExitStack, contextmanager

import pytest
import tomli_w

from tests.support.influx_records import result
from tests.support.line import make_settings, running
from tests.support.processes import started
from tests.support.receivers import PASSWORD, MailServer, Webhook, destinations
from tests.support.waiting import wait_for
from triax.archive.reader import Archive
from triax.bus.connection import LineConnection
from triax.messages.alerts import AlertChanged
from triax.messages.roster import ProcessStatus
from triax_services.alerter.delivery import retry_wait_s
from triax_services.launcher.processes import create


@pytest.fixture(autouse=True)
def quick_ticks(monkeypatch):
    monkeypatch.setattr("triax.bus.service.TICK_S", 0.05)


def fails(*batches):
    return [result(batch, -2, batch=batch, batch_id=batch) for batch in batches]


def batches(notifications):
    return [
        notification["message"].partition("Batch: ")[2].split()[0] for notification in notifications
    ]


def line_settings(folder, entries, **keys):
    return make_settings(
        folder, alerts={"destinations": entries, "retry_s": 0.01, "disk_free_gb": 0, **keys}
    )


@contextmanager
def bus(folder, entries, **keys):
    settings = line_settings(folder, entries, **keys)
    with running(create("archiver", settings)), LineConnection(settings) as remote:
        remote.connect(60)
        yield settings, remote


def status(remote):
    member = remote.members().get("alerter")
    return member.status if member and member.alive else ProcessStatus()


@pytest.mark.parametrize(
    ("failures", "wait_s"), [(1, 5), (2, 10), (6, 160), (7, 300), (10_000, 300)]
)
def test_the_wait_doubles_up_to_five_minutes(failures, wait_s):
    assert retry_wait_s(5, failures) == wait_s


def test_a_mail_server_that_is_down_holds_up_nobody_and_gets_all_after_a_restart(tmp_path, caplog):
    mail = MailServer()
    with (
        Webhook() as hook,
        bus(tmp_path, destinations(tmp_path, mail=mail.url, hook=hook.url)) as (settings, remote),
    ):
        with running(create("alerter", settings)):
            remote.publish(fails("A", "B"))
            wait_for(
                lambda: status(remote).undelivered == 2 and len(hook.notifications) == 2,
                "the webhook",
            )
            assert "mail (the server refused the connection" in wait_for(
                lambda: status(remote).problem
            )
        remote.publish(fails("C"))
        with mail, running(create("alerter", settings)):
            wait_for(lambda: len(mail.notifications) == len(hook.notifications) == 3, "the mails")
            wait_for(lambda: (status(remote).undelivered, status(remote).problem) == (0, ""))
    assert sorted(batches(mail.notifications)) == batches(hook.notifications) == ["A", "B", "C"]
    assert caplog.text.count("cannot deliver alerts to 'mail'") == 1


def test_a_notification_that_the_server_refuses_does_not_block_the_others(tmp_path):
    with (
        Webhook(lambda notification: 400 if batches([notification]) == ["A"] else 200) as hook,
        bus(tmp_path, destinations(tmp_path, hook=hook.url)) as (settings, remote),
        running(create("alerter", settings)),
    ):
        remote.publish(fails("A", "B", "C"))
        wait_for(lambda: len(hook.notifications) == 2, "the later notifications")
        hook.status_for = lambda notification: 200
        wait_for(lambda: len(hook.notifications) == 3, "the refused notification")
    assert batches(hook.notifications) == ["B", "C", "A"]


def test_a_destination_gets_only_the_kinds_that_it_asks_for(tmp_path):
    invalid = [result(name, None) for name in "abc"]
    valid = [result(name, 5) for name in "def"]
    with Webhook() as everything, Webhook() as limits, Webhook() as openings:
        entries = destinations(tmp_path, a=everything.url, b=limits.url, c=openings.url)
        entries[1]["kinds"], entries[2]["cleared"] = ["limit"], False
        with bus(tmp_path, entries) as (settings, remote), running(create("alerter", settings)):
            remote.publish([*invalid, *valid])
            wait_for(lambda: everything.notifications)
            remote.publish(fails("A"))
            wait_for(
                lambda: all(
                    "Batch A" in str(hook.notifications) for hook in (everything, limits, openings)
                )
            )
    assert [notification["type"] for notification in everything.notifications] == [
        "warning",
        "success",
        "failure",
    ]
    assert (
        everything.notifications[1]["title"]
        == "[Triax plant] Cleared: bench-1 gives invalid sweeps"
    )
    assert (len(limits.notifications), len(openings.notifications)) == (1, 2)


def test_notifications_for_a_renamed_destination_are_reported_and_a_new_one_gets_no_past(
    tmp_path, caplog
):
    entries = destinations(tmp_path, old=MailServer().url)
    with bus(tmp_path, entries) as (settings, remote), running(create("alerter", settings)):
        remote.publish(fails("A"))
        wait_for(lambda: status(remote).undelivered)
    with Webhook() as old, Webhook() as new:
        for names, batch in (({"new": new.url}, "B"), ({"new": new.url, "old": old.url}, "C")):
            with (
                bus(tmp_path, destinations(tmp_path, **names)) as (settings, remote),
                running(create("alerter", settings)),
            ):
                remote.publish(fails(batch))
                wait_for(lambda batch=batch: batch in batches(new.notifications))
                wait_for(lambda: len(names) == 1 or "C" in batches(old.notifications))  # noqa: B023
    assert "1 alerts wait for 'old', which is no longer in the settings" in caplog.text
    assert (batches(new.notifications), batches(old.notifications)) == (["B", "C"], ["A", "C"])


def test_a_full_queue_gives_up_the_oldest(tmp_path, monkeypatch):
    monkeypatch.setattr("triax_services.alerter.delivery.MAX_WAITING", 2)
    with (
        Webhook(lambda notification: 503) as hook,
        bus(tmp_path, destinations(tmp_path, hook=hook.url)) as (settings, remote),
    ):
        with running(create("alerter", settings)):
            remote.publish(fails("A", "B", "C"))
            wait_for(lambda: status(remote).problem and status(remote).undelivered == 2)
        hook.status_for = lambda notification: 200
        with running(create("alerter", settings)):
            wait_for(lambda: len(hook.notifications) == 2)
    assert batches(hook.notifications) == ["B", "C"]


def test_every_alert_is_delivered_across_kills_and_no_secret_is_written(tmp_path):
    in_flight, killed = threading.Event(), threading.Event()

    def hang_at_the_second(notification):
        if batches([notification]) == ["A"]:
            return 200
        in_flight.set()
        killed.wait(60)
        return 503

    @contextmanager
    def alerter():
        environment = os.environ | {"HOOK": hook.url}
        with started(
            "service", "alerter", "--settings", settings_file, log=log, env=environment
        ) as process:
            yield
            process.kill()

    settings_file, log = tmp_path / "triax.toml", tmp_path / "alerter.log"
    entries = [{"name": "hook", "url": {"env": "HOOK"}}]
    with Webhook(lambda notification: 503) as hook, bus(tmp_path, entries) as (settings, remote):
        settings_file.write_text(
            tomli_w.dumps(settings.model_dump(mode="json", exclude_none=True)), encoding="utf-8"
        )
        with alerter():
            remote.publish(fails("A", "B"))
            wait_for(lambda: "HTTP status 503" in log.read_text(), "a refusal")
        remote.publish(fails("C"))
        hook.status_for = hang_at_the_second
        with alerter():
            assert in_flight.wait(60)
        killed.set()
        hook.status_for = lambda notification: 200
        with alerter():
            remote.publish(fails("D"))
            wait_for(lambda: len(set(batches(hook.notifications))) == 4, "all notifications")
    assert sorted(batches(hook.notifications)) == ["A", "B", "C", "D"]
    written = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert settings.archive_path in written
    assert [path.name for path in written if PASSWORD.encode() in path.read_bytes()] == []


@pytest.mark.parametrize("refused", ["b", "c"])
def test_a_refused_recipient_neither_delays_nor_repeats_the_others_mails(tmp_path, refused):
    with MailServer() as mail:
        mail.refuses = lambda address: address.startswith(refused)
        url = mail.url.replace("quality@", "a@example.com,b@") + "&cc=c@example.com"
        with bus(tmp_path, destinations(tmp_path, mail=url)) as (settings, remote):
            with running(create("alerter", settings)):
                remote.publish(fails("A", "B"))
                wait_for(lambda: len(mail.envelopes) >= 4 and status(remote).undelivered == 2)
                said = wait_for(lambda: status(remote).problem)
                assert f"recipient {'abc'.index(refused) + 1} of 3 was not reached" in said
                assert not status(remote).delivery_problem
            mail.refuses = lambda address: False
            with running(create("alerter", settings)):
                wait_for(lambda: len(mail.envelopes) >= 6 and not status(remote).undelivered)
    assert Counter(mail.envelopes) == {f"{name}@example.com": 2 for name in "abc"}


def told_of(hook, words):
    return [each["type"] for each in hook.notifications if words in each["title"]]


def recorded(settings, words):
    with Archive(settings.archive_path) as archive:
        return [each.state for each in archive.messages(AlertChanged) if words in each.title]


def test_an_alert_leaves_while_nothing_can_be_written_and_is_recorded_once_afterwards(tmp_path):
    with Webhook() as hook:
        settings = line_settings(tmp_path, destinations(tmp_path, hook=hook.url), silent_s=0.2)
        with running(create("archiver", settings)) as archiver, LineConnection(settings) as remote:
            remote.publish(fails("A"))
            store = archiver._archive.database.connection
            store.execute("PRAGMA query_only = ON")
            with running(create("alerter", settings)):
                wait_for(lambda: told_of(hook, "stored data"), "the alert about the store")
                assert recorded(settings, "") == []
                store.execute("PRAGMA query_only = OFF")
                wait_for(lambda: len(told_of(hook, "stored data")) == 2, "its end")
            with running(create("alerter", settings)):
                remote.publish(fails("B"))
                wait_for(lambda: told_of(hook, "Batch B"))
    assert told_of(hook, "stored data") == ["failure", "success"]
    assert "archive.sqlite" in str(hook.notifications)
    assert recorded(settings, "stored data") == ["open", "cleared"]
    assert told_of(hook, "Batch A") == ["failure"]


def test_a_dead_archiver_is_told_from_memory_and_recorded_once_it_is_back(tmp_path):
    mail, words = MailServer(), "archiver service is silent"
    with Webhook() as hook:
        entries = destinations(tmp_path, hook=hook.url, mail=mail.url)
        settings = line_settings(tmp_path, entries, silent_s=0.2)
        settings.data_dir.mkdir()
        with ExitStack() as alerter:
            alerter.enter_context(running(create("alerter", settings)))
            wait_for(lambda: told_of(hook, words), "the alert")
            with running(create("archiver", settings)):
                wait_for(lambda: len(told_of(hook, words)) == 2, "its end")
                alerter.close()
                with mail, running(create("alerter", settings)):
                    wait_for(lambda: str(mail.notifications).count(words) == 2, "the mails")
    assert told_of(hook, words) == ["failure", "success"]
    assert recorded(settings, words) == ["open", "cleared"]
