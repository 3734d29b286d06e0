"""A sample at a station: its repeats, their positions, and what counts."""

from triax.archive import lookups
from triax.archive.batches import batch_by_id, batches_named, find_batch
from triax.archive.serials import failures_of_part
from triax.archive.surroundings import family
from triax.base.errors import TriaxError
from triax.base.names import name_key
from triax.base.phrases import phrase
from triax.messages.base import derive_id
from triax.messages.batches import BatchClosed, BatchOpened
from triax.messages.calibration import CalibrationValidity
from triax.messages.commands import OpenBatch, Proceed, StartSample
from triax.messages.measuring import (
    Labels,
    Result,
    StationChanged,
    SweepContext,
    SweepTaken,
    Voided,
    ordered_sweep_id,
)
from triax.operations import labels
from triax.operations.batches import bench_batch
from triax.operations.opening import opening
from triax.production.calibration import has_expired, state_problems, under_plan
from triax.production.equipment import equipment_at
from triax.production.samples import is_valid
from triax.production.sampling import most_samples
from triax.recipes.model import Recipe, recipe_from_text
from triax.rf.judgement import Verdict, worst_verdict
from triax_services.orchestrator import checks
from triax_services.orchestrator.station import Station
from triax_services.orchestrator.turn import Turn, order_id


def start(turn: Turn, command: StartSample) -> None:
    """Mounts a new sample or one that was put down, in place of any that is finished."""
    station = turn.station
    if not turn.settings.open_batch_on_scan:
        bench_batch(turn.archive, command.batch)
    opened = opening(turn.archive, _batch_of(turn, command), turn.settings)
    recipe = recipe_from_text(opened.recipe)
    # In another letter case it is the same part, and must not count as a further sample.
    known = turn.archive.results(batch_id=opened.batch_id, sample=command.sample, last=1)
    sample = next((each.result.labels.sample for each in known), command.sample)
    _require_room(turn, opened, sample)
    _validity_for(station, recipe, turn.now_s())
    checks.require_not_overdue(turn)
    _open(turn, command, opened)

    station.become_idle()
    view = station.view
    view.task = "sample"
    view.operator = command.by
    view.batch_id = opened.batch_id
    view.batch = opened.batch
    view.sample = sample
    view.product = opened.product
    view.method = recipe.method
    view.steps = recipe.repeats
    view.caution = view.notice = _failed_elsewhere(turn, recipe)
    _ask_for_next_repeat(turn)


def scan_again(turn: Turn, command: StartSample) -> None:
    """Takes the mounted sample's second scan, which may add the context that it waits for."""
    _open(turn, command, opening(turn.archive, _batch_of(turn, command), turn.settings))
    follow_batch(turn)


def proceed(turn: Turn, command: Proceed) -> None:
    """Orders the sweep that the prompt has asked for."""
    view = turn.station.view
    opened = turn.opening(view.batch_id)
    recipe = recipe_from_text(opened.recipe)
    if view.context_wanted:
        raise TriaxError(
            phrase(
                "the recipe asks for the batch's {key}; scan it first", key=view.context_wanted[0]
            )
        )
    validity = _validity_for(turn.station, recipe, turn.now_s())
    if view.position == recipe.positions[0]:
        view.measurement_id = ordered_sweep_id(order_id(command))
    sweep_labels = Labels.within(
        opened,
        station=view.station,
        sample=view.sample,
        way=view.way,
        repeat=view.step,
        operator=command.by,
    )
    context = SweepContext(
        labels=sweep_labels,
        measurement_id=view.measurement_id,
        position=view.position,
        recipe=opened.recipe,
        check_overdue=view.check_due_at_s is not None and turn.now_s() >= view.check_due_at_s,
        equipment=equipment_at(turn.settings, view.station),
    )
    turn.station.is_checked = False
    turn.send_order(command, recipe.sweep, recipe.parameters, context=context, validity=validity)


def sweep_taken(turn: Turn, taken: SweepTaken) -> None:
    """Asks for the measurement's next position, or waits for its result after the last."""
    station = turn.station
    if taken.seal and taken.analyser:
        problems = state_problems(taken.seal, taken.analyser, taken.at_s)
        if problems:
            station.lose_calibration(problems[0])
    positions = recipe_from_text(taken.slot.recipe).positions
    following = positions[positions.index(taken.slot.position) + 1 :]
    station.order_id = ""
    if following:
        _ask_for_position(station, following[0])


