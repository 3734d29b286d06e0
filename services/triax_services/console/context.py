"""What the routes work with: the settings, the line, the archive and the credentials."""

import asyncio
from collections.abc import Callable, Iterator
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.concurrency import run_in_threadpool

from triax.archive.batches import batch_by_id
from triax.archive.opening import open_archive
from triax.archive.products import UnknownProductError, find_product, products
from triax.archive.reader import Archive, StoredResult
from triax.base.errors import LineDownError, TriaxError
from triax.base.phrases import phrase
from triax.base.processes import ORCHESTRATOR
from triax.bus.connection import CONNECT_TIMEOUT_S, LineConnection
from triax.messages.base import Answer, Command
from triax.messages.commands import StationCommand
from triax.messages.measuring import StationChanged
from triax.recipes.load import own_recipe_files
from triax.settings.line import Settings
from triax.views.batch import Batch
from triax.views.product import Product
from triax_services.console.auth.sessions import Sessions, Throttle
from triax_services.console.auth.users import Users
from triax_services.console.live import LiveLine
from triax_services.console.pages.downloads import make_file

_LAST_TRY_S = 0.5
"""So long a command looks for an archiver that is known to be away, in case it is just back."""
_DOWNLOADS_AT_ONCE = 2


class Context:
    """What all requests to one console share."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.users = Users(settings)
        if settings.console.needs_login and not self.users.read().logins:
            raise TriaxError(
                f"with these settings the console demands logins, and {self.users.path} has none: "
                "add one with `triax users add NAME --role supervisor`"
            )
        settings.data_dir.mkdir(parents=True, exist_ok=True)
        sessions_path = settings.data_dir / "sessions.sqlite"
        self.sessions = Sessions(sessions_path) if settings.console.needs_login else None
        self.throttle = Throttle()
        self._download_slots = asyncio.Semaphore(_DOWNLOADS_AT_ONCE)
        self.live = LiveLine(settings)

    async def made_file(self, make: Callable[..., bytes], *arguments: object) -> bytes:
        async with self._download_slots:
            return await run_in_threadpool(make_file, self.settings, make, *arguments)

    def close(self) -> None:
        if self.sessions:
            self.sessions.close()


class LineAccess:
    """One request's way to the line: it reads the archive, and sends commands."""

    def __init__(self, context: Context, archive: Archive) -> None:
        self.settings, self.live, self.archive = context.settings, context.live, archive

    def ask(self, command: Command) -> Answer:
        """Sends a command, and raises its refusal. The archive then holds all that follows."""
        with LineConnection(self.settings) as connection:
            connection.connect(CONNECT_TIMEOUT_S if self.live.client.connected else _LAST_TRY_S)
            leader = connection.client.roster.get(ORCHESTRATOR)
            if isinstance(command, StationCommand) and not (leader and leader.alive):
                raise LineDownError(
                    phrase(
                        "the orchestrator is not running, so nothing was done; see `triax status`"
                    )
                )
            return connection.ask(command)

    def products(self) -> list[Product]:
        """Gives those that the stations offer, and all that have been used."""
        known = products(self.archive, self.settings)
        return [each for each in known if each.is_offered or each.revision]

    def recipe_names(self) -> list[str]:
        return [each.product for each in self.products() if each.is_offered]

    def product(self, name: str, status: int = 404) -> Product:
        try:
            return find_product(self.archive, self.settings, name)
        except UnknownProductError as error:
            raise HTTPException(status, str(error)) from None

    def recipe_name(self, name: str | None) -> str:
        """Lets only a known name into a command, since a request may bring no recipe of its own."""
        if name and name not in own_recipe_files(self.settings.recipe_dir):
            self.product(name, 422)
        return name or ""

    def batch(self, batch_id: str) -> Batch:
        if batch := batch_by_id(self.archive, batch_id):
            return batch
        raise HTTPException(
            404, phrase("there is no batch with the id {batch_id!r:.130}", batch_id=batch_id)
        )

    def result(self, sweep_id: str) -> StoredResult:
        for stored in list(self.archive.results(measurement_id=sweep_id)):
            return stored
        raise HTTPException(404, phrase("there is no result with this sweep id"))

    def station(self, name: str) -> StationChanged:
        """Gives a station's state, which is an idle one until the orchestrator has told of it."""
        try:
            line = self.settings.station(name).line or self.settings.line
        except TriaxError as error:
            raise HTTPException(404, str(error)) from None
        unheard = StationChanged(id=name, at_s=0, station=name, line=line, revision=0)
        return self.archive.state(StationChanged, name) or unheard

    def stations(self) -> list[StationChanged]:
        return [self.station(each.name) for each in self.settings.stations]


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


LineContext = Annotated[Context, Depends(_context)]


def _line(context: LineContext) -> Iterator[LineAccess]:
    with open_archive(context.settings, or_empty=True) as archive:
        yield LineAccess(context, archive)


Line = Annotated[LineAccess, Depends(_line)]


def _batch(batch_id: str, line: Line) -> Batch:
    return line.batch(batch_id)


def _result(sweep_id: str, line: Line) -> StoredResult:
    return line.result(sweep_id)


def _station(station: str, line: Line) -> StationChanged:
    return line.station(station)


BatchInPath = Annotated[Batch, Depends(_batch)]
ResultInPath = Annotated[StoredResult, Depends(_result)]
StationInPath = Annotated[StationChanged, Depends(_station)]
