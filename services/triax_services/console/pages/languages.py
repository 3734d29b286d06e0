"""Chooses the language of the operator's pages."""

import re
from typing import Annotated

from babel import negotiate_locale
from fastapi import Depends, Request

from triax_services.languages.translator import LANGUAGES

LANGUAGE_COOKIE = "triax_language"


async def operators_language(request: Request) -> str:
    """Takes the language chosen on the page, or else the station's, or else the browser's."""
    station = request.path_params.get("station") or request.query_params.get("station")
    stations = request.app.state.context.settings.stations
    wishes = [request.cookies.get(LANGUAGE_COOKIE)]
    wishes += [each.language for each in stations if each.name == station]
    # Browsers list their languages in the order of preference, as in "cs-CZ,cs;q=0.9,en;q=0.8".
    wishes += re.findall(r"(?:^|,)\s*([a-z]+)", request.headers.get("accept-language", "").lower())
    return negotiate_locale(filter(None, wishes), LANGUAGES) or "en"


OperatorsLanguage = Annotated[str, Depends(operators_language)]