def follow_batch(turn: Turn) -> None:
    """Shows what has become of the mounted sample: its result, a void, or its batch's end."""
    station, view, archive = turn.station, turn.station.view, turn.archive
    if closed := archive.last_message(BatchClosed, view.batch_id):
        notice = phrase("The batch {batch} is complete.", batch=view.batch)
        if closed.aborted:
            notice = phrase(
                "The batch {name} was aborted by {person}.", name=view.batch, person=closed.by
            )
        release(turn, closed.by)
        station.become_idle(notice, problem=bool(closed.aborted))
        return
    if view.measurement_id and (result := archive.last_message(Result, view.measurement_id)):
        _show_result(station, result)
    elif station.is_swept and lookups.is_parked(archive, view.batch_id, view.measurement_id):
        _show_result(station, None)
    if view.result and lookups.is_void(archive, view.result.measurement_id):
        station.tell(phrase("Repeat {repeat} is void.", repeat=view.result.labels.repeat))
        view.result = None
    if not view.measurement_id:
        _ask_for_next_repeat(turn)


def add_repeat(turn: Turn) -> None:
    view = turn.station.view
    if view.phase != "finished":
        raise TriaxError(phrase("a further repeat can be added once the sample's repeats are done"))
    view.steps += 1
    _ask_for_next_repeat(turn)


def release(turn: Turn, by: str) -> None:
    """Takes the sample off the station, finished or not."""
    station, view = turn.station, turn.station.view
    if view.measurement_id:
        turn.publish(
            Voided.under_way(view, phrase("aborted before it was complete"), by, turn.now_s())
        )
    if view.phase == "finished":
        station.become_idle(phrase("Sample {sample} is done.", sample=view.sample))
        station.view.result = view.result
    else:
        station.become_idle(
            phrase("Sample {sample} is put down. Scan it to resume.", sample=view.sample)
        )
    if _completes_batch(turn, view):
        station.tell(phrase("The batch {batch} is complete.", batch=view.batch))
        checks.offer(turn, view.batch_id)


def _completes_batch(turn: Turn, view: StationChanged) -> bool:
    batch = find_batch(turn.archive, view.batch_id)
    plan = recipe_from_text(turn.opening(view.batch_id).recipe).sampling
    others = [each for each in turn.archive.states(StationChanged) if each.station != view.station]
    in_use = any(each.batch_id == view.batch_id for each in others)
    return not (batch.samples_owed or in_use or (plan.runs_on and batch.state == "open"))


def _batch_of(turn: Turn, command: StartSample) -> OpenBatch:
    is_new = not batches_named(turn.archive, command.batch)
    return OpenBatch(
        id=derive_id("open", command.id),
        by=command.by,
        batch=command.batch,
        recipe=command.recipe,
        station=command.station,
        line=turn.station.view.line if is_new else None,
        context=command.context,
    )


def _open(turn: Turn, command: StartSample, opened: BatchOpened) -> None:
    """Has the batch opened or its context added to. Nothing may be refused after this."""
    labels.require_context_labels(command.context, command.sample)
    if command.context or not turn.archive.has(opened.id):
        turn.client.ask(_batch_of(turn, command))


def _require_room(turn: Turn, opened: BatchOpened, sample: str) -> None:
    archive, recipe = turn.archive, recipe_from_text(opened.recipe)
    for other in archive.states(StationChanged):
        if other.batch_id == opened.batch_id and name_key(other.sample) == name_key(sample):
            raise TriaxError(
                phrase(
                    "the sample {sample!r} is mounted at {station}; put it down there first",
                    sample=sample,
                    station=other.station,
                )
            )
    filled = _filled(turn, opened.batch_id, sample, recipe).values()
    if not any(filled):
        labels.require_sample_label(archive, turn.settings, sample, opened)
    if min(map(len, filled)) >= recipe.repeats:
        raise TriaxError(
            phrase(
                "the sample {sample!r} has all its repeats; void one to measure it again",
                sample=sample,
            )
        )
    batch = batch_by_id(archive, opened.batch_id)
    if batch and batch.samples >= most_samples(recipe):
        raise TriaxError(
            phrase(
                "this batch holds at most {count} samples; close it and open another",
                count=most_samples(recipe),
            )
        )


def _filled(
    turn: Turn, batch_id: str, sample: str, recipe: Recipe
) -> dict[str, dict[int, Verdict]]:
    ways = recipe.ways or [""]
    return {way: lookups.filled_repeats(turn.archive, batch_id, sample, way) for way in ways}


