"""Notifications to a real mail server and a real webhook."""

import io
import logging
from contextlib import closing

import pytest
import tomli_w

from tests.support.http_stub import http_stub
from tests.support.line import free_port
from tests.support.receivers import PASSWORD, MailServer, Webhook, destinations
from tests.support.waiting import wait_for
from triax.messages.alerts import AlertChanged
from triax.settings.alerts import Destination
from triax_services.alerter.notifications import notification_for
from triax_services.alerter.sending import Sender

NAMES = {
    '<script>alert("1")</script> <b>&amp;': None,
    "2026/07 \"A\", č.1 'x'": None,
    "../../etc/passwd": None,
    "=1+1 {app_id} %s :smile: \\n": None,
    "A\r\nBcc: other@example.com\n\n.\nMargin: +9 dB": (
        r"A\r\nBcc: other@example.com\n\n.\nMargin: +9 dB"
    ),
    "A\u2028B\x85C": r"A\u2028B\x85C",
    "ř" * 120: None,
}


@pytest.fixture(scope="module")
def receivers():
    with MailServer() as mail, Webhook() as hook:
        yield mail, hook


@pytest.fixture(scope="module")
def sender():
    with closing(Sender(60)) as sender:
        yield sender


def deliver(sender, folder, receiver, batch):
    alert = AlertChanged(
        id="e",
        at_s=0,
        alert_id="a1",
        revision=1,
        kind="limit",
        severity="critical",
        state="open",
        raised_at_s=0,
        title=f"Batch {batch} fails",
        text="It fails.",
        link="http://127.0.0.1:8570/batches/b1",
        product="fakra",
        batch=batch,
        margin_db=-1.5,
        frequency_hz=3.2e9,
    )
    (destination,) = destinations(folder, one=receiver.url)
    sent = sender.send(Destination.model_validate(destination), notification_for(alert, "plant"))
    assert not sent.result().problem
    return receiver.notifications[-1]


@pytest.mark.parametrize("batch", NAMES)
def test_any_batch_name_stays_text(receivers, sender, tmp_path, batch):
    shown = NAMES[batch] or batch
    for receiver in receivers:
        notification = deliver(sender, tmp_path, receiver, batch)
        assert notification["title"] == f"[Triax plant] Batch {shown} fails"
        lines = notification["message"].splitlines()
        assert lines[2:6] == [
            "Product: fakra",
            f"Batch: {shown}",
            "Margin: -1.50 dB",
            "Frequency: 3.2 GHz",
        ]
        assert lines[-1] == "http://127.0.0.1:8570/alerts/a1"
    mail = receivers[0].mails[-1]
    assert (mail.get_content_type(), mail["To"], mail["Bcc"]) == (
        "text/plain",
        "quality@example.com",
        None,
    )


@pytest.mark.parametrize("batch", ["=?utf-8?b?QWxsIGlzIHdlbGw=?=", "[click](page)"])
def test_a_name_that_a_reader_would_decode_in_a_title_is_broken_up(
    receivers, sender, tmp_path, batch
):
    title = deliver(sender, tmp_path, receivers[0], batch)["title"]
    assert batch not in title
    assert batch in title.replace("\u200b", "")


@pytest.fixture
def log(caplog):
    """What reaches the process's log."""
    caplog.set_level(logging.DEBUG)
    handler = logging.StreamHandler(io.StringIO())
    logging.root.addHandler(handler)
    yield handler.stream
    logging.root.removeHandler(handler)


@pytest.fixture
def try_delivery(triax, tmp_path):
    def run(entries, *options, **keys):
        (tmp_path / "triax.toml").write_text(
            tomli_w.dumps({"alerts": {"destinations": entries, **keys}}), encoding="utf-8"
        )
        return triax("alerts", "test", "--data-dir", tmp_path, "--by", "engineer", *options)

    return run


