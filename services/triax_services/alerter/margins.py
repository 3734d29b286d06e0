"""Alerts on margins: below the limit, and inside the warning band."""

from triax.base.models import DataModel
from triax.base.units import format_hz, format_margin
from triax.bus.outbox import State
from triax.messages.batches import BatchSummary
from triax.messages.drift import chart_subject
from triax.messages.measuring import Result, Voided
from triax_services.alerter.active import ActiveAlerts, AlertContent
from triax_services.alerter.memory import Recent, Seen, Streaks

_CLEAN_BATCHES = 3
"""So many batches in a row must stay out of the warning band, so that its alert does not flap."""
_FAILS_KEPT = 200
"""Bounds the record of one batch."""


class _FailedBatch(DataModel):
    """A batch's failed results, and those of them that were voided."""

    notice: AlertContent
    """The alert's content for the worst failure."""
    fails: tuple[str, ...] = ()
    voided: tuple[str, ...] = ()

    @property
    def stands(self) -> bool:
        return len(self.voided) < len(self.fails)


class MarginRules:
    """Raises an alert for each failed batch, and for each product that is close to its limit."""

    def __init__(self, state: State, alerts: ActiveAlerts) -> None:
        self._alerts = alerts
        self._failed = Recent(state, "failed", _FailedBatch)
        self._near = Seen(state, "near")
        self._summed = Seen(state, "summed")
        self._clean = Streaks(state, "clean")

    def has_failed(self, batch_id: str) -> bool:
        failed = self._failed.get(batch_id)
        return failed is not None and failed.stands

    def on_result(self, result: Result) -> None:
        labels = result.labels
        if result.judgement.verdict == "fail":
            self._on_fail(result)
        elif result.judgement.verdict == "marginal" and self._near.add(labels.batch_id):
            # One for the product: else one that runs near its limit would call at every batch.
            subject = chart_subject(labels.product, labels.line)
            self._clean.count(subject, False)
            if not self.has_failed(labels.batch_id):
                title = f"{labels.product} is close to its limit"
                content = margin_content(result, title, "passes, inside the warning band of")
                self._alerts.raise_("warning-band", subject, content, result.id)

    def on_void(self, void: Voided) -> None:
        failed = self._failed.get(void.batch_id)
        if failed is None or void.measurement_id not in set(failed.fails) - set(failed.voided):
            return
        failed = failed.model_copy(update={"voided": (*failed.voided, void.measurement_id)})
        self._failed.put(void.batch_id, failed)
        text = (
            f"{failed.notice.text} {len(failed.voided)} of the {len(failed.fails)} failed results "
            f"voided, the last by {void.by}: {void.reason}. The alert still needs acknowledging."
        )
        self._alerts.reword("limit", void.batch_id, failed.notice.model_copy(update={"text": text}))

    def on_summary(self, summary: BatchSummary) -> None:
        subject, verdicts = chart_subject(summary.product, summary.line), summary.verdicts
        judged = any(count for verdict, count in verdicts.items() if verdict != "invalid")
        if summary.revision > 1 or not judged or not self._alerts.get("warning-band", subject):
            return
        clean = not (verdicts.get("marginal") or verdicts.get("fail") or verdicts.get("unproven"))
        is_new = self._summed.add(summary.batch_id)
        if is_new and self._clean.count(subject, clean) >= _CLEAN_BATCHES:
            self._alerts.clear("warning-band", subject)

    def _on_fail(self, result: Result) -> None:
        labels = result.labels
        title = f"Batch {labels.batch} of {labels.product} is below its limit"
        worst = margin_content(result, title, "fails the limit")
        failed = self._failed.get(labels.batch_id) or _FailedBatch(notice=worst)
        if result.measurement_id in failed.fails:
            return
        if failed.stands and not is_worse(worst, failed.notice):
            worst = failed.notice
        else:
            self._alerts.reword("limit", labels.batch_id, worst)
        # Whoever acknowledged a fail that was voided has not yet heard that the batch really fails.
        if not failed.stands:
            self._alerts.raise_("limit", labels.batch_id, worst, result.measurement_id)
        fails = failed.fails
        if len(fails) - len(failed.voided) < _FAILS_KEPT:
            fails += (result.measurement_id,)
        record = _FailedBatch(notice=worst, fails=fails, voided=failed.voided)
        self._failed.put(labels.batch_id, record)


def is_worse(content: AlertContent, other: AlertContent) -> bool:
    return (content.margin_db or 0) < (other.margin_db or 0)


def margin_content(result: Result, title: str, outcome: str) -> AlertContent:
    labels, judgement = result.labels, result.judgement
    return AlertContent(
        title=title,
        text=f"Sample {labels.sample}, repeat {labels.repeat}, {outcome} {result.limit}: "
        f"the margin is {format_margin(judgement.margin_db)} at {format_hz(judgement.margin_hz)}.",
        page=f"/batches/{labels.batch_id}",
        margin_db=judgement.margin_db,
        frequency_hz=judgement.margin_hz,
        **labels.model_dump(include={"product", "line", "station", "batch", "batch_id"}),
    )
