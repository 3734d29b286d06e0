"""The `--unit` option, which is a short way to a layout's keys."""

import re
from typing import Any

from triax.base.errors import TriaxError
from triax.formats.numbers import HZ_PER_UNIT
from triax.formats.text import excerpt

_KEYS: dict[str, dict[str, Any]] = {
    **{unit: {"frequency_unit": unit} for unit in HZ_PER_UNIT},
    **{
        unit: {"unit": unit, "normalised": False}
        for unit in ("db", "attenuation", "linear", "re-im")
    },
    "ri": {"unit": "re-im", "normalised": False},
    "normalised": {"unit": "db", "normalised": True},
    "normalized": {"unit": "db", "normalised": True},
}


def parse_units(text: str | None) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for word in re.findall(r"[^\s,;/]+", (text or "").lower()):
        if word not in _KEYS or keys.keys() & _KEYS[word].keys():
            raise TriaxError(
                f"--unit {excerpt(text or '')} is not understood: give one of dB, attenuation, "
                "normalised, linear and re-im, or one of Hz, kHz, MHz and GHz, or one of each as "
                "in MHz,dB"
            )
        keys |= _KEYS[word]
    return keys
