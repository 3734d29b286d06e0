"""What the lines above the numbers say of the measurement, and whether the numbers are all there."""

import re
from collections.abc import Iterable, Sequence

from triax.errors import TriaxError
from triax.formats.text import excerpt, fold

_OFF_FOR_ONE = re.compile(r"(s\d\d)(?:\((?:off|none)\)|:none\b|:\w{0,20}\((?:off|--)\))")
_OFF_FOR_ALL = re.compile(
    r"uncorrected|uncalibrated|not (?:calibrated|corrected)|(?<![a-z])no (?:calibration|correction)|nekalibr|unkalibr"
    r"|(?<![a-z])(?:corr|correction\d?|cal|calibration)(?: state| status)?[\s:=,;\"]{1,8}(?:off|none)\b|\(raw_data\)"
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
    *earlier, last = cells
    exponents = {len(re.split("[eE]", cell)[1]) if "e" in cell.lower() else 0 for cell in earlier}
    decimals = {len(re.split("[.,]", cell)[-1]) if re.search("[.,]", cell) else 0 for cell in earlier}
    if len(earlier) < 3:
        return
    if 0 not in exponents:
        widths = {len(re.split("[eE]", cell)[1].lstrip("+-")) for cell in earlier}
        cut = "e" not in last.lower() or len(re.split("[eE]", last)[1].lstrip("+-")) < min(widths)
    else:
        own = len(re.split("[.,]", last)[-1]) if re.search("[.,]", last) else 0
        # A spreadsheet drops trailing zeros, so equal lengths show a fixed format only where one of them is kept.
        fixed = len(decimals) == 1 and any(cell.endswith("0") for cell in earlier)
        cut = fixed and own < min(decimals)
    if cut:
        raise TriaxError(f"the file is cut short: line {line} ends in the middle of a number, {excerpt(last)}")
