"""The sampling plan: which samples a batch owes, and which sample pays for which."""

from triax.base.errors import TriaxError
from triax_services.orchestrator.records import Batch, OwedSample

MAX_RESULTS = 10_000
"""Of one batch, so that its closing fits in one message."""


def room(batch: Batch) -> int:
    """How many samples a batch can hold."""
    return MAX_RESULTS // batch.recipe.repeats


def runs_on(batch: Batch) -> bool:
    """Whether further samples may yet fall due."""
    plan = batch.recipe.sampling
    return not batch.closing and (plan.every_parts is not None or plan.every_minutes is not None)


def _owing(batch: Batch, causes: list[tuple[str, float]]) -> Batch:
    grace_s = batch.recipe.sampling.overdue_minutes * 60
    more = (
        OwedSample(cause=cause, due_at_s=at_s, overdue_at_s=at_s + grace_s)
        for cause, at_s in causes
    )
    return batch.having(owed=(*batch.owed, *more))


def at_opening(batch: Batch) -> Batch:
    count = batch.recipe.samples
    if count > room(batch):
        raise TriaxError(
            f"a batch holds at most {MAX_RESULTS} results; lower the recipe's samples or repeats"
        )
    return _owing(
        batch,
        [(f"sample {number} of {count}", batch.opened.at_s) for number in range(1, count + 1)],
    )


def after_parts(batch: Batch, parts: int, now_s: float) -> Batch:
    if parts < batch.parts:
        raise TriaxError(
            f"{batch.parts} parts were reported before; report the batch's total, which cannot fall"
        )
    every = batch.recipe.sampling.every_parts
    counts = range((batch.parts // every + 1) * every, parts + 1, every) if every else range(0)
    if len(batch.owed) + len(counts) > room(batch):
        raise TriaxError(
            f"{parts} parts would make more than {room(batch)} samples due; check the count"
        )
    return _owing(batch.having(parts=parts), [(f"after {count} parts", now_s) for count in counts])


def after_time(batch: Batch, now_s: float) -> Batch:
    """Gives the same object when nothing has fallen due."""
    minutes = batch.recipe.sampling.every_minutes
    if minutes is None or batch.closing:
        return batch
    elapsed = int((now_s - batch.opened.at_s) // (minutes * 60))
    numbers = range(batch.intervals + 1, elapsed + 1)[: max(0, room(batch) - len(batch.owed))]
    if not numbers:
        return batch
    causes = [
        (f"after {number * minutes:g} minutes", batch.opened.at_s + number * minutes * 60)
        for number in numbers
    ]
    return _owing(batch.having(intervals=numbers[-1]), causes)


def settle(batch: Batch, sample: str) -> Batch:
    """A whole sample pays for the oldest one owed. It cannot pay in advance, nor once a void has left it short."""
    whole = sample in batch.samples and len(batch.samples[sample].counted) >= batch.recipe.repeats
    payers = [due.paid_by for due in batch.owed]
    if whole and sample not in payers and "" in payers:
        payers[payers.index("")] = sample
    elif not whole and sample in payers:
        payers[payers.index(sample)] = ""
    owed = (
        due.model_copy(update={"paid_by": payer})
        for due, payer in zip(batch.owed, payers, strict=True)
    )
    return batch.having(owed=tuple(owed))