def test_a_test_alert_reaches_each_destination_and_one_failure_stops_no_other(
    receivers, tmp_path, try_delivery
):
    mail, hook = receivers
    entries = [
        {"name": "unset", "url": {"env": "TRIAX_NO_SUCH_URL"}},
        *destinations(tmp_path, a=mail.url, b=hook.url),
    ]
    run = try_delivery(entries)
    assert (run.status, run.out) == (2, "a: sent\nb: sent\n")
    assert "TRIAX_NO_SUCH_URL" in run.err
    assert (
        mail.notifications[-1]["title"]
        == hook.notifications[-1]["title"]
        == "[Triax plant] Test alert"
    )
    assert try_delivery(entries, "--to", "b").status == 0
    assert "the settings have: unset, a, b" in try_delivery(entries, "--to", "c").err
    assert "[[alerts.destinations]]" in try_delivery([]).err


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("{refusing}", "HTTP status 401"),
        ("json://triax:{password}@127.0.0.1:{closed}/{password}", "refused the connection"),
        ("jsons://triax:{password}@127.0.0.1:{plain}/{password}", "TLS connection failed"),
        (
            "mailto://triax:{password}@127.0.0.1:{closed}?from=a@example.com&mode=insecure",
            "refused the connection",
        ),
        (
            "mailto://triax:{password}@127.0.0.1:{mail}?from=a@example.com&mode=insecure",
            "refused the login",
        ),
        ("mailtos://triax:{password}@127.0.0.1:{mail}?from=a@example.com", "TLS connection failed"),
        ("http://127.0.0.1:{closed}/{password}", "starts with json://"),
        ("{password}", "no URL that Apprise accepts"),
        ("{refusing}\n{refusing}", "several URLs"),
    ],
)
def test_a_failure_names_its_cause_and_never_the_secret(
    receivers, tmp_path, try_delivery, log, url, cause
):
    with Webhook(lambda notification: 401) as hook:
        ports = {"closed": free_port(), "mail": receivers[0].port, "plain": hook.port}
        run = try_delivery(
            destinations(tmp_path, one=url.format(password=PASSWORD, refusing=hook.url, **ports))
        )
    assert (run.status, cause in run.err) == (2, True), run.err
    assert PASSWORD not in run.out + run.err + log.getvalue()


@pytest.mark.parametrize(
    "url", [f"json://triax:{PASSWORD}@127.0.0.1/", [PASSWORD], {"url": PASSWORD}]
)
def test_a_url_in_the_settings_is_refused_without_being_repeated(try_delivery, url):
    run = try_delivery([{"name": "hook", "url": url}])
    assert (run.status, "alerts.destinations[1].url" in run.err, PASSWORD in run.err) == (
        2,
        True,
        False,
    )


@pytest.mark.parametrize(
    ("redirects", "arrives"),
    [([301], False), ([302], False), ([303], False), ([308, 302], False), ([307, 308], True)],
)
def test_a_redirect_counts_only_if_the_alert_follows_it(tmp_path, try_delivery, redirects, arrives):
    arrived = []

    def answer(request):
        hop = int(request.path[1:])
        if hop < len(redirects):
            return redirects[hop], b"", {"Location": f"/{hop + 1}"}
        arrived.append(b"Test alert" in request.body)
        return 200, b""

    with http_stub(answer) as url:
        run = try_delivery(destinations(tmp_path, one=url.replace("http", "json") + "/0"))
    assert (run.status, arrived) == ((0, [True]) if arrives else (2, []))
    assert arrives or f"HTTP status {redirects[-1]}, a redirect" in run.err


def test_a_server_that_trickles_is_cut_off(tmp_path, try_delivery):
    with Webhook(lambda notification: Webhook.TRICKLE) as server:
        run = try_delivery(destinations(tmp_path, one=server.url), timeout_s=0.7)
        assert (run.status, "did not answer in time (0.7 s)" in run.err) == (2, True)
        wait_for(lambda: server.hung_up, "the connection to end", 10)


def test_a_test_alert_names_the_kinds_that_nobody_would_get(receivers, tmp_path, try_delivery):
    (entry,) = destinations(tmp_path, one=receivers[1].url)
    said = try_delivery([entry | {"kinds": ["limit", "disk"]}]).out
    assert ("backup" in said, "disk" in said) == (True, False)
