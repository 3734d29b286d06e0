"""The station page's large word. Its rule: a verdict shows only while the sample that earned it is in hand."""

from dataclasses import dataclass, replace

from triax.archive.reader import StoredResult
from triax.messages.batches import BatchSummary
from triax.messages.measuring import Result, StationChanged
from triax_services.console.health import Problem

_WORST_FIRST = ("fail", "marginal", "no-limit", "pass")


@dataclass(frozen=True)
class Banner:
    tone: str
    """A verdict, a disposition, or one of idle, busy, attention and down."""
    word: str
    caption: str
    details: tuple[str, ...] = ()
    result: Result | None = None
    """The result whose figures and trace go with the word."""
    margin_db: float | None = None


def counting(results: list[StoredResult]) -> list[Result]:
    return [
        each.result
        for each in results
        if not each.void and each.result.judgement.verdict != "invalid"
    ]


def worst(results: list[Result]) -> Result | None:
    """A sample is as good as its worst repeat."""

    def rank(result: Result) -> tuple[int, float]:
        judgement = result.judgement
        badness = -(judgement.peak_db or 0) if judgement.margin_db is None else judgement.margin_db
        return _WORST_FIRST.index(judgement.verdict), badness

    return min(results, key=rank, default=None)


def banner(
    view: StationChanged,
    problems: list[Problem],
    results: list[StoredResult],
    summary: BatchSummary | None,
    first_position: str = "",
) -> Banner:
    """`results` are the sample's; `summary` is that of the batch which the last sample completed."""
    if stop := next((problem for problem in problems if problem.blocks), None):
        return Banner("down", "WAIT", stop.title, (stop.advice,))
    if view.task == "calibration":
        word = "MEASURING" if view.phase == "busy" else "CONNECT"
        return _step(
            view, word, f"Calibration for {view.product}, step {view.step} of {view.steps}"
        )
    if view.task == "check":
        return _step(view, "MEASURING" if view.phase == "busy" else "MOUNT", "Check standard")
    if view.phase == "finished":
        return _finished(view, counting(results))
    if view.phase != "busy" and view.calibration_problem:
        return Banner("attention", "CALIBRATE", "No valid calibration", (view.calibration_problem,))
    if view.task == "sample":
        return _measuring(
            view, counting(results), under_way=view.position not in ("", first_position)
        )
    if view.check_problem:
        return Banner(
            "attention",
            "CHECK",
            "The bench has drifted",
            ("mend it, then measure the check standard",),
        )
    if summary:
        word = summary.disposition.upper().replace("-", " ")
        return Banner(
            summary.disposition,
            word,
            f"Batch {summary.batch}",
            summary.reasons,
            None,
            summary.worst_margin_db,
        )
    return Banner("idle", "SCAN", "Ready for the next sample")


def _step(view: StationChanged, word: str, caption: str) -> Banner:
    if view.phase == "busy":
        return Banner("busy", word, caption, ("keep your hands off the leads",))
    if view.notice_is_problem:
        return Banner("attention", "TRY AGAIN", caption, (view.notice,))
    return Banner("idle", word, caption)


def _measuring(view: StationChanged, counted: list[Result], under_way: bool) -> Banner:
    end, _, angle_deg = view.position.partition("-")
    where = (f": {end} end" if end else "") + (f", wire at {angle_deg}°" if angle_deg else "")
    caption = f"Sample {view.sample}, repeat {view.step} of {view.steps}{where}"
    result = view.result
    # After a sweep that was not taken, the verdict before it would pass for its own.
    failed_to_sweep = view.notice_is_problem and not (
        result and result.judgement.verdict == "invalid"
    )
    if view.phase == "busy" or result is None or failed_to_sweep or under_way:
        return _step(view, "MEASURING" if view.phase == "busy" else "MOUNT", caption)
    shown = _reseat(result) or _verdict(
        result, f"Sample {view.sample}, repeat {result.labels.repeat} of {view.steps}"
    )
    failures = _failed_before(result, counted)
    if failures and shown.tone in ("pass", "marginal") and (deciding := worst(counted)):
        # From across the room, a green repeat would be taken for a good sample.
        failed = _verdict(
            deciding, f"Sample {view.sample} has failed, in repeat {deciding.labels.repeat}"
        )
        return replace(
            failed,
            details=(f"repeat {result.labels.repeat} reads {shown.word}, but one failure decides",),
        )
    return replace(shown, details=(*failures, *shown.details))


def _failed_before(last: Result, counted: list[Result]) -> list[str]:
    failed = [
        each
        for each in counted
        if each.judgement.verdict == "fail" and each.measurement_id != last.measurement_id
    ]
    return [f"this sample has failed, in repeat {each.labels.repeat}" for each in failed[:1]]


def _finished(view: StationChanged, counted: list[Result]) -> Banner:
    deciding = worst(counted)
    if deciding is None or (len(counted) < view.steps and deciding.judgement.verdict != "fail"):
        return Banner(
            "attention",
            "DONE",
            f"Sample {view.sample}",
            ("not all its verdicts can be read just now",),
        )
    if (
        view.result
        and not _failed_before(view.result, counted)
        and (advice := _reseat(view.result))
    ):
        return advice
    which = f"the worst of its {len(counted)} repeats" if len(counted) > 1 else "its one repeat"
    return _verdict(deciding, f"Sample {view.sample}, by {which}")


def _reseat(result: Result) -> Banner | None:
    judgement = result.judgement
    # A leaky part lifts the whole trace just as a loose one does, so a failure is never played down as bad seating.
    if not judgement.reseat or judgement.verdict in ("invalid", "fail"):
        return None
    caption = f"Repeat {result.labels.repeat} reads {judgement.verdict.upper()}"
    return Banner("attention", "SEAT AGAIN", caption, (judgement.reseat,), result)


def _verdict(result: Result, caption: str) -> Banner:
    judgement = result.judgement
    word = judgement.verdict.upper().replace("-", " ")
    return Banner(judgement.verdict, word, caption, judgement.reasons, result, judgement.margin_db)
