"""The API's routes for results."""

from typing import Annotated

from fastapi import HTTPException, Query

from triax.archive import browsing
from triax.base.names import Name
from triax.messages.commands import SetReference, VoidResult
from triax_services.console.api import models, requests
from triax_services.console.api.routing import MAX_PAGE, UNKNOWN_ID, Limit, api_routers
from triax_services.console.auth.access import Anyone
from triax_services.console.context import BatchInPath, Line, ResultInPath

reads, commands = api_routers("operator")


@reads.get("/batches/{batch_id}/results", responses=UNKNOWN_ID)
def list_results(
    batch: BatchInPath,
    line: Line,
    after: Annotated[
        str | None, Query(description="The `sweep_id` that ended the page before.")
    ] = None,
    limit: Limit = MAX_PAGE,
) -> list[models.Result]:
    """Lists a batch's verdicts, oldest first, the voided and the invalid ones too."""
    archive, batch_id = line.archive, batch.batch_id
    if after is not None and not list(archive.results(measurement_id=after, batch_id=batch_id)):
        raise HTTPException(422, "after: this list has no result with this sweep id")
    stored = browsing.batch_results(archive, batch_id, limit, after)
    return [models.Result.with_leak(line, each) for each in stored]


@reads.get("/results")
def find_results(
    line: Line,
    sample: Annotated[Name, Query(description="A name or serial number, in any letter case.")],
    limit: Limit = MAX_PAGE,
) -> list[models.Result]:
    """Lists the latest verdicts on a sample, in whichever batches it came, oldest first."""
    stored = line.archive.results(sample=sample, last=limit)
    return [models.Result.with_leak(line, each) for each in stored]


@reads.get("/results/{sweep_id}", responses=UNKNOWN_ID)
def read_result(stored: ResultInPath, line: Line) -> models.Result:
    """Gives one verdict, in its latest revision."""
    return models.Result.with_leak(line, stored, in_a_list=False)


@commands.post("/results/{sweep_id}/void")
def void_result(
    body: requests.NewVoid, stored: ResultInPath, caller: Anyone, line: Line
) -> models.Result:
    """Voids a result. Once its batch has left the bench, that takes a supervisor."""
    sweep_id = stored.result.measurement_id
    if not line.batch(stored.result.in_batch).is_at_the_bench:
        caller.demand("supervisor")
    line.ask(
        VoidResult(
            by=caller.signature(body.by),
            measurement_id=sweep_id,
            reason=body.reason,
            supervisor=caller.supervises and not body.at_station,
        )
    )
    return models.Result.with_url(line, line.result(sweep_id))


@commands.post("/results/{sweep_id}/reference")
def set_reference(
    body: requests.NewReference, caller: Anyone, stored: ResultInPath, line: Line
) -> models.Result:
    """Has mounting and tension checked against this result's sweep. It takes a supervisor."""
    caller.demand("supervisor")
    sweep_id = stored.result.measurement_id
    line.ask(SetReference(by=caller.signature(body.by), measurement_id=sweep_id, end=body.end))
    return models.Result.with_url(line, stored)
