"""What lies between the analyser's leads just now."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from triax.rf.sweep import Sweep
from triax_services.simulator.error_terms import PORTS
from triax_services.simulator.grid import Grid, frequencies
from triax_services.simulator.layout import Layout
from triax_services.simulator.plant import Mounting, Plant, Seating
from triax_services.simulator.replay import apart, dithered, with_shorted_tube
from triax_services.simulator.samples import check_standard, sample_network
from triax_services.simulator.standards import Network, delay, standard

_CROSSTALK_DELAY_S = 2e-9


class Bench:
    """The standard or sample on the analyser's leads. It starts with a sample of no batch."""

    def __init__(self, plant: Plant, replay: Sequence[Sweep] = ()) -> None:
        self._plant = plant
        self._replay = apart([with_shorted_tube(recorded) for recorded in replay])
        self._played = 0
        self._counts: Counter[tuple[int, int]] = Counter()
        self._connections = 0
        self.layout = Layout()
        self.drift_db = 0.0
        self.attenuators_db = [0.0] * PORTS
        """What has been left in each port's lead."""
        self.crosstalk_db: float | None = None
        """What passes from port 1's lead to port 2's, whatever is on them."""
        self._place(plant.mounting(0, 0, 0), ())

    def _place(self, what: Mounting | str, ports: Sequence[int]) -> None:
        self._what, self._ports = what, tuple(ports)
        self._unplugged: set[int] = set()
        self._triggers = self._draws = 0

    def connect(self, what: str, ports: Sequence[int]) -> None:
        self._connections += 1
        self._place(what, ports)

    def mount(
        self, batch: int, sample: int, method: str, position: str, seating: Seating, leak_db: float
    ) -> None:
        self._counts[batch, sample] += 1
        count = self._counts[batch, sample]
        mounting = self._plant.mounting(
            batch, sample, count, method=method, position=position, seating=seating, leak_db=leak_db
        )
        self._place(mounting, ())

    def unplug(self, port: int) -> None:
        self._unplugged.add(port)

    @property
    def unit_ports(self) -> set[int]:
        """The ports that lead to the automatic calibration unit."""
        return set(self._ports) - self._unplugged if self._what == "unit" else set()

    def network(self, grid: Grid) -> Network:
        """Gives the true S-parameters at the ends of the leads."""
        if isinstance(self._what, Mounting):
            network = sample_network(self._what, self.layout, grid)
        elif self._what == "check-standard":
            network = check_standard(grid)
        else:
            # At rest, the automatic unit ends each port in a load.
            name = "match" if self._what == "unit" else self._what
            network = standard(name, frequencies(grid), self._ports)
        network = {
            ports: values for ports, values in network.items() if self._unplugged.isdisjoint(ports)
        }
        if self.crosstalk_db is not None:
            leak = 10 ** (self.crosstalk_db / 20) * delay(frequencies(grid), _CROSSTALK_DELAY_S)
            network |= {ports: network.get(ports, 0) + leak for ports in ((1, 2), (2, 1))}
        return network

    def recording(self, *, advance: bool) -> Sweep | None:
        """Gives the next file in turn, or the latest again, if one stands in for the sample.

        A file is exact the first time that it is played, and has new last digits after that.
        """
        if not (self._replay and isinstance(self._what, Mounting)) or self._unplugged:
            return None
        self._played += advance
        recorded = self._replay[max(self._played - 1, 0) % len(self._replay)]
        return recorded if advance and self._played <= len(self._replay) else dithered(recorded)

    def note_trigger(self) -> None:
        """Makes the next sweep's noise independent of how often data was read before it."""
        self._triggers, self._draws = self._triggers + 1, 0

    def noise_source(self) -> np.random.Generator:
        """Gives a generator that is new for each sweep, and the same in each run."""
        self._draws += 1
        draw = (self._triggers, self._draws)
        if isinstance(self._what, Mounting):
            return np.random.default_rng((*self._what.key, *draw))
        return np.random.default_rng((4, self._plant.seed, self._connections, *draw))
