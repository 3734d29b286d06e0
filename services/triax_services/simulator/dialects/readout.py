"""A trace's data as the data queries give it."""

from collections.abc import Sequence

import numpy as np

from triax.rf.sweep import ComplexArray, FloatArray, to_db
from triax_services.simulator.acquisition import Acquisition
from triax_services.simulator.analyser import Analyser
from triax_services.simulator.channel import Channel
from triax_services.simulator.processing import Trace, virtual_fixture
from triax_services.simulator.scpi import ScpiError


def stimulus(analyser: Analyser, channel: Channel) -> FloatArray:
    """Gives the sweep's axis: hertz, but seconds in the time domain and in CW mode."""
    if channel.selected and channel.trace.time_domain:
        return np.arange(channel.points) / max(channel.stop_hz - channel.start_hz, 1.0)
    if channel.sweep_type == "CW":
        return np.linspace(0, channel.pass_time_s(), channel.points)
    return analyser.latest(channel).stimulus_hz


def _read(
    acquisition: Acquisition, channel: Channel, parameter: str, *, offsets: bool
) -> ComplexArray:
    fixture = virtual_fixture(
        channel.ports,
        acquisition.frequency_hz,
        offsets=offsets and channel.extended,
        networks=sum(channel.networks.values()),
    )
    return acquisition.read(parameter, channel.correction(parameter), fixture)


def complex_data(
    analyser: Analyser, channel: Channel, trace: Trace, *, fully_processed: bool = False
) -> ComplexArray:
    """Gives a trace's complex values, with as much processing as this make puts into them."""
    steps = ("offsets", "gate", "maths") if fully_processed else analyser.make.complex_data_includes
    values = _read(analyser.latest(channel), channel, trace.parameter, offsets="offsets" in steps)
    if "maths" in steps:
        values = trace.calculated(values)
    return trace.transformed(values) if "gate" in steps else values


def matrix_data(
    analyser: Analyser, channel: Channel, pairs: Sequence[tuple[int, int]]
) -> ComplexArray:
    """Gives one row for each (receiving, driven) pair, all of one sweep."""
    acquisition = analyser.latest(channel)
    return np.array([_read(acquisition, channel, f"S{i}{j}", offsets=True) for i, j in pairs])


def formatted_data(analyser: Analyser, channel: Channel, trace: Trace) -> FloatArray:
    """Gives a trace's magnitude in dB, as the screen shows it."""
    return to_db(complex_data(analyser, channel, trace, fully_processed=True))


def error_term(channel: Channel, receiving: int, driven: int) -> ComplexArray:
    """Gives the calibration's transmission tracking between two ports."""
    made = channel.calibration
    if made is None or not {receiving, driven} <= set(made.ports):
        raise ScpiError(-200, "the calibration has no such term")
    return np.asarray(made.terms.receive[receiving - 1] * made.terms.source[driven - 1])
