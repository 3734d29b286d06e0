"""Chooses the large word on a station's page, and what stands beside it.

A verdict shows only while the sample that earned it is in hand.
"""

from dataclasses import dataclass, replace

from triax.archive.reader import StoredResult
from triax.base.phrases import joined, phrase
from triax.messages.measuring import Result, StationChanged
from triax.production.problems import Problem
from triax.production.samples import deciding_result, is_failure, is_valid, worst_result
from triax.rf.judgement import PASSING
from triax.views.batch import Batch

_WORDS = {
    "pass": phrase("PASS"),
    "marginal": phrase("MARGINAL"),
    "fail": phrase("FAIL"),
    "unproven": phrase("UNPROVEN"),
    "invalid": phrase("INVALID"),
    "no-limit": phrase("NO LIMIT"),
    "accepted": phrase("ACCEPTED"),
    "held": phrase("HELD"),
}


@dataclass(frozen=True)
class Banner:
    """The coloured band across a station's page. Its texts are English, and the page translates."""

    tone: str
    """A verdict, a disposition, or one of idle, busy, attention and down."""
    word: str
    caption: str
    details: tuple[str, ...] = ()
    result: Result | None = None
    """The result whose figures, findings and trace go with the word."""
    margin_db: float | None = None


def counted_results(results: list[StoredResult]) -> list[Result]:
    return [each.result for each in results if not each.void and is_valid(each.result)]


def banner(
    view: StationChanged,
    problems: list[Problem],
    results: list[StoredResult],
    batch: Batch | None,
    first_position: str = "",
) -> Banner:
    """Gives a station's banner. `results` and `batch` are of the sample in hand or just out."""
    counted = counted_results(results)
    shown = _by_task(view, problems, counted, batch, first_position)
    if view.task != "sample":
        return shown
    if failure := worst_result(filter(is_failure, counted)):
        shown = _failed(shown, failure, view.result)
    cautions = [view.caution] if view.caution else []
    if batch and any(void.waits and void.sample == view.sample for void in batch.voids):
        cautions.append(phrase("this sample had a FAIL, whose void a supervisor has to confirm"))
    # From across the room, green would be taken for a part that may ship.
    tone = "attention" if cautions and shown.tone in (*PASSING, "idle") else shown.tone
    return replace(shown, tone=tone, details=(*cautions, *shown.details))


def _by_task(
    view: StationChanged,
    problems: list[Problem],
    counted: list[Result],
    completed: Batch | None,
    first_position: str,
) -> Banner:
    for problem in problems:
        if problem.blocks:
            return Banner("down", phrase("WAIT"), problem.title, (problem.advice,))
    if view.task == "check" or (view.task == "calibration" and not view.method):
        return _checking(view, completed)
    if view.task == "calibration":
        caption = phrase(
            "Calibration for {product}, step {step} of {steps}",
            product=view.product,
            step=view.step,
            steps=view.steps,
        )
        step = _step(view, phrase("CONNECT"), caption)
        # The check as found has failed, and is not tried again.
        follows_failure = view.check_problem and view.step == 1 and step.tone == "attention"
        return replace(step, word=phrase("CONNECT")) if follows_failure else step
    if view.phase == "finished":
        return _finished(view, counted)
    if view.phase != "busy" and view.calibration_problem:
        return Banner(
            "attention",
            phrase("CALIBRATE"),
            phrase("No valid calibration"),
            (view.calibration_problem,),
        )
    if view.task == "sample" and view.context_wanted:
        caption = phrase("Batch {batch} needs a further scan", batch=view.batch)
        return Banner("idle", phrase("SCAN"), caption)
    if view.task == "sample":
        mid_repeat = view.position not in ("", first_position)
        return _measuring(view, mid_repeat)
    if view.check_problem:
        advice = phrase("mend it, then check it again")
        caption = phrase("The bench has failed its check")
        return Banner("attention", phrase("CHECK"), caption, (advice,))
    if completed and completed.disposition:
        return _disposition(completed, completed.disposition)
    return Banner("idle", phrase("SCAN"), phrase("Ready for the next sample"))


def _checking(view: StationChanged, completed: Batch | None) -> Banner:
    """Gives the banner of a check, unless the batch before it has worse news."""
    request = phrase("CONNECT") if view.connect == "through" else phrase("MOUNT")
    if view.task == "calibration":
        return _step(view, request, phrase("Check of the bench as found, before its calibration"))
    step = _step(view, request, phrase("Check of the bench"))
    if step.tone != "idle" or not (completed and completed.disposition):
        return step
    if not completed.awaits_only_check:
        return _disposition(completed, completed.disposition)
    detail = phrase("the batch {batch} can ship after this check", batch=completed.batch)
    return replace(step, details=(detail,))


