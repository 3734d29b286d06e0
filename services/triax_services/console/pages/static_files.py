"""Serves our scripts and styles, and plotly's script out of its installed package."""

import mimetypes
import re
from functools import cache
from pathlib import Path

from starlette.staticfiles import StaticFiles

# Windows takes these from a registry that other programs change.
mimetypes.add_type("text/javascript", ".js")
mimetypes.add_type("text/css", ".css")
mimetypes.add_type("image/svg+xml", ".svg")

# It finds plotly without importing it, whose Python we do not use.
FILES = StaticFiles(
    directory=Path(__file__).parent / "static", packages=[("plotly", "package_data")]
)


@cache
def map_style_id() -> str:
    """Gives the id of the style sheet that plotly adds for maps.

    Our content policy refuses that sheet, and plotly leaves it out if an element has its id.
    """
    script = Path(FILES.lookup_path("plotly.min.js")[0]).read_bytes()
    found = re.search(rb'getElementById\("([0-9a-f]{64})"\)', script)
    return found[1].decode() if found else "map-style"
