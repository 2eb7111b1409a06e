"""The noise in a function's values, from a table of differences: Moré and Wild (2011)."""

from collections.abc import Callable
from math import comb

import numpy as np

from pdsqp.arrays import Matrix, Vector, clip

POINTS = 8
FINEST_SPACING = 1e-5
SPACINGS = 1e-5, 1e-3, 1e-2
"""Relative to the variables' sizes, for a function that a finer spacing leaves unchanged."""
AGREEMENT = 4.0
"""Estimates from three orders of differences that agree within this factor show noise."""


def measure_noise(
    function: Callable[[Vector], Vector], x: Vector, sizes: Vector, lower: Vector, upper: Vector
) -> Vector:
    """The standard deviation of the noise in each entry of `function` near x; 0 where none shows."""
    # Away from zero, which is where functions without bounds most often cease to be defined.
    outward = np.where(x < 0, -1.0, 1.0)
    room_out, room_in = np.where(x < 0, x - lower, upper - x), np.where(x < 0, upper - x, x - lower)
    irregular = np.random.default_rng(0).uniform(0.5, 1.0, x.size)
    for spacing in FINEST_SPACING * np.abs(x), *(each * sizes for each in SPACINGS):
        goes_out = (room_out >= POINTS * spacing) | (room_out >= room_in)
        step = np.minimum(spacing, np.where(goes_out, room_out, room_in) / POINTS)
        step *= irregular * np.where(goes_out, outward, -outward)
        values = np.array([function(clip(x + k * step, lower, upper)) for k in range(POINTS)])
        is_resolved = np.count_nonzero(np.diff(values, axis=0), axis=0) > POINTS // 2
        if is_resolved.any():
            break
    return noise_in(values)


def noise_in(values: Matrix) -> Vector:
    """The noise in each column of `values`, which are taken at equally spaced points.

    Differences of rising order lose the smooth part, until only noise is left: their sizes then
    tell the same level, and their signs alternate.
    """
    levels, alternates = [], []
    for order in range(1, len(values) - 1):
        values = np.diff(values, axis=0)
        levels.append(np.sqrt(np.mean(values**2, axis=0) / comb(2 * order, order)))
        alternates.append((values.min(axis=0) < 0) & (values.max(axis=0) > 0))
    noise = np.zeros(values.shape[1])
    for order in reversed(range(len(levels) - 2)):
        three = np.array(levels[order : order + 3])
        agree = three.max(axis=0) <= AGREEMENT * three.min(axis=0)
        noise = np.where(agree & alternates[order], levels[order], noise)
    return np.where(np.isfinite(noise), noise, 0.0)
