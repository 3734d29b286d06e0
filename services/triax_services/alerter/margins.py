"""Alerts on margins: below the limit, and inside the warning band."""

from triax.base.models import DataModel
from triax.base.units import format_hz, format_margin
from triax.bus.outbox import State
from triax.messages.batches import BatchSummary
from triax.messages.drift import chart_subject
from triax.messages.measuring import Result, Voided
from triax_services.alerter.book import AlertBook, Notice
from triax_services.alerter.memory import Recent, Seen, Streaks

_CLEAN_BATCHES = 3
_FAILS_KEPT = 200


class _FailedBatch(DataModel):
    notice: Notice
    """Of the worst fail."""
    fails: tuple[str, ...] = ()
    voided: tuple[str, ...] = ()

    @property
    def stands(self) -> bool:
        return len(self.voided) < len(self.fails)


class MarginRules:
    def __init__(self, state: State, book: AlertBook) -> None:
        self._book = book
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
                notice = margin_notice(
                    result,
                    f"{labels.product} is close to its limit",
                    "passes, inside the warning band of",
                )
                self._book.raise_("warning-band", subject, notice, result.id)

    def on_void(self, void: Voided) -> None:
        failed = self._failed.get(void.batch_id)
        if failed is None or void.measurement_id not in set(failed.fails) - set(failed.voided):
            return
        failed = failed.model_copy(update={"voided": (*failed.voided, void.measurement_id)})
        self._failed.put(void.batch_id, failed)
        note = (
            f"{len(failed.voided)} of the {len(failed.fails)} failed results voided, the last by {void.by}: "
            f"{void.reason}. The alert still needs acknowledging."
        )
        self._book.reword(
            "limit",
            void.batch_id,
            failed.notice.model_copy(update={"text": f"{failed.notice.text} {note}"}),
        )

    def on_summary(self, summary: BatchSummary) -> None:
        subject, verdicts = chart_subject(summary.product, summary.line), summary.verdicts
        judged = any(count for verdict, count in verdicts.items() if verdict != "invalid")
        if summary.revision > 1 or not judged or not self._book.standing("warning-band", subject):
            return
        clean = not (verdicts.get("marginal") or verdicts.get("fail"))
        if (
            self._summed.add(summary.batch_id)
            and self._clean.count(subject, clean) >= _CLEAN_BATCHES
        ):
            self._book.clear("warning-band", subject)

    def _on_fail(self, result: Result) -> None:
        labels = result.labels
        failed = self._failed.get(labels.batch_id)
        if failed and result.measurement_id in failed.fails:
            return
        notice = margin_notice(
            result,
            f"Batch {labels.batch} of {labels.product} is below its limit",
            "fails the limit",
        )
        if failed and failed.stands and (failed.notice.margin_db or 0) <= (notice.margin_db or 0):
            notice = failed.notice
        else:
            self._book.reword("limit", labels.batch_id, notice)
        # Whoever acknowledged a fail that was voided has not yet heard that the batch really fails.
        if not (failed and failed.stands):
            self._book.raise_("limit", labels.batch_id, notice, result.measurement_id)
        fails, voided = (failed.fails, failed.voided) if failed else ((), ())
        if len(fails) - len(voided) < _FAILS_KEPT:
            fails += (result.measurement_id,)
        self._failed.put(labels.batch_id, _FailedBatch(notice=notice, fails=fails, voided=voided))


def margin_notice(result: Result, title: str, outcome: str) -> Notice:
    labels, judgement = result.labels, result.judgement
    return Notice(
        title=title,
        text=f"Sample {labels.sample}, repeat {labels.repeat}, {outcome} {result.limit}: the margin is "
        f"{format_margin(judgement.margin_db)} at {format_hz(judgement.margin_hz)}.",
        page=f"/batches/{labels.batch_id}",
        margin_db=judgement.margin_db,
        frequency_hz=judgement.margin_hz,
        **labels.model_dump(include={"product", "line", "station", "batch", "batch_id"}),
    )
