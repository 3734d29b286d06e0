"""The alert on batches that fail only since they were judged again, and may have shipped."""

from collections.abc import Callable

from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.base import derive_id
from triax.messages.batches import BatchSummary
from triax.messages.measuring import Result
from triax_services.alerter.active import ActiveAlerts, AlertContent
from triax_services.alerter.margins import is_worse, margin_content
from triax_services.alerter.memory import Recent
from triax_services.alerter.revisions import NAMED_BATCHES, name_some


class _Batch(DataModel):
    fails: bool
    subject: str = ""
    """The alert subject of the rejudging that made it fail."""


class _Rejudging(DataModel):
    worst: AlertContent
    count: int = 0
    names: tuple[str, ...] = ()


class RejudgingRules:
    """Raises one alert for each rejudging, product and line, since one may turn many batches."""

    def __init__(
        self, state: State, alerts: ActiveAlerts, failed_as_measured: Callable[[str], bool]
    ) -> None:
        self._alerts, self._failed_as_measured = alerts, failed_as_measured
        self._batches = Recent(state, "rejudged", _Batch)
        self._rejudgings = Recent(state, "rejudging", _Rejudging)

    def on_result(self, result: Result) -> None:
        if result.judgement.verdict != "fail":
            return
        labels = result.labels
        subject = derive_id(
            "rejudging", labels.product, labels.line, result.revised_by, result.revision_reason
        )
        content = margin_content(result, "", f"in batch {labels.batch}, fails the limit")
        active = self._rejudgings.get(subject) if self._alerts.get("limit", subject) else None
        found = active or _Rejudging(worst=content)
        batch = self._batch(labels.batch_id)
        if not batch.fails:
            self._batches.put(labels.batch_id, _Batch(fails=True, subject=subject))
            names = (*found.names, labels.batch)[:NAMED_BATCHES]
            found = _Rejudging(worst=found.worst, count=found.count + 1, names=names)
        elif not active or batch.subject != subject:
            return
        if is_worse(content, found.worst):
            found = _Rejudging(worst=content, count=found.count, names=found.names)
        if found != active:
            self._rejudgings.put(subject, found)
            self._alerts.reword("limit", subject, _content(found, result))
            self._alerts.raise_("limit", subject, _content(found, result), result.id)

    def on_summary(self, summary: BatchSummary) -> None:
        passes_now = summary.revision > 1 and not summary.failed_samples
        if passes_now and self._batch(summary.batch_id).fails:
            self._batches.put(summary.batch_id, _Batch(fails=False))

    def _batch(self, batch_id: str) -> _Batch:
        return self._batches.get(batch_id) or _Batch(fails=self._failed_as_measured(batch_id))


def _content(found: _Rejudging, result: Result) -> AlertContent:
    product, names = result.labels.product, name_some(found.names, found.count)
    title = f"{found.count} batches of {product} are"
    if found.count == 1:
        title = f"Batch {names} of {product} is"
    reason = result.revision_reason.rstrip(".")
    text = (
        f"{result.revised_by} had stored sweeps judged again: {reason}. Newly failed: {names}. "
        f"{found.worst.text} Further batches that fail by this rejudging are added to the "
        "open alert."
    )
    return found.worst.model_copy(
        update={"title": f"{title} below the limit after rejudging", "text": text}
    )
