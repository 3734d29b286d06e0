"""A sample at a station: its repeats, their positions, and what counts."""

from triax.base.errors import TriaxError
from triax.messages.base import derive_id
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
from triax.recipes.model import Recipe
from triax_services.orchestrator import batches, sampling
from triax_services.orchestrator.records import Batch, Station
from triax_services.orchestrator.store import OrchestratorStore, idle, order_id, uncalibrated


def start(desk: OrchestratorStore, station: Station, command: StartSample) -> None:
    if not desk.settings.open_batch_on_scan:
        desk.open_batch(command.batch)
    batch = batches.ensure_open(desk, command.batch, command.recipe, station.view.line, command.by)
    seal_for(station, batch.recipe, desk.now_s())
    known = batch.samples.get(command.sample)
    if known and known.station:
        raise TriaxError(
            f"the sample {command.sample!r} is mounted at {known.station}; put it down there first"
        )
    if known and len(known.counted) >= batch.recipe.repeats:
        raise TriaxError(
            f"the sample {command.sample!r} has all its repeats; void one to measure it again"
        )
    if not known and len(batch.samples) >= sampling.room(batch):
        raise TriaxError(
            f"this batch holds at most {sampling.room(batch)} samples; close it and open another"
        )
    batch = batch.with_sample(command.sample, station=command.station)
    desk.save_batch(batch)
    mounted = idle(station).showing(
        task="sample",
        operator=command.by,
        batch_id=batch.opened.batch_id,
        batch=command.batch,
        sample=command.sample,
        product=batch.opened.product,
        method=batch.recipe.method,
    )
    desk.save_station(_at_next_repeat(mounted, batch))


def seal_for(station: Station, recipe: Recipe, now_s: float) -> CalibrationValidity:
    """The station's calibration as this recipe sees it. Without one, the station does not measure."""
    seal, calibrated, plan = station.view.seal, station.calibrated, recipe.calibration
    if seal is None or calibrated is None:
        raise TriaxError(f"{station.view.calibration_problem}: calibrate first")
    valid_until_s = min(seal.valid_until_s, seal.made_at_s + plan.valid_hours * 3600)
    if now_s > valid_until_s:
        raise TriaxError("the calibration has expired: calibrate again")
    if calibrated.settings != recipe.sweep or not set(recipe.parameters) <= set(
        calibrated.parameters
    ):
        raise TriaxError(
            f"the calibration is for other sweep settings: calibrate for {recipe.name}"
        )
    if seal.method not in plan.methods:
        raise TriaxError(
            f"{recipe.name} does not accept the calibration '{seal.method}': calibrate again"
        )
    if unmet := plan.unmet(calibrated.worst_db):
        raise TriaxError(f"{unmet[0]}: calibrate for {recipe.name}")
    if station.view.check_problem:
        raise TriaxError(
            f"{station.view.check_problem}: mend the bench, then measure the check standard again"
        )
    return seal.model_copy(update={"valid_until_s": valid_until_s})


def _at_next_repeat(station: Station, batch: Batch) -> Station:
    sample = batch.samples[station.view.sample]
    station = station.having(order_id="", measurement_id="", swept=False).showing(
        steps=sample.wanted
    )
    if sample.next_repeat is None:
        prompt = "All repeats are done. Take the sample out."
        return station.showing(
            phase="finished", step=sample.wanted, position="", connect="", prompt=prompt
        )
    return _at_position(station.showing(step=sample.next_repeat), batch.recipe.positions[0])


def _at_position(station: Station, position: str) -> Station:
    view = station.view
    where = f", position {position}" if position else ""
    prompt = f"Mount sample {view.sample} of batch {view.batch} for repeat {view.step} of {view.steps}{where}."
    return station.having(order_id="").showing(
        phase="ready", connect="sample", position=position, prompt=prompt
    )


def _under_way(station: Station, batch: Batch) -> bool:
    """Whether a sweep of the present measurement is ordered or taken."""
    return station.view.phase == "busy" or station.view.position not in (
        "",
        batch.recipe.positions[0],
    )


def proceed(desk: OrchestratorStore, station: Station, command: Proceed) -> None:
    view = station.view
    batch = desk.open_batch(view.batch)
    recipe = batch.recipe
    if view.position == recipe.positions[0]:
        station = station.having(measurement_id=ordered_sweep_id(order_id(command)))
    labels = Labels(
        batch_id=view.batch_id,
        batch=view.batch,
        product=view.product,
        line=batch.opened.line,
        station=view.station,
        sample=view.sample,
        repeat=view.step,
        operator=command.by,
    )
    desk.send_order(
        station,
        command,
        settings=recipe.sweep,
        parameters=recipe.parameters,
        seal=seal_for(station, recipe, desk.now_s()),
        slot=SweepContext(
            labels=labels,
            measurement_id=station.measurement_id,
            position=view.position,
            recipe=batch.opened.recipe,
        ),
    )


