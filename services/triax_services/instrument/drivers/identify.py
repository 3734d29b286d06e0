"""Connecting to an analyser, with the driver that its station names or its identity calls for."""

import re
from collections.abc import Callable
from functools import partial

from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.settings.line import DriverName, StationSettings
from triax_services.instrument.drivers.driver import Driver
from triax_services.instrument.drivers.ena import CopperMountain, Ena
from triax_services.instrument.drivers.link import AnalyserError, Link
from triax_services.instrument.drivers.pna import Pna
from triax_services.instrument.drivers.transcript import Transcript
from triax_services.instrument.drivers.znb import Znb

_KEYSIGHT = r"keysight|agilent"
_DRIVERS: dict[DriverName, tuple[str, str, type[Driver]]] = {
    "znb": (r"rohde", r"ZNB|ZNA|ZNLE", Znb),
    "pna": (_KEYSIGHT, r"N52\d\d|E836\d|E508\d|P50\d\d|P93\d\d", Pna),
    "ena": (_KEYSIGHT, r"E50[67]\d", Ena),
    "cmt": (r"cmt|copper mountain|planar", r"", CopperMountain),
}


def driver_for(identity: str, named: DriverName | None = None) -> type[Driver]:
    """Gives the driver of that name, or else the one for an answer to *IDN?."""
    if named:
        return _DRIVERS[named][-1]
    maker, model = (field.strip() for field in identity.split(",")[:2])
    for makers, models, driver in _DRIVERS.values():
        if re.match(makers, maker, re.IGNORECASE) and re.match(models, model, re.IGNORECASE):
            return driver
    raise AnalyserError(
        phrase(
            "no driver for '{identity}': if it takes the commands of an R&S ZNB, a Keysight "
            "PNA or ENA, or a Copper Mountain analyser, give its station the key driver with "
            "one of {drivers}",
            identity=identity,
            drivers=", ".join(_DRIVERS),
        )
    )


def connect(
    resource: str,
    *,
    timeout_s: float = 5.0,
    visa_library: str = "@py",
    driver: DriverName | None = None,
    transcript: Transcript | None = None,
    lacking: dict[str, set[str]] | None = None,
) -> Driver:
    """Opens a VISA resource. It changes no setting, and leaves the error queue as it is.

    `lacking` carries `Link.lacking` from one connection to the next, by the analyser's identity.
    """
    lacking = {} if lacking is None else lacking
    link = None
    try:
        link = Link(resource, timeout_s, visa_library, transcript)
        identity = link.identify()
        link.lacking = lacking.setdefault(identity, set())
        return driver_for(identity, driver)(link, identity)
    except BaseException:
        lacking.clear()  # an analyser that is restarted may come back with a new option
        if link:
            link.close()
        raise


def connector(
    station: StationSettings, transcript: Transcript | None = None
) -> Callable[[], Driver]:
    """Gives the function that connects to a station's analyser, as often as needed."""
    if station.resource is None:
        raise TriaxError(
            phrase("the station {station} has no resource in these settings", station=station.name)
        )
    return partial(
        connect,
        station.resource,
        timeout_s=station.timeout_s,
        visa_library=station.visa_library,
        driver=station.driver,
        transcript=transcript,
        lacking={},
    )
