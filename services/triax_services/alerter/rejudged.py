"""The alert on batches that fail only since they were judged again. They may have been shipped."""

from collections.abc import Callable

from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.base import derive_id
from triax.messages.batches import BatchSummary
from triax.messages.measuring import Result
from triax_services.alerter.book import AlertBook, Notice
from triax_services.alerter.margins import margin_notice
from triax_services.alerter.memory import Recent

_NAMED_BATCHES = 20


class _Batch(DataModel):
    fails: bool
    subject: str = ""
    """Of the rejudging that made it fail."""


class _Rejudging(DataModel):
    worst: Notice
    count: int = 0
    names: tuple[str, ...] = ()


class RejudgingRules:
    """One alert for each rejudging, product and line, since one command may turn thousands of batches."""

    def __init__(
        self, state: State, book: AlertBook, failed_as_measured: Callable[[str], bool]
    ) -> None:
        self._book, self._failed_as_measured = book, failed_as_measured
        self._batches = Recent(state, "rejudged", _Batch)
        self._rejudgings = Recent(state, "rejudging", _Rejudging)

    def on_result(self, result: Result) -> None:
        if result.judgement.verdict != "fail":
            return
        labels = result.labels
        subject = derive_id(
            "rejudging", labels.product, labels.line, result.revised_by, result.revision_reason
        )
        notice = margin_notice(result, "", f"in batch {labels.batch}, fails the limit")
        standing = self._rejudgings.get(subject) if self._book.standing("limit", subject) else None
        found, batch = standing or _Rejudging(worst=notice), self._batch(labels.batch_id)
        if not batch.fails:
            self._batches.put(labels.batch_id, _Batch(fails=True, subject=subject))
            names = (*found.names, labels.batch)[:_NAMED_BATCHES]
            found = found.model_copy(update={"count": found.count + 1, "names": names})
        elif not standing or batch.subject != subject:
            return
        if (notice.margin_db or 0) < (found.worst.margin_db or 0):
            found = found.model_copy(update={"worst": notice})
        if found != standing:
            self._rejudgings.put(subject, found)
            self._book.reword("limit", subject, _notice(found, result))
            self._book.raise_("limit", subject, _notice(found, result), result.id)

    def on_summary(self, summary: BatchSummary) -> None:
        if (
            summary.revision > 1
            and not summary.failed_samples
            and self._batch(summary.batch_id).fails
        ):
            self._batches.put(summary.batch_id, _Batch(fails=False))

    def _batch(self, batch_id: str) -> _Batch:
        return self._batches.get(batch_id) or _Batch(fails=self._failed_as_measured(batch_id))


def _notice(found: _Rejudging, result: Result) -> Notice:
    product, unnamed = result.labels.product, found.count - len(found.names)
    title = (
        f"Batch {found.names[0]} of {product} is"
        if found.count == 1
        else f"{found.count} batches of {product} are"
    )
    text = (
        f"{result.revised_by} had stored sweeps judged again: {result.revision_reason.rstrip('.')}. "
        f"Newly failed: {', '.join(found.names)}{f' and {unnamed} more' if unnamed else ''}. {found.worst.text} "
        "Further batches that fail by this rejudging are added to the open alert."
    )
    return found.worst.model_copy(
        update={"title": f"{title} below the limit after rejudging", "text": text}
    )
