"""The child process that talks to other servers. It takes and answers jobs as lines of JSON.

A library's timeouts count for each read, so only the end of a process cuts off a server that
trickles. The URL is a secret, so nothing that a library says is passed on.
"""

import json
import logging
import os
import re
import sys
import threading
from collections.abc import Callable
from typing import Any

_HTTP_STATUS = re.compile(r"\berror=([1-5]\d\d)\b")
_DROPPING_REDIRECT = re.compile(r'" (30[1-3]) \S+$')
"""In urllib3's line on an answer. After these, requests would go on without the message."""
_CAUSES = (
    (
        r"connection refused|actively refused",
        "the server refused the connection; check host and port",
    ),
    (r"timed out|timeout", "the server did not answer in time"),
    (r"name or service|getaddrinfo|name resolution|nodename", "the server's name is unknown"),
    (
        r"certificate|\[ssl|starttls",
        "the TLS connection failed; check the scheme, the port and the certificate",
    ),
    (r"\(53[045],|auth extension", "the mail server refused the login"),
    (r"\([45]\d\d, b", "the mail server refused the sender, a recipient or the message"),
)


class _Job(logging.Handler):
    """One job. It listens to the libraries, which tell how it goes only in their logs."""

    def __init__(self, order: dict[str, Any]) -> None:
        super().__init__()
        self._order = order
        self._said = ""
        self._addresses: list[str] = []
        """A mail's recipients: all of them for a check, and else those who have got it."""
        self._answering = threading.Lock()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.name.startswith("urllib3") and (redirect := _DROPPING_REDIRECT.search(text)):
            self._break_off(
                f"the server answered with HTTP status {redirect[1]}, a redirect that "
                "would drop the message; give the URL that it points to"
            )
        elif text.startswith("Sent Email to "):
            self._addresses.append(text.removeprefix("Sent Email to "))
        elif text.startswith(("Socket Exception", "Failed to send")):
            self._said += text  # other lines repeat the URL or the text, which could mislead

    def run(self) -> None:
        logging.basicConfig(handlers=[self], level=logging.DEBUG, force=True)
        timeout_s = self._order["timeout_s"]
        late = f"the server did not answer in time ({timeout_s:g} s)"
        timer = threading.Timer(timeout_s, self._break_off, [late])
        try:
            work = self._call if self._order.get("is_heartbeat") else self._notify
            problem = work(self._order["url"], timer.start)
        except Exception as error:
            problem = f"sending failed with {type(error).__name__}"
        timer.cancel()
        self._answer(problem, is_last=False)

    def _notify(self, url: str, start_clock: Callable[[], None]) -> str:
        import apprise
        from apprise.plugins.email import NotifyEmail

        if len(re.findall(r"(?:^|[\s,])\w+://", url)) > 1:
            return "its secret holds several URLs; give each a destination of its own"
        asset = apprise.AppriseAsset(
            app_id="Triax", app_desc="Triax", async_mode=False, service_timeout=0
        )
        sender, notification = apprise.Apprise(asset=asset), self._order.get("notification")
        if not sender.add(url):
            return (
                "its secret is no URL that Apprise accepts; "
                "a webhook's starts with json:// or jsons://"
            )
        if isinstance(mail := sender[0], NotifyEmail):
            # A copy would share its fate with the mail that it is a copy of, so each gets its own.
            copies = (mail.cc | mail.bcc).difference(address for _, address in mail.targets)
            targets = mail.targets + [(False, address) for address in sorted(copies)]
            mail.targets = [each for each in targets if each[1] in self._order.get("to", ())]
            mail.cc, mail.bcc = set(), set()
            self._addresses = [] if notification else [address for _, address in targets]
        if not notification:
            return ""
        start_clock()
        body, title, tone = (notification[key] for key in ("body", "title", "tone"))
        with sender.notify(body, title, tone, body_format="text") as result:
            return "" if result else _describe(self._said)

    def _call(self, url: str, start_clock: Callable[[], None]) -> str:
        import requests

        if not url.lower().startswith(("http://", "https://")):
            return "its secret must be an address that starts with http:// or https://"
        start_clock()
        try:
            with requests.get(url, timeout=self._order["timeout_s"], stream=True) as response:
                status = response.status_code
        except (OSError, ValueError) as error:
            return _describe(str(error))
        return "" if 200 <= status < 300 else f"the server answered with HTTP status {status}"

    def _break_off(self, problem: str) -> None:
        if self._answer(problem, is_last=True):
            os._exit(0)

    def _answer(self, problem: str, *, is_last: bool) -> bool:
        """Answers, unless the job or its timer has done so first."""
        is_first = self._answering.acquire(blocking=False)
        if is_first:
            sys.stdout.write(json.dumps([problem, self._addresses, is_last]) + "\n")
            sys.stdout.flush()
        return is_first


def _describe(said: str) -> str:
    """Puts a library's account of a failure into our own words, which hold no secret."""
    if status := _HTTP_STATUS.search(said):
        return f"the server answered with HTTP status {status[1]}"
    known = (text for pattern, text in _CAUSES if re.search(pattern, said, re.IGNORECASE))
    return next(known, "the server did not take the message")


if __name__ == "__main__":
    for line in sys.stdin:
        _Job(json.loads(line)).run()
