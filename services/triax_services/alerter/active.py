"""The active alerts: one for each cause, from raising to clearing."""

from collections.abc import Callable

from triax.base.alert_kinds import AlertKind
from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.alerts import Acknowledge, AlertChanged
from triax.messages.base import derive_id

_PREFIX = "alert/"
_CRITICAL: tuple[AlertKind, ...] = (
    "limit",
    "check-standard",
    "reopened",
    "suspects",
    "silent-service",
    "parked",
    "disk",
    "backup",
)
_ONE_OFF: tuple[AlertKind, ...] = ("limit", "reopened", "hold-lifted", "suspects")
"""These tell of an event. No condition can end to clear them, so acknowledging does."""


class AlertContent(DataModel):
    """What an alert says, and what it is about."""

    title: str
    text: str
    page: str = "/alerts"
    """The path on the console to which the alert links."""
    product: str = ""
    line: str = ""
    station: str = ""
    batch: str = ""
    batch_id: str = ""
    margin_db: float | None = None
    frequency_hz: float | None = None


class ActiveAlerts:
    """Keeps one active alert for each cause, and publishes every change to it.

    A cause is a kind and a subject. `notify` gets the changes that people should hear of.
    """

    def __init__(
        self,
        state: State,
        console_url: str,
        now_s: Callable[[], float],
        publish: Callable[[AlertChanged], None],
        notify: Callable[[AlertChanged], None],
    ) -> None:
        self._state, self._console_url = state, console_url.rstrip("/")
        self._now_s, self._publish, self._notify = now_s, publish, notify

    def get(self, kind: AlertKind, subject: str) -> AlertChanged | None:
        return self._state.get(_key(kind, subject), AlertChanged)

    def subjects(self, kind: AlertKind) -> list[str]:
        prefix = _key(kind, "")
        return [key.removeprefix(prefix) for key in self._state.under(prefix, AlertChanged)]

    def raise_(
        self, kind: AlertKind, subject: str, content: AlertContent, occasion: object = None
    ) -> None:
        """Raises an alert, unless its cause has one. The same `occasion` gives the same id."""
        if self.get(kind, subject):
            return
        now_s = self._now_s()
        alert = AlertChanged(
            id="new",
            at_s=now_s,
            alert_id=derive_id(kind, subject, now_s if occasion is None else occasion),
            revision=0,
            kind=kind,
            severity="critical" if kind in _CRITICAL else "warning",
            state="open",
            raised_at_s=now_s,
            title=content.title,
            text=content.text,
            cause=subject,
        )
        self._notify(self._revise(_key(kind, subject), self._reworded(alert, content)))

    def reword(self, kind: AlertKind, subject: str, content: AlertContent) -> None:
        """Keeps an active alert up to date, without notifying anyone again."""
        if alert := self.get(kind, subject):
            self._revise(_key(kind, subject), self._reworded(alert, content))

    def notify_again(self, kind: AlertKind, subject: str) -> None:
        """Sends an active alert as it now reads, because it has gained something to act on."""
        if alert := self.get(kind, subject):
            self._notify(alert)

    def clear(self, kind: AlertKind, subject: str) -> None:
        if alert := self.get(kind, subject):
            self._notify(self._revise(_key(kind, subject), alert.cleared()))

    def restore(self, alert: AlertChanged) -> None:
        """Takes over an alert that stands in the archive, after the store was lost."""
        if alert.cause is not None:
            self._state.put(_key(alert.kind, alert.cause), alert)
        elif alert.kind in _ONE_OFF:
            self._state.put(_key(alert.kind, alert.alert_id), alert)
        else:
            # Nothing could end an alert of format 1, and its cause raises a new one if it lasts.
            self._publish(alert.cleared().next_revision(self._now_s()))

    def acknowledge(self, command: Acknowledge) -> str:
        """Records that a person has seen an alert, and returns the answer for them."""
        for key, alert in self._state.under(_PREFIX, AlertChanged).items():
            if alert.alert_id != command.alert_id:
                continue
            if alert.state == "acknowledged":
                return f"{alert.by} has already acknowledged it"
            if alert.kind in _ONE_OFF:
                self._revise(key, alert.acknowledged(command).cleared())
                return "acknowledged and closed"
            self._revise(key, alert.acknowledged(command))
            return "acknowledged; it clears when its cause ends"
        raise TriaxError(
            f"no alert with the id {command.alert_id!r:.60} is open; it may have cleared meanwhile"
        )

    def _reworded(self, alert: AlertChanged, content: AlertContent) -> AlertChanged:
        link = self._console_url + content.page
        return alert.model_copy(update=content.model_dump(exclude={"page"}) | {"link": link})

    def _revise(self, key: str, alert: AlertChanged) -> AlertChanged:
        """Stores and publishes the alert as its next revision."""
        revised = alert.next_revision(self._now_s())
        if revised.state == "cleared":
            self._state.delete(key)
        else:
            self._state.put(key, revised)
        self._publish(revised)
        return revised


def _key(kind: AlertKind, subject: str) -> str:
    return f"{_PREFIX}{kind}/{subject}"