def sweep_taken(desk: OrchestratorStore, station: Station, taken: SweepTaken) -> None:
    before = station
    if (
        taken.seal
        and taken.analyser
        and (problems := taken.seal.problems(taken.analyser, taken.at_s))
    ):
        station = uncalibrated(station, problems[0])
    positions = desk.open_batch(station.view.batch).recipe.positions
    if following := positions[positions.index(taken.slot.position) + 1 :]:
        station = _at_position(station, following[0])
    station = station.having(swept=not following)
    if station.view is before.view:
        desk.save_unseen(station)
    else:
        desk.save_station(station)


def judged(desk: OrchestratorStore, station: Station, result: Result) -> None:
    """An invalid result is kept, but fills no repeat."""
    view = station.view
    batch = desk.open_batch(view.batch)
    desk.state.put(batches.result_key(view.batch_id, result.measurement_id), result)
    invalid = result.judgement.verdict == "invalid"
    if not invalid:
        counted = {
            **batch.samples[view.sample].counted,
            result.measurement_id: result.labels.repeat,
        }
        batch = batch.with_sample(view.sample, counted=counted)
        desk.save_batch(batch)
    notice = (
        "That sweep cannot be judged and does not count. Mend the cause and measure again."
        if invalid
        else ""
    )
    # Each view carries the result again, and the spectrum would be most of it.
    shown = result.model_copy(
        update={"judgement": result.judgement.model_copy(update={"spectrum": ()})}
    )
    desk.save_station(
        _at_next_repeat(station, batch).showing(
            result=shown, notice=notice, notice_is_problem=invalid
        )
    )


def repeat(desk: OrchestratorStore, station: Station) -> None:
    view = station.view
    if view.phase != "finished":
        raise TriaxError("a further repeat can be added once the sample's repeats are done")
    batch = desk.open_batch(view.batch).with_sample(view.sample, wanted=view.steps + 1)
    desk.save_batch(batch)
    desk.save_station(_at_next_repeat(station, batch))


def void(desk: OrchestratorStore, command: VoidResult) -> None:
    batch = desk.open_batch(command.batch)
    key = batches.result_key(batch.opened.batch_id, command.measurement_id)
    if (result := desk.state.get(key, Result)) is None:
        raise TriaxError(f"the batch {command.batch!r} has no such result, or it is void already")
    desk.state.delete(key)
    _publish_void(desk, batch.opened.batch_id, command.measurement_id, command.reason, command.by)
    name = result.labels.sample
    batch = batch.having(voided=batch.voided + 1)
    if sample := batch.samples.get(name):
        counted = {
            each: repeat
            for each, repeat in sample.counted.items()
            if each != command.measurement_id
        }
        batch = batch.with_sample(name, counted=counted)
        if sample.station:
            _show_void(desk, desk.station(sample.station), batch, result)
        else:
            batch = sampling.settle(batch, name)
    desk.save_batch(batch)


def _show_void(desk: OrchestratorStore, station: Station, batch: Batch, result: Result) -> None:
    view = station.view
    if view.result and view.result.measurement_id == result.measurement_id:
        station = station.showing(result=None)
    if not _under_way(station, batch):
        station = _at_next_repeat(station, batch)
    desk.save_station(
        station.showing(notice=f"Repeat {result.labels.repeat} is void.", notice_is_problem=False)
    )


def release(desk: OrchestratorStore, station: Station, by: str) -> tuple[Station, Batch]:
    """The sample leaves the station, finished or not. The caller saves both."""
    view = station.view
    batch = desk.open_batch(view.batch)
    if _under_way(station, batch):
        # The sweep may still arrive, and by then the tube may hold something else.
        reason = "its batch was aborted" if station.swept else "aborted before it was complete"
        _publish_void(desk, view.batch_id, station.measurement_id, reason, by)
    batch = sampling.settle(
        batch.with_sample(view.sample, station="", wanted=batch.recipe.repeats), view.sample
    )
    finished = view.phase == "finished"
    notice = (
        f"Sample {view.sample} is done."
        if finished
        else f"Sample {view.sample} is put down. Scan it to resume."
    )
    return idle(station, notice).showing(result=view.result if finished else None), batch


def _publish_void(
    desk: OrchestratorStore, batch_id: str, measurement_id: str, reason: str, by: str
) -> None:
    void_id = derive_id("void", measurement_id)
    desk.publish(
        Voided(
            id=void_id,
            at_s=desk.now_s(),
            measurement_id=measurement_id,
            batch_id=batch_id,
            reason=reason,
            by=by,
        )
    )
