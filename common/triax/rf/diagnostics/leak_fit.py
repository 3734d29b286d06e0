"""Fits a leak in a shorted tube to the magnitude of S21. Frequencies are in GHz and times in ns.

A leak reaches the receiver twice: directly, and by way of the short. Both arrivals then ring in the
tube. The magnitude holds their delays against each other, whatever the length of leads and cable.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from triax.rf.evidence.tube import EARLIEST, LATEST
from triax.rf.sweep import ComplexArray, FloatArray

_GUESSES_A_PERIOD = 6
"""The first guess tries so many delays in each period of the highest frequency."""
_SHORTEST_LAG, _LONGEST_LAG = 0.025, 0.4
"""The cable's wave lags by these shares of the round trip, at permittivities of 1.1 and 3.2."""
_NULL_DEPTH = 0.8
"""Loss and noise fill the nulls, so the first guess takes the second arrival as this strong."""
_RIVAL_GUESS = 1.5
"""A guess is worth fitting if it leaves at most so many times the best one's ripple."""
_SCATTER, _INDEPENDENT_POINTS = 0.1, 100
"""What the model leaves out, such as the head, moves neighbouring points alike by this share."""
_MOST_COST = 130.0
"""A trace that is left with 11 % of misfit, or as much in odd losses, has some other cause."""
_RIVAL_COST = 1.5
_SPIKE = 1.4
_FAINTEST_RINGING = 0.14
"""A tube that is damped further does not show its round trip in S21, unless S22 points to it."""
_MEASURED_NS = 0.12
_LOSS_NP_PER_NS = 0.006
"""A usual tube's loss at 1 GHz. The cable loses some three times as much."""
_MOST_STEPS, _SETTLED = 12, 1.0
_NUDGE = 1e-3


class Model(NamedTuple):
    """What shapes a trace. Losses and reactance are those at 1 GHz."""

    delay_ns: float
    """Of a single leak's second arrival; for a whole screen, of the cable's wave at its end."""
    round_trip_ns: float
    head_reflection: float
    """What the receiver's end sends back into the tube, with the sign that the short gives it."""
    head_ns: float
    """The part of the round trip that lies beyond a whole screen's end."""
    electric_share: float
    """The capacitive coupling impedance Z_F over the reactance."""
    tube_loss_np: float
    cable_loss_np: float
    log_resistance: float
    log_reactance: float


class Tube(NamedTuple):
    """What is known of the tube beforehand."""

    round_trip_ns: float
    is_measured: bool
    """Whether the round trip is that of S22, and not the recipe's."""
    least_reflection: float
    most_reflection: float

    @property
    def doubt_ns(self) -> float:
        return _MEASURED_NS if self.is_measured else self.round_trip_ns / 10


class Fit(NamedTuple):
    """One explanation of a trace."""

    is_distributed: bool
    model: Model
    cost: float
    """Chi squared, of what is left over and of how far the unknowns had to stray."""

    def reaches(self, ghz: float, seen_ohm: float) -> bool:
        """Says whether the resonance at this frequency comes near to what was seen there."""
        around_ghz = np.abs(ghz + np.linspace(-0.5, 0.5, 15) / self.model.round_trip_ns)
        top_ohm = _trace(around_ghz, np.array(self.model), self.is_distributed).max()
        return bool(seen_ohm < _SPIKE * top_ohm)


def _trace(ghz: FloatArray, models: FloatArray, is_distributed: bool) -> FloatArray:
    """Returns the apparent transfer impedance, with one row for each row of `Model`'s fields.

    This is `tube_s21` in single precision, in which sines come ten times as quickly.
    """
    columns = models.T[..., None].astype(np.float32)
    delay, round_trip, head, head_ns, electric, tube_np, cable_np, log_ohm, log_reactance = columns
    ghz = ghz.astype(np.float32)
    omega, root = 2 * np.pi * ghz, np.sqrt(ghz)
    tube_np, cable_np, reactance = tube_np * root, cable_np * root, np.exp(log_reactance) * ghz
    direct, via_short = (
        np.exp(log_ohm) + 1j * (1 + sign * electric) * reactance for sign in (-1, 1)
    )
    if is_distributed:
        along = cable_np, omega * delay
        against = cable_np + tube_np, omega * (delay + round_trip - head_ns)
        arrivals = np.abs(direct * _summed(*along) + via_short * _summed(*against))
        arrivals *= np.exp(-tube_np / 2)
    else:
        late = _wave(tube_np * (delay / round_trip), omega * delay)
        arrivals = np.abs(direct + via_short * late) * np.exp(-cable_np)
    ringing = np.abs(1 - head * _wave(tube_np, omega * round_trip))
    return np.asarray(arrivals * ((1 - head) / 2) / ringing)


