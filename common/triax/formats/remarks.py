"""Reads what the comments of a file say about the measurement."""

import re
from collections.abc import Iterable

from triax.formats.text import fold

_OFF_FOR_ONE = re.compile(r"(s\d\d)(?:\((?:off|none)\)|:none\b|:\w{0,20}\((?:off|--)\))")
_OFF_FOR_ALL = re.compile(
    r"""
    uncorrected | uncalibrated | nekalibr | unkalibr | \(raw_data\)
    | not\ (?:calibrated|corrected) | (?<![a-z])no\ (?:calibration|correction)
    | (?<![a-z]) (?<!power\ ) (?<!fixture\ ) (?<!loss\ ) (?<!offset\ )
      (?:corr|correction\d?|cal|calibration) (?:\ state|\ status)? [\s:=,;"]{1,8} (?:off|none)\b
    """,
    re.VERBOSE,
)


def uncorrected(remarks: Iterable[str], parameters: Iterable[str]) -> set[str]:
    """Picks the parameters that the remarks say were measured with error correction off."""
    text = fold("\n".join(remarks))
    if _OFF_FOR_ALL.search(text):
        return set(parameters)
    return {name.upper() for name in _OFF_FOR_ONE.findall(text)} & set(parameters)
