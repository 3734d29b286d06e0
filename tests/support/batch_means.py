"""Seeded batch means of steady products. Each kind has a mean of 0 and a whole spread of 1."""

import numpy as np


def independent(rng, count):
    return rng.standard_normal(count)


def autoregressive(rng, count, correlation=0.5):
    means = rng.standard_normal(count).tolist()
    for index in range(1, count):
        means[index] = correlation * means[index - 1] + (1 - correlation**2) ** 0.5 * means[index]
    return np.array(means)


def heavy_tailed(rng, count):
    return rng.standard_t(4, count) / 2**0.5


def reel_numbers(rng, count):
    """The reel of each batch, where a reel lasts for 5 to 15 batches."""
    return np.repeat(np.arange(count), rng.integers(5, 16, count))[:count]


def on_reels(rng, count, reels=None):
    """The reels make 40 % of the variance."""
    reels = reel_numbers(rng, count) if reels is None else reels
    return 0.4**0.5 * rng.standard_normal(count)[reels] + 0.6**0.5 * rng.standard_normal(count)


KINDS = {
    "independent and normal": independent,
    "AR(1), 0.5": autoregressive,
    "Student's t, 4 degrees": heavy_tailed,
    "reels of 5 to 15 batches": on_reels,
}