def _wave(loss_np: FloatArray | float, phase: FloatArray) -> ComplexArray:
    return np.asarray(np.exp(-loss_np) * (np.cos(phase) - 1j * np.sin(phase)))


def _summed(loss_np: FloatArray, phase: FloatArray) -> ComplexArray:
    return (1 - _wave(loss_np, phase)) / (loss_np + 1j * phase)


def _is_possible(fit: Fit, tube: Tube) -> bool:
    """Rules out what does not ring as a tube does, such as crosstalk between the leads."""
    delay_ns, round_trip_ns, head = fit.model[:3]
    return (
        fit.cost < np.inf
        and tube.least_reflection < head < tube.most_reflection
        and abs(head) > _FAINTEST_RINGING / (3 if tube.is_measured else 1)
        # A screen whose wave does not lag is only a leak at the short over again.
        and not (fit.is_distributed and delay_ns < _SHORTEST_LAG * round_trip_ns)
    )


class Fitter:
    """Fits the traces that were swept at these frequencies, in a tube of about this round trip."""

    def __init__(self, ghz: FloatArray, round_trip_ns: float) -> None:
        self.ghz, self.step_ns = ghz, 1 / (_GUESSES_A_PERIOD * ghz[-1])
        singles_ns = np.arange(0, LATEST * round_trip_ns, self.step_ns)
        lags_ns = np.arange(_SHORTEST_LAG, _LONGEST_LAG, self.step_ns / round_trip_ns / 2)
        lags_ns *= round_trip_ns
        self.delays_ns = np.concatenate((singles_ns, lags_ns))
        self.round_trips_ns = singles_ns[singles_ns > EARLIEST * round_trip_ns]
        self.singles = singles_ns.size
        self.trend = np.linalg.qr(np.array([ghz**0, np.log(ghz), np.sqrt(ghz), ghz]).T)[0]
        # The two ends of a whole screen arrive with opposite signs.
        seconds = np.repeat([_NULL_DEPTH, -_NULL_DEPTH], (singles_ns.size, lags_ns.size))[:, None]
        omega = 2 * np.pi * ghz
        beats = np.abs(1 + seconds * _wave(0, np.outer(self.delays_ns, omega)))
        self.arrivals = self._ripple(np.log(beats))
        self.ringings = self._ripple(np.cos(np.outer(self.round_trips_ns, omega)))
        self.overlaps = self.ringings @ self.arrivals.T
        self.powers = (self.arrivals**2).sum(axis=1)

    def fit(self, seen_ohm: FloatArray, tube: Tube) -> Fit | None:
        """Returns the explanation of a trace, if there is one and it has no close rival."""
        ripple = self._ripple(np.log(seen_ohm))
        level_ohm = seen_ohm * np.exp(-ripple) * np.sqrt(np.exp(2 * ripple).mean())
        fits = (
            self._refine(seen_ohm, level_ohm, tube, *one) for one in self._guesses(ripple, tube)
        )
        found = sorted((one for one in fits if _is_possible(one, tube)), key=lambda one: one.cost)
        if not found or found[0].cost > _MOST_COST:
            return None
        return None if found[1:] and found[1].cost < _RIVAL_COST * found[0].cost else found[0]

    def _ripple(self, logs: FloatArray) -> FloatArray:
        return np.asarray(logs - logs @ self.trend @ self.trend.T)

    def _guesses(self, ripple: FloatArray, tube: Tube) -> Iterator[tuple[bool, FloatArray]]:
        """Yields the best delays for a leak at the short, for one elsewhere, and for a screen.

        In the logarithm of a trace, the ripples of the arrivals and of the ringing add up.
        """
        off_ns = np.abs(self.round_trips_ns - tube.round_trip_ns)
        near = np.flatnonzero(off_ns <= off_ns.min() + 3 * tube.doubt_ns)
        shared = (self.ringings[near] @ ripple)[:, None] - self.overlaps[near]
        heads = np.clip(shared * (2 / ripple.size), tube.least_reflection, tube.most_reflection)
        left = ripple @ ripple - 2 * (self.arrivals @ ripple) + self.powers
        left = left - heads * (2 * shared - heads * (ripple.size / 2))
        left[self.delays_ns > self.round_trips_ns[near, None] + self.step_ns] = np.inf
        # A contact at the short looks like one with an aperture a centimetre off, and is likelier.
        left[:, 1 : _GUESSES_A_PERIOD // 2] = np.inf
        least = left.min(axis=0)
        for first, stop in pairwise((0, _GUESSES_A_PERIOD, self.singles, least.size)):
            at = first + least[first:stop].argmin()
            if least[at] <= _RIVAL_GUESS * (least.min() + _SCATTER**2 * ripple.size):
                row, is_distributed = left[:, at].argmin(), first == self.singles
                delay_ns, round_trip_ns = self.delays_ns[at], self.round_trips_ns[near[row]]
                cable_ns = round_trip_ns if is_distributed else round_trip_ns / 2 + delay_ns
                losses_np = round_trip_ns * _LOSS_NP_PER_NS, cable_ns * _LOSS_NP_PER_NS
                guess = Model(delay_ns, round_trip_ns, heads[row, at], 0.1, 0, *losses_np, 0, 0)
                yield is_distributed, np.array(guess)

    def _refine(
        self,
        seen_ohm: FloatArray,
        level_ohm: FloatArray,
        tube: Tube,
        is_distributed: bool,
        guess: FloatArray,
    ) -> Fit:
        """Takes Gauss and Newton's steps, with each unknown held loosely to its first guess.

        scipy's solvers take longer to import than 200 sweeps take to fit.
        """
        ghz, (tube_np, cable_np) = self.ghz, guess[5:7] / 2 + 0.02
        # The power is linear in the squares of resistance and reactance.
        shape = (_trace(ghz, guess, is_distributed) / level_ohm) ** 2 / (1 + ghz**2)
        basis = np.array([shape, shape * ghz**2])
        squares = np.linalg.solve(basis @ basis.T, basis @ (seen_ohm / level_ohm) ** 2)
        guess[-2:] = np.log(np.maximum(squares, squares.max() / 400)) / 2
        electric = 0.02 if is_distributed else 0.2  # A whole screen shows only Z_T − Z_F.
        leeway = np.array(Model(0.1, tube.doubt_ns, 0.3, 0.1, electric, tube_np, cable_np, 1, 1))
        stiffness, stride = leeway**-2, np.array([self.step_ns, self.step_ns, *leeway[2:]])
        weights = np.sqrt(_INDEPENDENT_POINTS / ghz.size) / _SCATTER / level_ohm
        nudges, model = _NUDGE * np.eye(guess.size + 1, guess.size, -1), guess
        for _ in range(_MOST_STEPS):
            traces = _trace(ghz, model + nudges, is_distributed)
            slopes, left = (traces[1:] - traces[0]) * (weights / _NUDGE), seen_ohm - traces[0]
            covariance = np.linalg.inv(slopes @ slopes.T + np.diag(stiffness))
            pull = slopes @ (left * weights) + (guess - model) * stiffness
            step = covariance @ pull
            model = model + step / max(1, np.abs(step / stride).max())
            if not step @ pull > _SETTLED:
                break
        left = (seen_ohm - _trace(ghz, model, is_distributed)) * weights
        cost = left @ left + (model - guess) ** 2 @ stiffness
        return Fit(is_distributed, Model(*model.tolist()), float(cost))
