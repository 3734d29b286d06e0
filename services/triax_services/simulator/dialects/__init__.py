"""The commands of each simulated make."""

from triax_services.simulator.dialects.ena import CMT, ENA
from triax_services.simulator.dialects.pna import PNA
from triax_services.simulator.dialects.znb import ZNB

DIALECTS = {"znb": ZNB, "pna": PNA, "ena": ENA, "cmt": CMT}
