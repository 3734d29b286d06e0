"""A sample at a station: its repeats, their positions, and what counts."""

from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.messages.calibration import CalibrationValidity
from triax.messages.commands import Proceed, StartSample, VoidResult
from triax.messages.measuring import (
    Labels,
    Result,
    SweepContext,
    SweepTaken,
    Voided,
    ordered_sweep_id,
)
from triax.production.calibration import has_expired, state_problems, under_plan
from triax.production.samples import has_all_repeats, is_valid
from triax.production.sampling import BenchBatch
from triax.recipes.model import Recipe
from triax_services.orchestrator import batches, calibration
from triax_services.orchestrator.station import Station
from triax_services.orchestrator.store import OrchestratorStore, order_id


def start(store: OrchestratorStore, station: Station, command: StartSample) -> None:
    """Mounts a new sample at an idle station, or one that was put down."""
    if not store.settings.open_batch_on_scan:
        store.open_batch(command.batch)
    batch = batches.ensure_open(store, command, station.view.line)
    _validity_for(station, batch.recipe, store.now_s())
    sample = batch.sample(command.sample)
    if sample.station:
        raise TriaxError(
            phrase(
                "the sample {sample!r} is mounted at {station}; put it down there first",
                sample=command.sample,
                station=sample.station,
            )
        )
    if has_all_repeats(len(sample.counted), batch.recipe.repeats):
        raise TriaxError(
            phrase(
                "the sample {sample!r} has all its repeats; void one to measure it again",
                sample=command.sample,
            )
        )
    if len(batch.samples) > batch.most_samples:
        raise TriaxError(
            phrase(
                "this batch holds at most {count} samples; close it and open another",
                count=batch.most_samples,
            )
        )
    sample.station = command.station
    store.save_batch(batch)

    station.become_idle()
    view = station.view
    view.task = "sample"
    view.operator = command.by
    view.batch_id = batch.opened.batch_id
    view.batch = command.batch
    view.sample = command.sample
    view.product = batch.opened.product
    view.method = batch.recipe.method
    _ask_for_next_repeat(station, batch)
    store.save_station(station)
    show_context(store, batch)


def proceed(store: OrchestratorStore, station: Station, command: Proceed) -> None:
    """Orders the sweep that the prompt has asked for."""
    view = station.view
    batch = store.open_batch(view.batch)
    recipe = batch.recipe
    if batch.context_wanted:
        raise TriaxError(
            phrase(
                "the recipe asks for the batch's {key}; scan it first", key=batch.context_wanted[0]
            )
        )
    validity = _validity_for(station, recipe, store.now_s())
    if view.position == recipe.positions[0]:
        station.measurement_id = ordered_sweep_id(order_id(command))
    labels = Labels.of(
        batch.opened,
        station=view.station,
        sample=view.sample,
        repeat=view.step,
        operator=command.by,
    )
    context = SweepContext(
        labels=labels,
        measurement_id=station.measurement_id,
        position=view.position,
        recipe=batch.opened.recipe,
        check_overdue=view.check_due_at_s is not None and store.now_s() >= view.check_due_at_s,
    )
    store.send_order(
        station, command, recipe.sweep, recipe.parameters, context=context, validity=validity
    )


def sweep_taken(store: OrchestratorStore, station: Station, taken: SweepTaken) -> None:
    """Asks for the measurement's next position, or waits for its result after the last."""
    if taken.seal and taken.analyser:
        problems = state_problems(taken.seal, taken.analyser, taken.at_s)
        if problems:
            station.lose_calibration(problems[0])
    positions = store.open_batch(station.view.batch).recipe.positions
    following = positions[positions.index(taken.slot.position) + 1 :]
    if following:
        _ask_for_position(station, following[0])
    station.swept = not following
    store.save_station(station)


def judged(store: OrchestratorStore, station: Station, result: Result) -> None:
    """Shows the result of the station's measurement, and counts it if it is valid."""
    batch = store.open_batch(station.view.batch)
    store.save_result(result)
    if is_valid(result):
        batch.count(result)
        store.save_batch(batch)
        station.tell("")
    else:
        station.tell(
            phrase(
                "That sweep cannot be judged and does not count. Mend the cause and measure again."
            ),
            problem=True,
        )
    # Each view carries the result again, and the spectrum would be most of it.
    judgement = result.judgement.model_copy(update={"spectrum": ()})
    station.view.result = result.model_copy(update={"judgement": judgement})
    _ask_for_next_repeat(station, batch)
    store.save_station(station)


