"""Alerts on what a supervisor has to settle: voids, held batches, and batches in doubt."""

from triax.archive.status import BatchStatus, batch_status, waiting_batches

from triax.archive import lookups
from triax.archive.reader import Archive
from triax.archive.suspects import Suspects, suspects_of_batch, suspects_of_station
from triax.base.models import DataModel
from triax.base.times import format_time
from triax.bus.outbox import State
from triax.messages.base import Message
from triax.messages.batches import BatchSummary
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.settings.alerts import AlertSettings
from triax_services.alerter.active import ActiveAlerts, AlertContent
from triax_services.alerter.memory import Seen
from triax_services.alerter.revisions import about_batch, name_some

_REVIEW, _WAITING = "review/", "waiting/"
_MOST_RECOVERED = 1000


class _Review(DataModel):
    """An event whose consequences are looked up as soon as the archive has it."""

    event_id: str
    batch_id: str = ""
    station: str = ""
    newly_failed: bool = False


class _Waiting(DataModel):
    """A batch that waits for its decision."""

    since_s: float
    content: AlertContent


class DecisionRules:
    """Follows the archive's account of each batch, which is what the supervisor's pages show."""

    def __init__(self, state: State, alerts: ActiveAlerts, settings: AlertSettings) -> None:
        self._state, self._alerts = state, alerts
        self._patience_s = settings.held_hours * 3600
        self._seen = Seen(state, "reviewed")

    @property
    def has_reviews(self) -> bool:
        return bool(self._state.under(_REVIEW, _Review))

    def on_batch_event(self, event: Message) -> None:
        """Takes a void, a confirmation or a decision."""
        self._ask(_Review(event_id=event.id, batch_id=event.in_batch))

    def on_summary(self, summary: BatchSummary) -> None:
        if summary.disposition != "held" and summary.revision == 1:
            return
        newly_failed = bool(summary.failed_samples) and summary.previous_disposition != "held"
        if summary.source != "import" or summary.revision > 1:
            self._ask(
                _Review(event_id=summary.id, batch_id=summary.batch_id, newly_failed=newly_failed)
            )

    def on_bench_proof(self, proof: CheckRecorded | CalibrationRecorded) -> None:
        if not proof.passed:
            self._ask(_Review(event_id=proof.id, station=proof.station))

    def review(self, archive: Archive, now_s: float) -> None:
        """Does the reviews whose events the archive has by now."""
        for key, review in self._state.under(_REVIEW, _Review).items():
            if not lookups.position(archive, review.event_id):
                continue
            self._state.delete(key)
            if review.station:
                suspects = suspects_of_station(archive, review.station, now_s)
                self._tell_of(suspects, review, f"/station/{review.station}/suspects")
            elif list(archive.batches(batch_id=review.batch_id)):
                self._review_batch(archive, review, now_s)

    def on_time(self, now_s: float) -> None:
        for waiting in self._state.under(_WAITING, _Waiting).values():
            if now_s > waiting.since_s + self._patience_s:
                self._alerts.raise_("undecided", waiting.content.batch_id, waiting.content)

    def recover(self, archive: Archive, now_s: float) -> None:
        for status in waiting_batches(archive, now_s, _MOST_RECOVERED):
            self._follow_waiting(status)

    def _ask(self, review: _Review) -> None:
        if self._seen.add(review.event_id):
            self._state.put(_REVIEW + review.event_id, review)

    def _review_batch(self, archive: Archive, review: _Review, now_s: float) -> None:
        status = batch_status(archive, review.batch_id, now_s)
        self._follow_voids(status)
        self._follow_waiting(status)
        if status.release.decision:
            self._alerts.clear("reopened", review.batch_id)
        if review.newly_failed and status.identity.source != "import":
            suspects = suspects_of_batch(archive, review.batch_id, now_s)
            if any(each.status.release.releasable for each in suspects.batches):
                self._tell_of(suspects, review, f"/batches/{review.batch_id}/suspects")

    def _follow_voids(self, status: BatchStatus) -> None:
        batch = status.identity
        voids = [failure.void for failure in status.voided_failures if failure.waits]
        if not voids or status.release.decision:
            self._alerts.clear("void", batch.batch_id)
            return
        content = about_batch(
            batch,
            f"A voided failure of batch {batch.batch} waits for a supervisor",
            f"{voids[-1].by} has voided a failed result: {voids[-1].reason.rstrip('.')}. The batch "
            "is held until a supervisor confirms the void or decides on the batch.",
        )
        self._alerts.raise_("void", batch.batch_id, content)

    def _follow_waiting(self, status: BatchStatus) -> None:
        batch, since_s = status.identity, status.release.waiting_since_s
        if since_s is None or batch.source == "import":
            self._state.delete(_WAITING + batch.batch_id)
            self._alerts.clear("undecided", batch.batch_id)
            return
        content = about_batch(
            batch,
            f"Batch {batch.batch} of {batch.product} still waits for a decision",
            f"It has waited since {format_time(since_s)}. Release, scrap or rework it, "
            "or record the customer's concession.",
        )
        self._state.put(_WAITING + batch.batch_id, _Waiting(since_s=since_s, content=content))

    def _tell_of(self, suspects: Suspects, review: _Review, page: str) -> None:
        # A batch that is held or rejected already needs nobody's haste.
        at_large = [
            each.status
            for each in suspects.batches
            if each.status.release.releasable or each.status.state != "closed"
        ]
        if not at_large:
            return
        names = name_some([status.stored.batch for status in at_large], len(at_large))
        shippable = sum(status.release.releasable for status in at_large)
        title = f"{len(at_large)} batches are in doubt"
        if len(at_large) == 1:
            title = f"Batch {names} is in doubt"
        content = AlertContent(
            title=title,
            text=f"Each is in doubt because {suspects.cause}. Not held: {names}. "
            f"Of those, {shippable} may have shipped. One action on the page holds them all.",
            page=page,
            station=review.station,
        )
        subject = review.station or review.batch_id
        self._alerts.reword("suspects", subject, content)
        self._alerts.raise_("suspects", subject, content, review.event_id)
