"""Reads what the comments of a file say about the measurement."""

import re
from collections.abc import Iterable

from triax.formats.text import fold

_OFF_FOR_ONE = re.compile(r"(s\d\d)(?:\((?:off|none)\)|:none\b|:\w{0,20}\((?:off|--)\))")
_OFF_FOR_ALL = re.compile(
    r"""
    uncorrected | uncalibrated | nekalibr | nekorigov | unkalibr | unkorrigiert
    | (?<![a-z]) raw[._]data | (?m:^\W*raw\ data\W*$)
    | (?<![a-z]) (?:not|no|without) \  (?:calibrat|correct) (?:ed|ion)
    | bez\ kalibrace | ohne\ kalibr | nicht\ (?:kalibriert|korrigiert)
    | (?<![a-z]) (?<!power\ ) (?<!fixture\ ) (?<!loss\ ) (?<!offset\ )
      (?:corr|correction\d?|cal|calibration|kalibrace|kalibrierung|korekce|korrektur)
      (?:\ state|\ status)? [\s.:=,;"]{1,8} (?:off|none|vyp\w*|aus|keine)\b
    """,
    re.VERBOSE,
)
_PORT_IMPEDANCE = re.compile(
    r"""
    (?: (?:port|reference|ref\.?|system|bezugs|referenz|tor|referencni|vztazna) [\s\d_]{0,4}
        (?:impedan[cz]e?s?|widerstand|z(?![a-z])) | impedance\ portu | (?<![a-z])z_?(?:0|ref)
      | (?:re)?norm(?:ali[sz]ed|iert|ovano)\ (?:to|auf|na)
    ) (?:[\s(]*port\ ?\d\)?)? [\s:=]{1,8} (\d+(?:[.,]\d+)?)
    """,
    re.VERBOSE,
)


def port_impedances_ohm(remarks: Iterable[str]) -> list[float]:
    """Lists the impedances to which the remarks say that the data is referred."""
    found = _PORT_IMPEDANCE.findall(fold("\n".join(remarks)))
    return [float(ohms.replace(",", ".")) for ohms in found]


def uncorrected(remarks: Iterable[str], parameters: Iterable[str]) -> set[str]:
    """Picks the parameters that the remarks say were measured with error correction off."""
    text = fold("\n".join(remarks))
    if _OFF_FOR_ALL.search(text):
        return set(parameters)
    return {name.upper() for name in _OFF_FOR_ONE.findall(text)} & set(parameters)
