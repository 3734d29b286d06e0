"""Drivers for network analysers, through pyvisa.

After an AnalyserError, close the driver and connect anew.
"""

from triax_services.instrument.drivers.driver import Driver
from triax_services.instrument.drivers.identify import connect, connector
from triax_services.instrument.drivers.link import AnalyserError

__all__ = ["AnalyserError", "Driver", "connect", "connector"]
