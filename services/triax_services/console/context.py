"""What the routes work with: the settings, the line, the archive and the credentials."""

import asyncio
from collections.abc import Iterator
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from triax.archive.reader import Archive, StoredBatch, StoredResult
from triax.base.errors import TriaxError
from triax.base.processes import ORCHESTRATOR
from triax.bus.connection import LineConnection, LineDownError
from triax.messages.base import Command
from triax.messages.measuring import StationChanged
from triax.recipes.load import load_recipe, recipe_names
from triax.recipes.model import Recipe
from triax.settings.line import Settings
from triax_services.console.auth.sessions import Sessions, Throttle
from triax_services.console.auth.users import Users
from triax_services.console.live import LiveLine, open_archive
from triax_services.console.recent import KINDS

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
        self.download_slots = asyncio.Semaphore(_DOWNLOADS_AT_ONCE)
        self.live = LiveLine(settings)

    def close(self) -> None:
        if self.sessions:
            self.sessions.close()

    def ask(self, command: Command, of: str = ORCHESTRATOR) -> None:
        """Sends a command, and raises its refusal.

        Its effects precede its answer on the bus, so `live` shows them when this returns.
        """
        with self.remote(of) as remote:
            remote.ask(command)

    def remote(self, needs: str) -> LineConnection:
        """Connects to the line, and refuses at once if the process that is needed is down."""
        remote = LineConnection(self.settings, KINDS, self.live.take)
        try:
            remote.connect()
            process = remote.client.roster.get(needs)
            if not (process and process.alive):
                raise LineDownError(
                    f"the {needs} is not running, so nothing was done; see `triax status`"
                )
        except BaseException:
            remote.client.close()
            raise
        return remote

    def recipe_names(self) -> list[str]:
        return recipe_names(self.settings.recipe_dir)

    def recipe(self, name: str) -> Recipe:
        """Loads a recipe by name alone. A path would let a request read this machine's files."""
        known = self.recipe_names()
        if name not in known:
            raise HTTPException(
                422, f"there is no recipe {name!r:.130}; choose one of: {', '.join(known)}"
            )
        return load_recipe(name, folder=self.settings.recipe_dir)

    def recipe_text(self, name: str | None) -> str:
        """Gives a recipe as a command carries it. No text leaves the choice to the line."""
        return self.recipe(name).to_text() if name else ""


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


LineContext = Annotated[Context, Depends(_context)]


def _archive(context: LineContext) -> Iterator[Archive]:
    with open_archive(context.settings) as archive:
        yield archive


OpenArchive = Annotated[Archive, Depends(_archive)]


def _batch(batch_id: str, context: LineContext, archive: OpenArchive) -> StoredBatch:
    if batch := context.live.batch(archive, batch_id):
        return batch
    raise HTTPException(404, "there is no batch with this id")


BatchInPath = Annotated[StoredBatch, Depends(_batch)]


def _result(sweep_id: str, context: LineContext, archive: OpenArchive) -> StoredResult:
    if stored := context.live.result(archive, sweep_id):
        return stored
    raise HTTPException(404, "there is no result with this sweep id")


ResultInPath = Annotated[StoredResult, Depends(_result)]


async def _station(station: str, context: LineContext) -> StationChanged:
    try:
        return context.live.station(station)
    except TriaxError as error:
        raise HTTPException(404, str(error)) from None


StationInPath = Annotated[StationChanged, Depends(_station)]
