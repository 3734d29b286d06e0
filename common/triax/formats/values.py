"""The `--unit` option: the user's word on the units that a file leaves unsaid."""

import re
from dataclasses import dataclass

from triax.base.errors import TriaxError
from triax.formats.numbers import HZ_PER_UNIT
from triax.formats.text import excerpt
from triax.formats.traces.contents import Form

_FORMS: dict[str, Form] = {
    "db": "db",
    "attenuation": "attenuation",
    "normalised": "screening",
    "normalized": "screening",
    "linear": "linear",
    "re-im": "re-im",
    "ri": "re-im",
}


@dataclass(frozen=True)
class Units:
    """The form of the values and the unit of the frequencies, as far as the user gave them."""

    form: Form = ""
    hz_per_unit: float | None = None


def parse_units(text: str | None) -> Units:
    words = re.findall(r"[^\s,;/]+", (text or "").lower())
    forms = [_FORMS[word] for word in words if word in _FORMS]
    scales = [HZ_PER_UNIT[word] for word in words if word in HZ_PER_UNIT]
    if len(forms) > 1 or len(scales) > 1 or len(forms) + len(scales) < len(words):
        raise TriaxError(
            f"--unit {excerpt(text or '')} is not understood: give one of dB, attenuation, "
            "normalised, linear and re-im, or one of Hz, kHz, MHz and GHz, or one of each as in "
            "MHz,dB"
        )
    return Units(forms[0] if forms else "", scales[0] if scales else None)
