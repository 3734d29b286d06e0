"""Converts between a `Sweep` and scikit-rf's `Network`, for those who have that library."""

import re
from typing import TYPE_CHECKING

import numpy as np

from triax.base.errors import TriaxError
from triax.rf.sweep import Sweep

if TYPE_CHECKING:
    from skrf import Network

_SINGLE_ENDED = re.compile(r"S([1-9])([1-9])")
_MOST_PORTS = 9


def from_network(network: "Network") -> Sweep:
    """Returns a `skrf.Network` as a sweep. A term that is NaN throughout is left out."""
    s, port_ohm = np.asarray(network.s), np.asarray(network.z0)
    if not s.size or s.shape[1] > _MOST_PORTS:
        raise TriaxError(f"the network must have frequencies, and at most {_MOST_PORTS} ports")
    reference_ohm = float(port_ohm.flat[0].real)
    if not np.allclose(port_ohm, reference_ohm):
        raise TriaxError(
            "the network's ports must share one real impedance; call its renormalize(50) first"
        )
    parameters = {
        f"S{to + 1}{source + 1}": s[:, to, source].copy()
        for to, source in np.ndindex(s.shape[1:])
        if not np.isnan(s[:, to, source]).all()
    }
    return Sweep(frequency_hz=network.f, parameters=parameters, reference_ohm=reference_ohm)


def to_network(sweep: Sweep) -> "Network":
    """Returns a sweep as a `skrf.Network`, with NaN for the terms that the sweep lacks."""
    try:
        import skrf
    except ImportError:
        raise TriaxError("this needs scikit-rf: pip install 'triax[skrf]'") from None
    places = {}
    for name in sweep.parameters:
        if name in sweep.magnitude_only or not (ports := _SINGLE_ENDED.fullmatch(name)):
            raise TriaxError(f"a network needs single-ended terms with a phase, and {name} is none")
        places[name] = int(ports[1]) - 1, int(ports[2]) - 1
    count = 1 + max((max(place) for place in places.values()), default=0)
    s = np.full((sweep.frequency_hz.size, count, count), np.nan, dtype=np.complex128)
    for name, (to, source) in places.items():
        s[:, to, source] = sweep.parameters[name]
    frequency = skrf.Frequency.from_f(sweep.frequency_hz, unit="Hz")
    return skrf.Network(frequency=frequency, s=s, z0=sweep.reference_ohm)
