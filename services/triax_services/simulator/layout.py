"""How the simulated bench is built."""

from dataclasses import dataclass
from typing import Self

from triax.rf.setup import Setup


@dataclass(frozen=True)
class Layout:
    """The tube and the cable. The defaults are those of the default recipe."""

    length_m: float = 1.0
    connector_offset_m: float = 0.025
    cable_permittivity: float = 1.6
    tube_permittivity: float = 1.0
    cable_ohm: float = 50.0
    tube_ohm: float = 150.0
    feed_pad_db: float = 0.0
    """A balun or a matching pad before the cable."""
    receiver_pad_db: float = 0.0
    """An attenuator before the receiver."""
    damping_ohm: float = 0.0

    @classmethod
    def of(cls, setup: Setup) -> Self:
        """Gives the bench that a recipe describes."""
        cable, fixture = setup.cable, setup.fixture
        return cls(
            length_m=fixture.coupling_length_m,
            connector_offset_m=fixture.connector_offset_m,
            cable_permittivity=cable.permittivity,
            tube_permittivity=fixture.permittivity,
            # Each wire of a pair, and a balun's input, matches the analyser.
            cable_ohm=50.0 if setup.balanced else cable.impedance_ohm,
            tube_ohm=fixture.impedance_ohm,
            feed_pad_db=fixture.pad_db - setup.receiver_pad_db,
            receiver_pad_db=setup.receiver_pad_db,
            damping_ohm=fixture.damping_ohm,
        )
