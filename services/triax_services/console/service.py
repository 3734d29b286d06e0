"""The console's process."""

import uvicorn
from fastapi import FastAPI
from fastapi.responses import PlainTextResponse

from triax.settings.line import Settings


class Console:
    def __init__(self, settings: Settings) -> None:
        app = FastAPI(docs_url=None, redoc_url=None)
        app.get("/")(lambda: PlainTextResponse(f"Triax console of {settings.site}"))
        config = uvicorn.Config(app, host="127.0.0.1", port=settings.console.port, log_config=None, access_log=False)
        self._server = uvicorn.Server(config)

    def run(self) -> None:
        self._server.run()

    def stop(self) -> None:
        self._server.should_exit = True
