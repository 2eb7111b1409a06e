"""The array work on points in standard form: n variables, then the slacks of m rows."""

import numpy as np

from pdsqp.base.arrays import Mask, Matrix, Vector, largest, transpose_times
from pdsqp.kernels import kernel


def with_values(x: Vector, values: Vector) -> Vector:
    """x with the values of the rows in the place of their slacks."""
    point = x.copy()
    point[x.size - values.size :] = values
    return point


@kernel
def normals_compared(g: Vector, z: Vector, jacobian: Matrix, y: Vector) -> tuple[float, float, float]:
    """The largest entries of g − z, of Jᵀy, and of their difference, over the variables."""
    now, before = (g - z)[: g.size - y.size], transpose_times(jacobian, y)
    return largest(now), largest(before), largest(now - before)


def open_ways(
    z: Vector, down: Vector, up: Vector, movable: Mask, doubt: float, near: float
) -> tuple[Mask, Mask]:
    is_loose = movable & ((np.abs(z) <= doubt) | (np.minimum(up, -down) > near))
    return is_loose & (up > near), is_loose & (down < -near)


@kernel
def standard_transpose_times(jacobian: Matrix, y: Vector) -> Vector:
    """Jᵀy."""
    return np.concatenate((transpose_times(jacobian, y), -y))


def on_bounds(x: Vector, lower: Vector, upper: Vector) -> tuple[Mask, Mask]:
    return x <= lower, x >= upper


def room_around(x: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    return lower - x, upper - x


@kernel
def relative_length(p: Vector, x: Vector, n: int) -> float:
    """The largest |pⱼ| / max(1, |xⱼ|) of the variables."""
    return largest((p / np.maximum(np.abs(x), 1.0))[:n])


@kernel
def distance_in_units(x: Vector, other: Vector, units: Vector) -> float:
    """The largest difference of a variable, times its unit."""
    return largest((x - other)[: units.size] * units)


def power_of_two(value: Vector) -> Vector:
    """The nearest power of two to each entry, by its exponent."""
    return np.exp2(np.rint(np.log2(value)))
