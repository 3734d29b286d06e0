"""Calibrating the simulated analyser, from what its receivers really see."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime

from triax_services.simulator.analyser import Analyser
from triax_services.simulator.channel import Calibration, Channel, Collection
from triax_services.simulator.error_terms import solve
from triax_services.simulator.grid import frequencies
from triax_services.simulator.scpi import ScpiError
from triax_services.simulator.standards import standard


def _keep_busy(analyser: Analyser, channel: Channel, passes: int) -> None:
    analyser.start(channel.pass_time_s() * passes, lambda share: None)


def collection_under_way(channel: Channel) -> Collection:
    if channel.collection is None:
        raise ScpiError(-221, "no calibration has been defined")
    if channel.collection.grid != channel.grid:
        raise ScpiError(-221, "the sweep has changed since the calibration was defined")
    return channel.collection


def acquire(analyser: Analyser, channel: Channel, name: str, ports: Sequence[int]) -> None:
    """Takes whatever is on the bench for the standard `name`."""
    collection = collection_under_way(channel)
    if not set(ports) <= set(collection.ports):
        raise ScpiError(-221, "the port is no part of this calibration")
    collection.readings[name, tuple(sorted(ports))] = analyser.measure(channel).raw(max(ports))
    _keep_busy(analyser, channel, len(ports))


def apply(analyser: Analyser, channel: Channel, collection: Collection) -> None:
    """Solves the collected standards, and switches the correction on."""
    method, ports, grid = collection.method, collection.ports, collection.grid
    terms = solve(collection.readings, ports, frequencies(grid), known_through=method == "TOSM")
    # However fast the clock runs, no two calibrations share a second.
    analyser.last_calibrated_s = max(int(time.time()), analyser.last_calibrated_s + 1)
    date = datetime.fromtimestamp(analyser.last_calibrated_s, UTC)
    channel.calibration = Calibration(
        method,
        ports,
        terms,
        grid,
        channel.if_bandwidth_hz,
        channel.generation,
        channel.attenuation_db,
        date,
    )
    channel.collection, channel.correction_on = None, True


def calibrate_faultlessly(analyser: Analyser, channel: Channel, ports: Sequence[int]) -> None:
    """Makes a UOSM calibration with the right standard at every step."""
    collection = Collection("UOSM", tuple(ports), channel.grid)
    steps: list[tuple[str, tuple[int, ...]]] = [
        ("through", tuple(sorted((ports[0], port)))) for port in ports[1:]
    ]
    steps += [(name, (port,)) for port in ports for name in ("open", "short", "match")]
    for name, where in steps:
        network = standard(name, frequencies(channel.grid), where)
        collection.readings[name, where] = analyser.measure(channel, network).raw(max(where))
    apply(analyser, channel, collection)


def calibrate_with_unit(analyser: Analyser, channel: Channel, ports: Sequence[int]) -> None:
    """Calibrates with the automatic unit, which must be on all of the ports."""
    if "no-unit" in analyser.faults:
        raise ScpiError(-241, "no calibration unit")
    missing = [port for port in ports if port not in analyser.bench.unit_ports]
    if missing:
        raise ScpiError(-200, f"port {missing[0]} is not connected to the calibration unit")
    calibrate_faultlessly(analyser, channel, ports)
    # Three standards on each port, and a through in both directions to each port but the first.
    _keep_busy(analyser, channel, 3 * len(ports) + 2 * (len(ports) - 1))
