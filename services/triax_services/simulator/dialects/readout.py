"""A trace's data as the data queries give it."""

from collections.abc import Sequence

import numpy as np

from triax.rf.sweep import ComplexArray, FloatArray, to_db
from triax_services.simulator.analyser import Analyser
from triax_services.simulator.channel import Channel, Trace

DISPLAY_FORMATS = (
    *("MLOGarithmic", "MLINear", "PHASe", "UPHase", "REAL", "IMAGinary", "SWR", "GDELay"),
    *("POLar", "SMITh", "ISMith", "COMPlex"),
)
_GATE_FRACTION = 0.02


def stimulus(analyser: Analyser, channel: Channel) -> FloatArray:
    """Gives the sweep's axis: hertz, but seconds in the time domain and in CW mode."""
    if channel.selected and channel.trace.time_domain:
        return np.arange(channel.points) / max(channel.stop_hz - channel.start_hz, 1.0)
    if channel.sweep_type == "CW":
        return np.linspace(0, channel.pass_time_s(), channel.points)
    return analyser.latest(channel).stimulus_hz


def complex_data(analyser: Analyser, channel: Channel, trace: Trace) -> ComplexArray:
    """Gives a trace's complex values, before they are formatted for the screen."""
    values = analyser.latest(channel).read(trace.parameter, channel.correction(trace.parameter))
    if not (trace.time_domain or trace.gated):
        return values
    response = np.fft.ifft(values)
    if trace.gated:
        response[1 + int(_GATE_FRACTION * response.size) :] = 0
    return response if trace.time_domain else np.fft.fft(response)


def matrix_data(
    analyser: Analyser, channel: Channel, pairs: Sequence[tuple[int, int]]
) -> ComplexArray:
    """Gives one row for each (receiving, driven) pair, all of one sweep."""
    acquisition = analyser.latest(channel)
    return np.array(
        [acquisition.read(f"S{i}{j}", channel.correction(f"S{i}{j}")) for i, j in pairs]
    )


def formatted_data(analyser: Analyser, channel: Channel, trace: Trace) -> FloatArray | ComplexArray:
    """Gives a trace's values in its display format."""
    values = complex_data(analyser, channel, trace)
    magnitude, phase = np.abs(values), np.unwrap(np.angle(values))
    step_hz = max(channel.stop_hz - channel.start_hz, 1.0) / max(channel.points - 1, 1)
    formats: dict[str, FloatArray] = {
        "MLOG": to_db(values),
        "MLIN": magnitude,
        "PHAS": np.degrees(np.angle(values)),
        "UPH": np.degrees(phase),
        "REAL": values.real,
        "IMAG": values.imag,
        "SWR": (1 + magnitude) / np.maximum(1 - magnitude, 1e-9),
        "GDEL": -np.diff(phase, prepend=phase[0]) / (2 * np.pi * step_hz),
    }
    return formats.get(trace.display_format, values)
