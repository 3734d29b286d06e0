"""Reads what the comments of a file say about the measurement."""

import re
from collections.abc import Iterable

from triax.formats.text import fold

_OFF_FOR_ONE = re.compile(r"(s\d\d)(?:\((?:off|none)\)|:none\b|:\w{0,20}\((?:off|--)\))")
_OFF_FOR_ALL = re.compile(
    r"""
    uncorrected | (?<![a-z]) uncal | nekalibr | nekorigov | unkalibr | unkorrigiert
    | (?<![a-z]) raw[._]data | (?m:^\W*raw\ data\W*$)
    | (?<![a-z]) (?:not|no|without) \  (?:calibrat|correct) (?:ed|ion)
    | bez\ kalibrace | ohne\ kalibr | nicht\ (?:kalibriert|korrigiert)
    | (?: (?<![a-z]) (?<!power\ ) (?<!fixture\ ) (?<!loss\ ) (?<!offset\ ) | fehler )
      (?:corr|correction\d?|corrected|cal|calibrat(?:ion|ed)|kalibr[a-z]+|korekce|korrektur)
      (?:\ ?(?:state|status))? [ \t.:=,;"]{1,8}
      (?: (?:off|none|vyp\w*|aus|keine|zadna|false|disabled|inactive|invalid|not\ applied)\b
        | (?:no|ne|nein|0) (?m:[ \t,;"]*$) )
    """,
    re.VERBOSE,
)
_PORT_IMPEDANCE = re.compile(
    r"""
    (?: (?:port|reference|ref\.?|system|bezugs|referenz|tor|referencni|vztazna) [\s\d_]{0,4}
        (?:impedan[cz]e?s?|widerstand|z(?![a-z])) | impedance\ portu | (?<![a-z])z_?(?:0|ref)
      | (?:re)?norm(?:ali[sz]ed|iert|ovano)\ (?:to|auf|na)
      | port\ ?\d (?=[\s:=]{1,8} [\d.,]+\ ?(?:ohm|ω))
    ) (?:[\s(]*port\ ?\d\)?)? [\s:=]{1,8} (\d+(?:[.,]\d+)?)
    | (?<![\d.,]) (\d{1,4}) [ -]? (?:ohms?|ω) \  (?:ports|reference)\b
    """,
    re.VERBOSE,
)
_NORMALISED = re.compile(r"normali[sz]|normier|normov")
_OF_SCREENING = re.compile(r"(?<!\d)(?:150|62153)(?!\d)|screen|shield|schirm|stine")
_NOT_APPLIED = re.compile(r"\b(?:off|not|aus|nicht|vyp|through|thru|unnorm|nenorm)")
_TRANSFER_IMPEDANCE = re.compile(r"\bz_?t\b|transfer ?imp|kopplungswid|prenosova imp")


def port_impedances_ohm(remarks: Iterable[str]) -> list[float]:
    """Lists the impedances to which the remarks say that the data is referred."""
    found = _PORT_IMPEDANCE.findall(fold("\n".join(remarks)))
    return [float((after or before).replace(",", ".")) for after, before in found]


def says_normalised(remarks: Iterable[str]) -> bool:
    """Says whether a remark calls the leakage normalised as a screening attenuation is.

    The word alone is no sign, since analysers also use it for a calibration and for the ports.
    """
    return any(
        _NORMALISED.search(text) and _OF_SCREENING.search(text) and not _NOT_APPLIED.search(text)
        for text in map(fold, remarks)
    )


def says_transfer_impedance(remarks: Iterable[str]) -> bool:
    """Says whether a remark puts a transfer impedance in the place of S21."""
    return any("s21" in text and _TRANSFER_IMPEDANCE.search(text) for text in map(fold, remarks))


def uncorrected(remarks: Iterable[str], parameters: Iterable[str]) -> set[str]:
    """Picks the parameters that the remarks say were measured with error correction off."""
    text = fold("\n".join(remarks))
    if _OFF_FOR_ALL.search(text):
        return set(parameters)
    return {name.upper() for name in _OFF_FOR_ONE.findall(text)} & set(parameters)
