"""The API's reference page, drawn from its OpenAPI description.

The usual viewers would need the internet.
"""

from copy import deepcopy
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse, JSONResponse

from triax_services.console.context import LineContext
from triax_services.console.pages.rendering import Page

router = APIRouter()


def _type_in_words(schema: dict[str, Any]) -> str:
    if "$ref" in schema:
        return str(schema["$ref"]).rpartition("/")[2]
    if "anyOf" in schema:
        return " or ".join(_type_in_words(each) for each in schema["anyOf"])
    if "enum" in schema:
        return " | ".join(f'"{value}"' for value in schema["enum"])
    if schema.get("type") == "array":
        return f"list of {_type_in_words(schema['items'])}"
    return str(schema.get("format") or schema.get("type", ""))


@router.get("/api/openapi.json")
def description(request: Request, context: LineContext) -> JSONResponse:
    spec = deepcopy(request.app.openapi())
    if not context.settings.console.needs_login:
        for methods in spec["paths"].values():
            for operation in methods.values():
                # In OpenAPI, an empty requirement makes the token optional.
                operation.setdefault("security", []).append({})
    return JSONResponse(spec)


@router.get("/api")
def reference(request: Request, page: Page) -> HTMLResponse:
    return page("api.html", spec=request.app.openapi(), type_in_words=_type_in_words)
