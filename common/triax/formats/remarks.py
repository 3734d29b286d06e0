"""Reads what the comments of a file say about the measurement."""

import re
from collections.abc import Iterable

from triax.formats.parameters import parameters_in
from triax.formats.tables.vocabulary import Term
from triax.formats.tables.wording import read_wording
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


def port_impedances_ohm(remarks: Iterable[str]) -> list[float]:
    """Lists the impedances to which the remarks say that the data is referred."""
    found = _PORT_IMPEDANCE.findall(fold("\n".join(remarks)))
    return [float((after or before).replace(",", ".")) for after, before in found]


def says_normalised(remarks: Iterable[str]) -> bool:
    """Says whether a remark calls the leakage normalised as a screening attenuation is.

    The word alone is no sign, since analysers also use it for a calibration and for the ports.
    """
    for remark in remarks:
        said = read_wording(remark.replace("150", ""))
        is_of_screening = said.has(Term.SCREENING) or re.search(
            r"(?<!\d)(?:150|62153)(?!\d)", remark
        )
        if (
            said.has(Term.NORMALISED)
            and is_of_screening
            and not said.has(Term.OFF, Term.TRANSMISSION)
        ):
            return True
    return False


def says_transfer_impedance(remarks: Iterable[str]) -> bool:
    """Says whether a remark puts a transfer impedance in the place of S21."""
    return any(
        "S21" in parameters_in(remark[:200]) and read_wording(remark).has(Term.TRANSFER_IMPEDANCE)
        for remark in remarks
    )


def uncorrected(remarks: Iterable[str], parameters: Iterable[str]) -> set[str]:
    """Picks the parameters that the remarks say were measured with error correction off."""
    text = fold("\n".join(remarks))
    if _OFF_FOR_ALL.search(text):
        return set(parameters)
    return {name.upper() for name in _OFF_FOR_ONE.findall(text)} & set(parameters)
