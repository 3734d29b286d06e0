"""A heartbeat that does not arrive is reported. tests/system shows when one is sent."""

from contextlib import closing

import pytest

from tests.support.http_stub import http_stub
from tests.support.line import free_port
from tests.support.receivers import PASSWORD
from tests.support.waiting import wait_for
from triax.settings.alerts import AlertSettings
from triax_services.alerter.heartbeat import Heartbeat


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("{monitor}/404/{secret}", "HTTP status 404"),
        ("{monitor}/302/{secret}", "a redirect"),
        ("http://127.0.0.1:{closed}/{secret}", "refused the connection"),
        ("http://[{secret}", "did not take"),
        ("json://127.0.0.1/{secret}", "starts with http://"),
        ("", "MONITOR should hold a secret"),
    ],
)
def test_a_failure_names_its_cause_and_never_the_address(monkeypatch, url, cause):
    def answer(request):
        return int(request.path.split("/")[1]), b"", {"Location": "/200/login"}

    heartbeat = Heartbeat(AlertSettings(heartbeat={"url": {"env": "MONITOR"}}))
    with http_stub(answer) as monitor, closing(heartbeat):
        monkeypatch.setenv(
            "MONITOR", url.format(monitor=monitor, closed=free_port(), secret=PASSWORD)
        )
        heartbeat.beat()
        problem = wait_for(lambda: heartbeat.problem)
    assert (cause in problem, PASSWORD in problem) == (True, False), problem
