"""The alerts that stand: one for each cause, from raising to clearing."""

from collections.abc import Callable
from typing import Literal

from triax.base.alert_kinds import AlertKind
from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.alerts import Acknowledge, AlertChanged
from triax.messages.base import derive_id

_PREFIX = "alert/"
_CRITICAL: tuple[AlertKind, ...] = ("limit", "check-standard", "silent-service", "parked", "disk")


class Notice(DataModel):
    """What an alert says. `page` is a path on the console."""

    title: str
    text: str
    page: str = "/alerts"
    product: str = ""
    line: str = ""
    station: str = ""
    batch: str = ""
    batch_id: str = ""
    margin_db: float | None = None
    frequency_hz: float | None = None


class AlertBook:
    """A cause is a kind and a subject. Every change is published; `tell` gets those that people should hear of."""

    def __init__(
        self,
        state: State,
        console_url: str,
        now_s: Callable[[], float],
        publish: Callable[[AlertChanged], None],
        tell: Callable[[AlertChanged], None],
    ) -> None:
        self._state, self._console_url = state, console_url.rstrip("/")
        self._now_s, self._publish, self._tell = now_s, publish, tell

    def standing(self, kind: AlertKind, subject: str) -> AlertChanged | None:
        return self._state.get(_key(kind, subject), AlertChanged)

    def subjects(self, kind: AlertKind) -> list[str]:
        prefix = _key(kind, "")
        return [key.removeprefix(prefix) for key in self._state.under(prefix, AlertChanged)]

    def raise_(
        self, kind: AlertKind, subject: str, notice: Notice, occasion: object = None
    ) -> None:
        """Does nothing while the cause has its alert. The same `occasion` gives the same id."""
        if self.standing(kind, subject):
            return
        now_s = self._now_s()
        alert_id = derive_id(kind, subject, now_s if occasion is None else occasion)
        alert = AlertChanged.model_validate(
            {
                "id": derive_id("alert", alert_id, 1),
                "at_s": now_s,
                "alert_id": alert_id,
                "revision": 1,
            }
            | {"kind": kind, "severity": "critical" if kind in _CRITICAL else "warning"}
            | {"state": "open", "raised_at_s": now_s}
            | self._wording(notice)
        )
        self._state.put(_key(kind, subject), alert)
        self._publish(alert)
        self._tell(alert)

    def reword(self, kind: AlertKind, subject: str, notice: Notice) -> None:
        """Keeps a standing alert up to date, without calling anyone again."""
        if alert := self.standing(kind, subject):
            self._change(_key(kind, subject), alert, **self._wording(notice))

    def clear(self, kind: AlertKind, subject: str) -> None:
        if alert := self.standing(kind, subject):
            self._tell(self._change(_key(kind, subject), alert, state="cleared"))

    def acknowledge(self, command: Acknowledge) -> str:
        for key, alert in self._state.under(_PREFIX, AlertChanged).items():
            if alert.alert_id != command.alert_id:
                continue
            if alert.state == "acknowledged":
                return f"{alert.by} has already acknowledged it"
            # A failed batch is an event, so there is no condition whose end could clear it.
            state: Literal["cleared", "acknowledged"] = (
                "cleared" if alert.kind == "limit" else "acknowledged"
            )
            self._change(key, alert, state=state, by=command.by, comment=command.comment)
            return (
                "acknowledged and closed"
                if state == "cleared"
                else "acknowledged; it clears when its cause ends"
            )
        raise TriaxError(
            f"no alert with the id {command.alert_id!r:.60} is open; it may have cleared meanwhile"
        )

    def _wording(self, notice: Notice) -> dict[str, object]:
        return notice.model_dump(exclude={"page"}) | {"link": self._console_url + notice.page}

    def _change(self, key: str, alert: AlertChanged, **fields: object) -> AlertChanged:
        revision = alert.revision + 1
        event = {
            "id": derive_id("alert", alert.alert_id, revision),
            "at_s": self._now_s(),
            "revision": revision,
        }
        changed = alert.model_copy(update=fields | event)
        if changed.state == "cleared":
            self._state.delete(key)
        else:
            self._state.put(key, changed)
        self._publish(changed)
        return changed


def _key(kind: AlertKind, subject: str) -> str:
    return f"{_PREFIX}{kind}/{subject}"
