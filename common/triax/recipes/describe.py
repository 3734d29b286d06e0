"""Says in words what a limit demands, so that a person can hold it against its source."""

from triax.rf.limit import Segment
from triax.rf.setup import Setup


def describe_band(setup: Setup, band: Segment) -> str:
    """Gives a band's quantity, direction, figure and unit, as in "level at most -60 dB"."""
    ends_db = dict.fromkeys((band.start_db, band.stop_db))
    if band.quantity == "level":
        demand = "attenuation at least" if setup.sign == "positive" else "level at most"
        ends = [f"{setup.shown_db(end_db):g} dB" for end_db in ends_db]
    else:
        demand = "transfer impedance at most"
        unit = setup.transfer_impedance_unit
        ends = [f"{1000 * 10 ** (end_db / 20):.6g} m{unit}" for end_db in ends_db]
    if len(ends) == 1:
        return f"{demand} {ends[0]}"
    return f"{demand} {ends[0]} to {ends[1]}, straight on a {band.slope} frequency axis"
