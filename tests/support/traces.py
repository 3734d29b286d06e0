"""Synthetic sweeps whose margin is known by construction."""

import numpy as np

from triax.rf.models.tube import tube_s21
from triax.rf.sweep import Sweep

LAH_HZ = np.linspace(30e6, 6e9, 1601)
NORMALISATION_DB = 10 * np.log10(300 / 50)


def db(values):
    return 20 * np.log10(np.abs(values))


def leakage(at_hz=LAH_HZ, margin_db=6.0, *, length_m=1.0, braid=False):
    """S21 of a connector or a braid, scaled to have this margin to LAH.V03.825/N.909.934."""
    impedance = 0.002 + 2j * np.pi * at_hz * 6e-12
    screen = {"zt_ohm_per_m": impedance} if braid else {"leaks": [(0.975 * length_m, impedance)]}
    s21 = tube_s21(
        at_hz, length_m=length_m, cable_permittivity=1.6, tube_permittivity=1.0, **screen
    )
    margins_db = np.where(at_hz <= 4e9, -60, -50) - (db(s21) - NORMALISATION_DB)
    return s21 * 10 ** ((margins_db.min() - margin_db) / 20)


def noise(level_db, size=LAH_HZ.size, seed=0):
    random = np.random.default_rng(seed)
    return (
        10 ** (level_db / 20)
        * (random.normal(size=size) + 1j * random.normal(size=size))
        / np.sqrt(2)
    )


def delayed(size, at_hz=LAH_HZ, delay_s=3e-9):
    return size * np.exp(-2j * np.pi * at_hz * delay_s)


def tube_reflection(at_hz=LAH_HZ, length_m=1.0, tube_ohm=150.0, damping_ohm=0.0):
    """S22 of a shorted tube without losses."""
    ohm = damping_ohm + 1j * tube_ohm * np.tan(2 * np.pi * at_hz * length_m / 299_792_458)
    return (ohm - 50) / (ohm + 50)


def sweep(s21, at_hz=LAH_HZ, *, s11=0.05, s22=0.98, length_m=1.0, phase=True, **fields):
    """Without `phase`, it is what a CSV of S21 in dB gives."""
    if not phase:
        return Sweep(
            frequency_hz=at_hz, parameters={"S21": np.abs(s21)}, magnitude_only=("S21",), **fields
        )
    tube = s22 * tube_reflection(at_hz, length_m)
    parameters = {"S11": delayed(s11, at_hz, 8e-9), "S21": s21, "S22": tube}
    return Sweep(frequency_hz=at_hz, parameters=parameters, **fields)