def _failed_elsewhere(turn: Turn, recipe: Recipe) -> str:
    """Warns of a serial number that has failed before, unless this batch is there to retest it."""
    sample, linked = turn.station.view.sample, family(turn.archive, turn.station.view.batch_id)
    for failed in failures_of_part(
        turn.archive, sample, linked, is_serial=recipe.is_serial(sample)
    ):
        return phrase(
            "{sample} has already failed in batch {batch}. "
            "Tell a supervisor before you measure it.",
            sample=sample,
            batch=failed.batch,
        )
    return ""


def _show_result(station: Station, result: Result | None) -> None:
    station.view.measurement_id = station.order_id = ""
    station.tell("")
    if result is None or not is_valid(result):
        station.tell(
            phrase(
                "That sweep cannot be judged and does not count. Mend the cause and measure again."
            ),
            problem=True,
        )
    # Each view carries the result again, and the spectrum would be most of it.
    station.view.result = result and result.model_copy(
        update={"judgement": result.judgement.model_copy(update={"spectrum": ()})}
    )


def _validity_for(station: Station, recipe: Recipe, now_s: float) -> CalibrationValidity:
    """Returns the station's calibration as this recipe sees it, or refuses to measure."""
    plan = recipe.calibration
    calibrated = station.calibration(or_expired=False)
    assert station.view.seal is not None
    validity = under_plan(station.view.seal, plan)
    if has_expired(validity, now_s):
        raise TriaxError(phrase("the calibration has expired: calibrate again"))
    covers_parameters = set(recipe.parameters) <= set(calibrated.parameters)
    if calibrated.settings != recipe.sweep or not covers_parameters:
        raise TriaxError(
            phrase(
                "the calibration is for other sweep settings: calibrate for {product}",
                product=recipe.name,
            )
        )
    if validity.method not in plan.methods:
        raise TriaxError(
            phrase(
                "{product} does not accept the calibration '{method}': calibrate again",
                product=recipe.name,
                method=validity.method,
            )
        )
    if unmet := plan.unmet(calibrated.worst_db):
        raise TriaxError(
            phrase("{problem}: calibrate for {product}", problem=unmet[0], product=recipe.name)
        )
    if station.view.check_problem:
        raise TriaxError(
            phrase(
                "{problem}: mend the bench, then check it again",
                problem=station.view.check_problem,
            )
        )
    return validity


def _ask_for_next_repeat(turn: Turn) -> None:
    station, view = turn.station, turn.station.view
    recipe = recipe_from_text(turn.opening(view.batch_id).recipe)
    view.verdicts, owed = {}, []
    for way, filled in _filled(turn, view.batch_id, view.sample, recipe).items():
        lacking = [(way, repeat) for repeat in range(1, view.steps + 1) if repeat not in filled]
        worst = worst_verdict(filled.values())
        view.verdicts[way] = worst if worst == "fail" or not lacking else None
        owed += lacking
    view.way, view.step = owed[0] if owed else ("", view.steps)
    context = find_batch(turn.archive, view.batch_id).context if recipe.context else {}
    view.context_wanted = tuple(key for key in recipe.context if key not in context)
    if view.context_wanted:
        station.ask(
            phrase(
                "Scan the {key} of batch {batch}.", key=view.context_wanted[0], batch=view.batch
            ),
            "",
        )
        return
    if owed:
        _ask_for_position(station, recipe.positions[0])
        return
    prompt = phrase("All repeats are done. Take the sample out.")
    if "fail" in view.verdicts.values():
        prompt = phrase("The sample has failed. Take it out, and keep it from the good parts.")
    station.ask(prompt, "")
    view.phase = "finished"
    view.position = ""


def _ask_for_position(station: Station, position: str) -> None:
    view = station.view
    view.position = position
    values = {
        "sample": view.sample,
        "batch": view.batch,
        "repeat": view.step,
        "repeats": view.steps,
    }
    prompt = phrase(
        "Mount sample {sample} of batch {batch} for repeat {repeat} of {repeats}.", **values
    )
    if position:
        prompt = phrase(
            "Mount sample {sample} of batch {batch} for repeat {repeat} of {repeats}, "
            "position {position}.",
            position=position,
            **values,
        )
    if view.way and position:
        prompt = phrase(
            "Way {way}: connect this way of sample {sample} for repeat {repeat} of {repeats}, "
            "position {position}.",
            way=view.way,
            position=position,
            **values,
        )
    elif view.way:
        prompt = phrase(
            "Way {way}: connect this way of sample {sample} for repeat {repeat} of {repeats}.",
            way=view.way,
            **values,
        )
    station.ask(prompt, "sample")
