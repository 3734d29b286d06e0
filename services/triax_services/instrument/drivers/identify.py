"""Choosing the driver by the analyser's answer to *IDN?."""

import re

from triax_services.instrument.drivers.driver import Driver
from triax_services.instrument.drivers.ena import CopperMountain, Ena
from triax_services.instrument.drivers.link import AnalyserError, Link
from triax_services.instrument.drivers.pna import Pna
from triax_services.instrument.drivers.transcript import Transcript
from triax_services.instrument.drivers.znb import Znb

_KEYSIGHT = r"keysight|agilent"
_DRIVERS: tuple[tuple[str, str, type[Driver]], ...] = (
    (r"rohde", r"ZNB", Znb),
    (_KEYSIGHT, r"E50[67]\d", Ena),
    (_KEYSIGHT, r"N52\d\d|E836\d|E508\d", Pna),
    (r"cmt|copper mountain|planar", r"", CopperMountain),
)


def driver_for(identity: str) -> type[Driver]:
    """Gives the driver for an answer to *IDN?."""
    maker, model = (field.strip() for field in identity.split(",")[:2])
    for makers, models, driver in _DRIVERS:
        if re.match(makers, maker, re.IGNORECASE) and re.match(models, model, re.IGNORECASE):
            return driver
    raise AnalyserError(
        f"no driver for '{identity}': Triax drives the R&S ZNB, Keysight PNA and ENA, and Copper "
        "Mountain analysers. If this is one of them, restore its factory identity string"
    )


def connect(
    resource: str,
    *,
    timeout_s: float = 5.0,
    visa_library: str = "@py",
    transcript: Transcript | None = None,
) -> Driver:
    """Opens a VISA resource. It changes no setting, and leaves the error queue as it is."""
    link = Link(resource, timeout_s, visa_library, transcript)
    try:
        identity = link.identify()
        return driver_for(identity)(link, identity)
    except BaseException:
        link.close()
        raise
