"""Sends one notification to one destination, through Apprise.

The destination's URL is a secret, so nothing that Apprise says is passed on.
"""

import logging
import re
import threading
from typing import TYPE_CHECKING, Any

from triax.base.errors import TriaxError
from triax.messages.base import derive_id
from triax.settings.alerts import Destination
from triax_services.alerter.connections import bounded
from triax_services.alerter.notifications import Notification

if TYPE_CHECKING:
    import apprise

_TALKATIVE_LOGGERS = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")
_HTTP_STATUS = re.compile(r"\berror=([1-5]\d\d)\b")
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
_NOWHERE = logging.NullHandler()
_loading = threading.Lock()


class PartlySentError(TriaxError):
    """A mail has reached some of its recipients, whose ids are in `reached`."""

    def __init__(self, text: str, reached: tuple[str, ...]) -> None:
        super().__init__(text)
        self.reached = reached


def check(destination: Destination) -> None:
    """Raises if the secret is missing or is no URL that Apprise knows. Sends nothing."""
    _open(destination)


def send(destination: Destination, notification: Notification, timeout_s: float) -> None:
    """Blocks until the server has taken the notification for every recipient, or raises."""
    sender = _open(destination)
    reached = set(notification.reached)
    recipients = _track_recipients(sender, reached)
    if recipients and reached.issuperset(recipients):
        return
    try:
        bounded(lambda: _notify(sender, notification), timeout_s)
    except TriaxError as error:
        missing = [str(n) for n, each in enumerate(recipients, start=1) if each not in reached]
        if recipients and not missing:
            return  # only the server's goodbye is lacking
        if len(missing) == len(recipients):
            raise
        text = f"recipient {', '.join(missing)} of {len(recipients)} was not reached: {error}"
        raise PartlySentError(text, tuple(reached)) from None


def _notify(sender: "apprise.Apprise", notification: Notification) -> None:
    try:
        result = sender.notify(
            notification.body,
            notification.title,
            notification.tone,
            body_format="text",
            log_level=logging.DEBUG,
        )
        with result:
            if result:
                return
            said = " ".join(entry.message for entry in result.logs() if _tells_cause(entry.message))
    except Exception as error:
        raise TriaxError(f"Apprise failed with {type(error).__name__}") from None
    raise TriaxError(describe_failure(said))


def _track_recipients(sender: "apprise.Apprise", reached: set[str]) -> list[str]:
    """Makes a mail skip the recipients in `reached`, and adds those that it reaches.

    It returns the ids of all recipients, which are none for another kind of destination.
    """
    from apprise.plugins.email import NotifyEmail

    mail = sender[0]
    if not isinstance(mail, NotifyEmail):
        return []
    # A copy would share its fate with the mail that it is a copy of, so each gets its own.
    addresses = [address for _, address in mail.targets]
    copies = sorted((mail.cc | mail.bcc).difference(addresses))
    tracked: Any = mail
    tracked.targets += [(False, address) for address in copies]
    tracked.cc, tracked.bcc = set(), set()
    tracked.is_delivered = lambda address: derive_id(address) in reached
    tracked.mark_delivered = lambda address: reached.add(derive_id(address))
    return [derive_id(address) for address in (*addresses, *copies)]


def _open(destination: Destination) -> "apprise.Apprise":
    url = destination.url.reveal()
    if len(re.findall(r"(?:^|[\s,])\w+://", url)) > 1:
        raise TriaxError("its secret holds several URLs; give each a destination of its own")
    with _loading:
        silence_libraries()
        # Apprise tells the cause of a failure only at this level.
        logging.getLogger("apprise").setLevel(logging.DEBUG)
        import apprise

        # This makes Apprise send on our thread. The interpreter would wait for its pool at exit.
        asset = apprise.AppriseAsset(
            app_id="Triax", app_desc="Triax", async_mode=False, service_timeout=0
        )
        sender = apprise.Apprise(asset=asset)
        try:
            known = sender.add(url)
        except Exception:
            known = False
    if not known:
        raise TriaxError(
            "its secret is no URL that Apprise accepts; a webhook's starts with json:// or jsons://"
        )
    return sender


def silence_libraries() -> None:
    """Keeps the libraries that see a secret URL out of the log."""
    for logger in map(logging.getLogger, _TALKATIVE_LOGGERS):
        logger.addHandler(_NOWHERE)
        logger.propagate = False


def _tells_cause(message: str) -> bool:
    """Picks the lines with the cause. Others repeat the URL or the text, which could mislead."""
    return message.startswith(("Socket Exception", "Failed to send"))


def describe_failure(said: str) -> str:
    """Puts a library's account of a failure into our own words, which hold no secret."""
    if status := _HTTP_STATUS.search(said):
        return f"the server answered with HTTP status {status[1]}"
    known = (text for pattern, text in _CAUSES if re.search(pattern, said, re.IGNORECASE))
    return next(known, "the server did not take the message")