def _disposition(batch: Batch, disposition: str) -> Banner:
    caption = phrase("Batch {batch}", batch=batch.batch)
    word, margin_db = _WORDS[disposition], batch.worst_margin_db
    if disposition == "accepted" and not batch.releasable:
        detail = phrase("these parts may not ship; ask the supervisor")
        if batch.awaits_only_check:
            detail = phrase("these parts wait for a check of the bench")
        return Banner("attention", word, caption, (detail,), margin_db=margin_db)
    return Banner(disposition, word, caption, batch.why, margin_db=margin_db)


def _step(view: StationChanged, request: str, caption: str) -> Banner:
    """Gives the banner of a step that has no verdict. `request` is what the operator is to do."""
    if view.phase == "busy":
        return Banner(
            "busy", phrase("MEASURING"), caption, (phrase("keep your hands off the leads"),)
        )
    if view.notice_is_problem:
        return Banner("attention", phrase("TRY AGAIN"), caption, (view.notice,))
    return Banner("idle", request, caption)


def _measuring(view: StationChanged, mid_repeat: bool) -> Banner:
    """Gives the banner of a sample that still owes repeats."""
    last = view.result
    # After a sweep that was not taken, the verdict before it would pass for its own.
    sweep_was_lost = view.notice_is_problem and last is not None and is_valid(last)
    if view.phase == "busy" or last is None or sweep_was_lost or mid_repeat:
        return _step(view, phrase("MOUNT"), _next_repeat(view))
    caption = _repeat_of(view, last.labels.way, last.labels.repeat)
    return _reseat(last) or _verdict(last, caption)


def _failed(shown: Banner, failure: Result, last: Result | None) -> Banner:
    """Keeps a sample's failure in sight, whatever has happened to it since."""
    labels = failure.labels
    if shown.tone == "fail":
        return shown
    caption = phrase(
        "Sample {sample} has failed, in repeat {repeat}",
        sample=_with_way(labels.sample, labels.way),
        repeat=labels.repeat,
    )
    if shown.tone in ("down", "busy") or shown.word in ("CALIBRATE", "SCAN"):
        return replace(shown, details=(caption, *shown.details))
    if shown.result is None or last is None:
        return _verdict(failure, caption)
    detail = phrase(
        "the last sweep reads {verdict}, but one failure decides",
        verdict=_WORDS[last.judgement.verdict],
    )
    # An invalid sweep's findings say what has to be mended.
    result = failure if is_valid(last) else last
    return replace(_verdict(failure, caption), details=(detail,), result=result)


def _finished(view: StationChanged, counted: list[Result]) -> Banner:
    """Gives the banner of a sample that has all its repeats and is still in the tube."""
    deciding = deciding_result(counted, view.steps)
    if deciding is None:
        detail = phrase("not all its verdicts can be read just now")
        return Banner(
            "attention", phrase("DONE"), phrase("Sample {sample}", sample=view.sample), (detail,)
        )
    if advice := view.result and not is_failure(deciding) and _reseat(view.result):
        return advice
    if way := deciding.labels.way:
        caption = phrase("Sample {sample}, by its worst way, {way}", sample=view.sample, way=way)
        return _verdict(deciding, caption)
    if len(counted) == 1:
        return _verdict(deciding, phrase("Sample {sample}, by its one repeat", sample=view.sample))
    caption = phrase(
        "Sample {sample}, by the worst of its {count} repeats",
        sample=view.sample,
        count=len(counted),
    )
    return _verdict(deciding, caption)


def _reseat(result: Result) -> Banner | None:
    judgement = result.judgement
    # A leaky part lifts the whole trace just as a loose one does, so a failure is never played
    # down as bad seating.
    if not judgement.reseat or is_failure(result) or not is_valid(result):
        return None
    caption = phrase(
        "Repeat {repeat} reads {verdict}",
        repeat=result.labels.repeat,
        verdict=_WORDS[judgement.verdict],
    )
    return Banner("attention", phrase("SEAT AGAIN"), caption, result=result)


def _verdict(result: Result, caption: str) -> Banner:
    judgement = result.judgement
    word = _WORDS[judgement.verdict]
    return Banner(judgement.verdict, word, caption, (), result, judgement.margin_db)


def _next_repeat(view: StationChanged) -> str:
    """Says which repeat is to be measured, and in which position if the method has several."""
    repeat = _repeat_of(view, view.way, view.step)
    if not view.position:
        return repeat
    end, _, angle = view.position.partition("-")
    position = phrase("near end") if end == "near" else phrase("far end")
    if angle:
        position = phrase("{position}, wire at {angle}°", position=position, angle=angle)
    return joined(": ", [repeat, position])


def _repeat_of(view: StationChanged, way: str, repeat: int) -> str:
    return phrase(
        "Sample {sample}, repeat {repeat} of {repeats}",
        sample=_with_way(view.sample, way),
        repeat=repeat,
        repeats=view.steps,
    )


def _with_way(sample: str, way: str) -> str:
    return phrase("{sample}, way {way}", sample=sample, way=way) if way else sample
