"""What the lines above the numbers say of the measurement, and whether the numbers are all there."""

import re
from collections.abc import Iterable, Sequence

from triax.base.errors import TriaxError
from triax.formats.text import excerpt, fold

_OFF_FOR_ONE = re.compile(r"(s\d\d)(?:\((?:off|none)\)|:none\b|:\w{0,20}\((?:off|--)\))")
_OFF_FOR_ALL = re.compile(
    r"uncorrected|uncalibrated|not (?:calibrated|corrected)|(?<![a-z])no (?:calibration|correction)|nekalibr|unkalibr"
    r"|(?<![a-z])(?<!power )(?<!fixture )(?<!loss )(?<!offset )"
    r"(?:corr|correction\d?|cal|calibration)(?: state| status)?[\s:=,;\"]{1,8}(?:off|none)\b|\(raw_data\)"
)


def uncorrected(remarks: Iterable[str], parameters: Iterable[str]) -> set[str]:
    """Those of the parameters that the remarks say were measured with error correction off."""
    text = fold("\n".join(remarks))
    if _OFF_FOR_ALL.search(text):
        return set(parameters)
    return {name.upper() for name in _OFF_FOR_ONE.findall(text)} & set(parameters)


def check_last_number(cells: Sequence[str], line: int) -> None:
    """For a file that stops without a line feed: -8.397E+01, cut to -8.39, would still be a number.

    `cells` are the last of their column. A writer that gave them all one shape gave it to the very last too.
    """
    *earlier, last = map(_shape, cells)
    # A spreadsheet drops trailing zeros, so equal shapes show a fixed format only with an exponent or a kept zero.
    fixed = (
        len(earlier) > 2
        and len(set(earlier)) == 1
        and (earlier[0][1] or any(c[-1] == "0" for c in cells[:-1]))
    )
    if (
        fixed
        and last < earlier[0]
        and not (earlier[0][1] and cells[-1].lstrip("+-").startswith("0.000"))
    ):
        raise TriaxError(
            f"the file is cut short: line {line} ends in the middle of a number, {excerpt(cells[-1])}"
        )


def _shape(number: str) -> tuple[int, int]:
    """How many digits follow the decimal mark, and how many the exponent has."""
    mantissa, _, exponent = number.lower().partition("e")
    return len(mantissa.replace(",", ".").partition(".")[2]), len(exponent.lstrip("+-"))
