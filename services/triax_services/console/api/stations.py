"""The API's routes for stations. Each command is answered with the station as it then stands."""

from triax.archive import browsing
from triax.archive.reader import StoredResult
from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.messages.commands import (
    Abort,
    Describe,
    OpenBatch,
    Proceed,
    Repeat,
    StartCalibration,
    StartCheck,
    StartSample,
    StationCommand,
)
from triax.messages.measuring import StationChanged
from triax.operations.labels import require_context_labels
from triax.views.station import Station
from triax_services.console.api import models, requests
from triax_services.console.api.routing import api_routers
from triax_services.console.auth.access import Anyone
from triax_services.console.context import Line, LineAccess, StationInPath

reads, commands = api_routers("operator")


def _body(line: LineAccess, state: StationChanged) -> models.Station:
    problems = line.live.health().at_stations([state.station])
    form = Station.of(state, (each.title for each in problems if each.blocks))
    result = state.result and models.Result.with_url(line, StoredResult(state.result, None))
    return models.Station(**vars(form) | {"result": result})


def _ask(line: LineAccess, command: StationCommand) -> models.Station:
    return _body(line, StationChanged.model_validate(line.ask(command).data))


@reads.get("/stations")
def list_stations(line: Line) -> list[models.Station]:
    """Says what each station is doing, and whether it can measure."""
    return [_body(line, state) for state in line.stations()]


@commands.post("/stations/{station}/start")
def start_sample(
    body: requests.NewSample, state: StationInPath, caller: Anyone, line: Line
) -> models.Station:
    """Starts or resumes a sample, and opens its batch where the settings allow that."""
    command = StartSample(
        by=caller.signature(body.by),
        station=state.station,
        batch=body.batch,
        sample=body.sample,
        recipe=line.recipe_name(body.recipe),
    )
    return _ask(line, command)


@commands.post("/stations/{station}/context")
def scan_context(
    body: requests.Scan, state: StationInPath, caller: Anyone, line: Line
) -> models.Station:
    """Gives the mounted sample's batch a key in `context_wanted`. It never replaces a value."""
    by = caller.signature(body.by)
    if body.batch != state.batch or not body.context.keys() <= set(state.context_wanted):
        raise TriaxError(phrase("the station is no longer asking for that"))
    require_context_labels(body.context, state.sample)
    line.ask(OpenBatch(by=by, batch=body.batch, context=body.context))
    return _ask(line, Describe(by=by, station=state.station))


@commands.post("/stations/{station}/proceed")
def proceed(
    body: requests.Step, state: StationInPath, caller: Anyone, line: Line
) -> models.Station:
    """Says that what the prompt asks for is done. It does not wait for the sweep."""
    by = caller.signature(body.by)
    return _ask(line, Proceed(by=by, station=state.station, revision=body.revision))


@commands.post("/stations/{station}/repeat")
def add_repeat(
    body: requests.SignedRequest, state: StationInPath, caller: Anyone, line: Line
) -> models.Station:
    """Adds a repeat to a finished sample."""
    return _ask(line, Repeat(by=caller.signature(body.by), station=state.station))


@commands.post("/stations/{station}/abort")
def abort_task(
    body: requests.SignedRequest, state: StationInPath, caller: Anyone, line: Line
) -> models.Station:
    """Puts the sample down, or leaves the calibration or check."""
    return _ask(line, Abort(by=caller.signature(body.by), station=state.station))


@commands.post("/stations/{station}/calibrate")
def start_calibration(
    body: requests.NewCalibration, state: StationInPath, caller: Anyone, line: Line
) -> models.Station:
    """Starts a guided calibration, which begins with a check of the bench as found."""
    command = StartCalibration(
        by=caller.signature(body.by),
        station=state.station,
        recipe=browsing.recipe_text(line.archive, body.recipe) or line.recipe_name(body.recipe),
        method=body.method,
        connector=body.connector,
        without_check=body.without_check,
    )
    return _ask(line, command)


@commands.post("/stations/{station}/check")
def start_check(
    body: requests.NewCheck, state: StationInPath, caller: Anyone, line: Line
) -> models.Station:
    """Starts a check of the bench: by its check standard if it has one, else by a through."""
    if body.renew or body.reason:
        caller.demand("supervisor")
    by = caller.signature(body.by)
    return _ask(
        line, StartCheck(by=by, station=state.station, renew=body.renew, reason=body.reason)
    )
