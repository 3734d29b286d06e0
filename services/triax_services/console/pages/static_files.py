"""Serves our scripts and styles, and plotly's script out of its installed package."""

import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse

from triax.base.errors import TriaxError

router = APIRouter()

# Named here, because Windows takes these from a registry that other programs change.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


@cache
def _files() -> dict[str, Path]:
    # Found without importing plotly, whose Python we do not use.
    plotly = find_spec("plotly")
    if plotly is None or plotly.origin is None:
        raise TriaxError(
            "the console draws its plots with the package plotly, which is missing: "
            "install Triax again"
        )
    script = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    ours = (Path(__file__).parent / "static").iterdir()
    return {path.name: path for path in (*ours, script) if path.suffix in _MEDIA_TYPES}


@cache
def map_style_id() -> str:
    """Gives the id of the style sheet that plotly adds for maps.

    Our content policy refuses that sheet, and plotly leaves it out if an element has its id.
    """
    script = _files()["plotly.min.js"].read_bytes()
    found = re.search(rb'getElementById\("([0-9a-f]{64})"\)', script)
    return found[1].decode() if found else "map-style"


@router.get("/static/{name}")
def static(name: str, request: Request) -> Response:
    path = _files().get(name)
    if path is None:
        raise HTTPException(404)
    headers = {"cache-control": "no-cache"}
    file = FileResponse(
        path, headers=headers, media_type=_MEDIA_TYPES[path.suffix], stat_result=path.stat()
    )
    if request.headers.get("if-none-match") == file.headers["etag"]:
        return Response(None, 304, headers)
    return file
