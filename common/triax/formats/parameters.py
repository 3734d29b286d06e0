"""The names of S-parameters: "S21", "SDD21" for a mixed-mode term, "S12_3" beyond nine ports."""

import re

from triax.formats.text import fold

PARAMETER = re.compile(
    r"""
    (?: (?<![a-z]) | (?<=^re) | (?<=^im) | (?<=^db) | (?<=^mag) | (?<=^ang) )
    s_? (?P<modes>[dcs]{2})?
    (?: ([1-9]) ([1-9]) (?!\d)                                    # S21
      | [(\[]? ([1-9]\d?)                                         # S(2,1), S[2 1], S2_1
        (?: [,_;"]{1,3}\ ? | \ (?=\d+[)\]]) ) ([1-9]\d?) [)\]]?
    )""",
    re.VERBOSE,
)
"""An S-parameter in folded text, in any program's spelling."""


def parameter_name(to: int | str, source: int | str, modes: str = "") -> str:
    modes = modes.upper().replace("SS", "")
    gap = "" if len(f"{to}{source}") == 2 else "_"
    return f"S{modes}{to}{gap}{source}"


def parameters_in(text: str) -> list[str]:
    """Lists the S-parameters that a text names, in our spelling."""
    return [
        parameter_name(match[2] or match[4], match[3] or match[5], match["modes"] or "")
        for match in PARAMETER.finditer(fold(text))
    ]


def is_mixed_mode(parameter: str) -> bool:
    return not parameter[1].isdigit()


def is_reflection(parameter: str) -> bool:
    to, source = _ports(parameter)
    return to == source


def two_port_names(transmission: str) -> dict[str, str]:
    """Gives the new names of the other parameters when this one is taken for S21.

    With S34 as S21, port 4 drives: S44 becomes S11, S43 becomes S12, and S33 becomes S22.
    """
    to, source = _ports(transmission)
    to_mode, source_mode = list(transmission[1:3] if is_mixed_mode(transmission) else "SS")
    return {
        parameter_name(source, source, source_mode * 2): "S11",
        parameter_name(source, to, source_mode + to_mode): "S12",
        parameter_name(to, to, to_mode * 2): "S22",
    }


def _ports(parameter: str) -> list[str]:
    digits = parameter.lstrip("SDC")
    return digits.split("_") if "_" in digits else list(digits)