def show_context(store: OrchestratorStore, batch: BenchBatch) -> None:
    """Moves on each station that has been asking for the batch's context."""
    for name in batch.stations:
        station = store.station(name)
        if station.view.context_wanted:
            _ask_for_next_repeat(station, batch)
            store.save_station(station)


def add_repeat(store: OrchestratorStore, station: Station) -> None:
    view = station.view
    if view.phase != "finished":
        raise TriaxError(phrase("a further repeat can be added once the sample's repeats are done"))
    batch = store.open_batch(view.batch)
    batch.sample(view.sample).wanted = view.steps + 1
    store.save_batch(batch)
    _ask_for_next_repeat(station, batch)
    store.save_station(station)


def void(store: OrchestratorStore, command: VoidResult) -> None:
    """Voids a result of an open batch, so that its repeat is owed again."""
    batch = store.open_batch(command.batch)
    batch_id, measurement_id = batch.opened.batch_id, command.measurement_id
    result = store.take_result(batch_id, measurement_id)
    if result is None:
        raise TriaxError(
            phrase(
                "the batch {batch!r} has no such result, or it is void already", batch=command.batch
            )
        )
    store.publish(
        Voided.of(
            measurement_id,
            batch_id,
            reason=command.reason,
            by=command.by,
            at_s=store.now_s(),
            needs_confirmation=not command.by_supervisor,
        )
    )
    batch.voided += 1
    sample = batch.sample(result.labels.sample)
    sample.counted.pop(measurement_id, None)
    if sample.station:
        _show_void(store, store.station(sample.station), batch, result)
    else:
        batch.settle(result.labels.sample)
    store.save_batch(batch)


def release(store: OrchestratorStore, station: Station, batch: BenchBatch, by: str) -> None:
    """Takes the sample off the station, finished or not. The caller saves station and batch."""
    view = station.view
    if _is_under_way(station, batch):
        # The sweep may still arrive, and by then the tube may hold something else.
        reason = "its batch was aborted" if station.swept else "aborted before it was complete"
        store.publish(
            Voided.of(
                station.measurement_id,
                view.batch_id,
                reason=reason,
                by=by,
                at_s=store.now_s(),
                needs_confirmation=True,
            )
        )
    sample = batch.sample(view.sample)
    sample.station = ""
    sample.wanted = batch.recipe.repeats
    batch.settle(view.sample)
    if view.phase == "finished":
        station.become_idle(phrase("Sample {sample} is done.", sample=view.sample))
        station.view.result = view.result
    else:
        station.become_idle(
            phrase("Sample {sample} is put down. Scan it to resume.", sample=view.sample)
        )


def _validity_for(station: Station, recipe: Recipe, now_s: float) -> CalibrationValidity:
    """Returns the station's calibration as this recipe sees it, or refuses to measure."""
    plan = recipe.calibration
    validity, calibrated = calibration.in_force(station)
    validity = under_plan(validity, plan)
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
                "{problem}: mend the bench, then measure the check standard again",
                problem=station.view.check_problem,
            )
        )
    return validity


def _ask_for_next_repeat(station: Station, batch: BenchBatch) -> None:
    view = station.view
    sample = batch.samples[view.sample]
    station.end_measurement()
    view.steps = sample.wanted
    view.step = sample.next_repeat or sample.wanted
    view.context_wanted = batch.context_wanted
    if view.context_wanted:
        station.ask(
            phrase(
                "Scan the {key} of batch {batch}.", key=view.context_wanted[0], batch=view.batch
            ),
            "",
        )
        return
    if sample.next_repeat:
        _ask_for_position(station, batch.recipe.positions[0])
        return
    station.ask(phrase("All repeats are done. Take the sample out."), "")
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
    station.ask(prompt, "sample")


def _is_under_way(station: Station, batch: BenchBatch) -> bool:
    """Says whether a sweep of the present measurement is ordered or taken."""
    past_first_position = station.view.position not in ("", batch.recipe.positions[0])
    return station.view.phase == "busy" or past_first_position


def _show_void(
    store: OrchestratorStore, station: Station, batch: BenchBatch, result: Result
) -> None:
    view = station.view
    if view.result and view.result.measurement_id == result.measurement_id:
        view.result = None
    if not _is_under_way(station, batch):
        _ask_for_next_repeat(station, batch)
    station.tell(phrase("Repeat {repeat} is void.", repeat=result.labels.repeat))
    store.save_station(station)
