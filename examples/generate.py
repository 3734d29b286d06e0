"""Writes the synthetic sweeps beside this file, from Triax's own models."""

from pathlib import Path

import numpy as np

import triax

HERE = Path(__file__).parent
RANDOM = np.random.default_rng(1)
TUBE = {
    "length_m": 1.0,
    "cable_permittivity": 1.6,
    "tube_permittivity": 1.0,
    "tube_loss_np_per_m": 0.01,
}


def noise(at_hz, level_db=-115):
    return 10 ** (level_db / 20) * (
        RANDOM.normal(size=at_hz.size) + 1j * RANDOM.normal(size=at_hz.size)
    )


def impedance(at_hz, ohm, henry):
    return ohm + 2j * np.pi * at_hz * henry


def echo(at_hz, size):
    return size * np.exp(-2j * np.pi * at_hz * 2e-9)


def shorted_tube(at_hz, halves_ohm=(150, 150)):
    half, seen_ohm = np.tanh((0.01 + 2j * np.pi * at_hz / 299_792_458) / 2), 0
    for line_ohm in halves_ohm:
        seen_ohm = line_ohm * (seen_ohm + line_ohm * half) / (line_ohm + seen_ohm * half)
    return (seen_ohm - 50) / (seen_ohm + 50)


def write(name, at_hz, *rows):
    """Each of `rows` is a line of a Touchstone record."""
    lines = ["! Synthetic, from the models of Triax", "# MHZ S RI R 50"]
    for index, frequency_hz in enumerate(at_hz):
        pairs = [
            " ".join(f"{one[index].real:.4g} {one[index].imag:.4g}" for one in row) for row in rows
        ]
        lines.append(f"{frequency_hz / 1e6:.8g} " + "\n".join(pairs))
    (HERE / name).parent.mkdir(exist_ok=True)
    (HERE / name).write_text("\n".join(lines) + "\n", encoding="utf-8")


def two_port(name, at_hz, s21, s11=0.04, s22=None):
    s22 = shorted_tube(at_hz) if s22 is None else s22
    s21 = s21 + noise(at_hz)
    write(name, at_hz, [echo(at_hz, s11), s21, s21, s22])


def connectors():
    at_hz = np.linspace(30e6, 6e9, 401)
    good = triax.tube_s21(at_hz, **TUBE, leaks=[(0.975, impedance(at_hz, 0.002, 4e-12))])
    two_port("sweeps/good.s2p", at_hz, good)
    two_port("sweeps/leaky.s2p", at_hz, 4 * good, s22=shorted_tube(at_hz, (120, 150)))
    two_port("sweeps/unplugged.s2p", at_hz, 0, s11=0.97)


def cables():
    at_hz = np.geomspace(10e3, 100e6, 101)
    two_port(
        "cable/braid.s2p",
        at_hz,
        triax.tube_s21(at_hz, **TUBE, zt_ohm_per_m=impedance(at_hz, 0.014, 1e-9)),
    )

    at_hz = np.linspace(30e6, 2e9, 161)
    leads = echo(at_hz, 10 ** (-np.sqrt(at_hz / 1e9) / 20))
    screen = triax.tube_s21(
        at_hz, **TUBE, cable_ohm=75, zt_ohm_per_m=impedance(at_hz, 0.005, 0.05e-9)
    )
    two_port("cable/through.s2p", at_hz, leads, s22=echo(at_hz, 0.04))
    two_port("cable/75-ohm.s2p", at_hz, screen * np.sqrt(75 / 50) * 10 ** (-5.7 / 20) * leads)

    common = triax.tube_s21(at_hz, **TUBE, zt_ohm_per_m=impedance(at_hz, 0.01, 1e-9)) / np.sqrt(2)
    unbalance, own = echo(at_hz, 0.02 * (1 + at_hz / 1e9)), echo(at_hz, 0.05)
    plus, minus = common * (1 + unbalance), common * (1 - unbalance)
    rows = (
        [own + unbalance, own / 2, plus],
        [own / 2, own - unbalance, minus],
        [plus, minus, shorted_tube(at_hz)],
    )
    write("cable/pair.s3p", at_hz, *rows)


def matched(at_hz, end, length_m, **outer):
    screen = [triax.Part(length_m, impedance(at_hz, 0.014, 1e-9))]
    return triax.matched_coupling(at_hz, screen, end=end, cable_permittivity=1.6, **outer)


def other_methods():
    for end in ("near", "far"):
        at_hz = np.geomspace(10e3, 100e6, 41)
        for angle in (0, 90, 180, 270):
            s21 = matched(at_hz, end, 0.5, outer_permittivity=1.0, outer_ohm=50)
            s21 *= 1 - angle / 1000
            two_port(f"injection/sample1_{end}-{angle}.s2p", at_hz, s21, s22=echo(at_hz, 0.04))
        at_hz = np.linspace(30e6, 1e9, 251)
        s21 = matched(at_hz, end, 6.0, outer_permittivity=1.0, cable_loss_np_per_m=0.03)
        s21 *= 10 ** (-17 / 20)
        two_port(f"clamp/sample1_{end}.s2p", at_hz, s21, s22=echo(at_hz, 0.2))
    at_hz = np.linspace(30e6, 1e9, 11)
    s21 = echo(at_hz, np.sqrt(0.75) * 10 ** (-17 / 20))
    two_port("recipes/clamp-calibration.s2p", at_hz, s21, s11=0.5, s22=echo(at_hz, 0.2))


connectors()
cables()
other_methods()
