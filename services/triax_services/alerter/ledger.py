"""The one reconciler: it compares the alerts that should stand with those on record."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, Self

from triax.archive.alerts import newest_n, notable_records, standing_alerts
from triax.archive.reader import Archive
from triax.base.alert_kinds import CRITICAL, AlertKind
from triax.messages.alerts import AlertChanged, AlertWords, change_id
from triax.messages.base import derive_id
from triax.messages.identity import BatchName


class Content(AlertWords):
    """What a rule has an alert say."""

    page: str = "/alerts"
    """The path on the console to which the alert links."""
    named: tuple[str, ...] = ()
    count: int = 0

    @classmethod
    def about(cls, batch: BatchName, title: str, text: str, **more: object) -> Self:
        """Takes the batch's names, and the station if they are a result's labels."""
        names = batch.model_dump(include={*BatchName.model_fields, "station"})
        words = {"title": title, "text": text, "page": f"/batches/{batch.batch_id}"}
        return cls.model_validate(names | words | more)


class Stands(NamedTuple):
    """A rule's finding that an alert should stand."""

    kind: AlertKind
    cause: str
    content: Content
    occasion: object
    """Gives the alert its id, so that it is raised once. With None, it is only reworded."""
    if_standing: Literal["keep", "reword", "notify", "add"] = "keep"
    """What happens if the cause has an alert already. `notify` rewords it and sends it again."""


class Ended(NamedTuple):
    """A rule's finding that a cause is over."""

    kind: AlertKind
    cause: str


Finding = Stands | Ended


class Ledger:
    """The alerts that stand, with the changes that the archive does not have yet.

    A cause on which no rule has a finding stays as it is.
    """

    def __init__(self, console_url: str) -> None:
        self._console_url = console_url.rstrip("/")
        self._standing: dict[AlertKind, dict[str, dict[str, AlertChanged]]] = {}
        self.seen_n: int | None = None
        """The last alert record that it has read. With None, it reads the standing ones anew."""
        self.unstored: list[AlertChanged] = []

    def get(self, kind: AlertKind, cause: str) -> AlertChanged | None:
        """Returns the newest of the cause's alerts."""
        return next(reversed(self._standing.get(kind, {}).get(cause, {}).values()), None)

    def causes(self, kind: AlertKind) -> list[str]:
        return list(self._standing.get(kind, ()))

    def read(self, archive: Archive) -> None:
        head = newest_n(archive, AlertChanged)
        if self.seen_n is None or head < self.seen_n:
            stored, self._standing = standing_alerts(archive), {}
        elif head > self.seen_n:
            news = notable_records(archive, [AlertChanged], self.seen_n, head)
            stored = [alert for _, alert in news]
        else:
            return
        self.seen_n = head
        self.unstored = [each for each in self.unstored if not archive.has(each.id)]
        for alert in (*stored, *self.unstored):
            self._enter(alert)

    def take_back(self, kept: int) -> None:
        """Drops all but the first few unstored changes. The next `read` undoes their effect."""
        if self.unstored[kept:]:
            self.unstored, self.seen_n = self.unstored[:kept], None

    def reconcile(
        self, findings: Iterable[Finding], now_s: float, archive: Archive | None = None
    ) -> None:
        """Makes the changes that the findings call for. The archive knows of spent occasions."""
        for found in findings:
            if isinstance(found, Ended):
                for each in list(self._standing.get(found.kind, {}).get(found.cause, {}).values()):
                    self._change(each.revised(now_s, state="cleared", notifies=True))
                continue
            alert = self.get(found.kind, found.cause)
            words = found.content.model_dump(exclude={"page"})
            words["link"] = self._console_url + found.content.page
            if alert and found.if_standing != "add":
                if found.if_standing != "keep" and alert.model_dump(include=set(words)) != words:
                    notifies = found.if_standing == "notify"
                    self._change(alert.revised(now_s, notifies=notifies, **words))
            elif found.occasion is not None:
                raised = _raised(found, words, now_s)
                if not (archive and archive.has(raised.id)):
                    self._change(raised)

    def _change(self, alert: AlertChanged) -> None:
        self.unstored.append(alert)
        self._enter(alert)

    def _enter(self, alert: AlertChanged) -> None:
        causes, cause = self._standing.setdefault(alert.kind, {}), alert.cause or ""
        alerts = causes.setdefault(cause, {})
        alerts[alert.alert_id] = alert
        if alert.state == "cleared":
            del alerts[alert.alert_id]
        if not alerts:
            del causes[cause]


def _raised(found: Stands, words: dict[str, object], now_s: float) -> AlertChanged:
    alert_id = derive_id(found.kind, found.cause, found.occasion)
    return AlertChanged(
        id=change_id(alert_id, 1),
        at_s=now_s,
        alert_id=alert_id,
        revision=1,
        kind=found.kind,
        severity="critical" if found.kind in CRITICAL else "warning",
        state="open",
        raised_at_s=now_s,
        cause=found.cause,
        notifies=True,
        **words,
    )
