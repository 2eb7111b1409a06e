"""The bounds of a QP in a primal-dual interior method, and the Newton step with them."""

from typing import NamedTuple

import numpy as np

from pdsqp.base.arrays import Indices, Mask, Vector
from pdsqp.kernels import kernel
from pdsqp.linalg.kkt import KKTSystem


class Direction(NamedTuple):
    """A Newton step of an interior method.

    Attributes:
        p, q, distances, multipliers: the changes of x, of y, and of those two in the `Barrier`.
        primal, dual: the longest steps that keep the last two nonnegative.
    """

    p: Vector
    q: Vector
    distances: Vector
    multipliers: Vector
    primal: float
    dual: float


class Barrier:
    """The finite bounds of the movable variables, each with a distance s > 0 and a multiplier w > 0.

    Attributes:
        places, signs, bounds: the variable of each bound, +1 for a lower or −1 for an upper, and its value.
        distances, multipliers: s and w, which the method sets.
        misses: how far each variable is inside its bound, less s. It is zero until `measure` is called.
    """

    def __init__(self, lower: Vector, upper: Vector, movable: Mask) -> None:
        below, above = (movable & (lower > -np.inf)).nonzero()[0], (movable & (upper < np.inf)).nonzero()[0]
        self.places, self._movable = np.concatenate((below, above)), movable
        self.bounds, self.signs = np.concatenate((lower[below], upper[above])), np.ones(self.places.size)
        self.signs[below.size :] = -1.0
        self.distances, self.multipliers = np.ones(self.places.size), np.ones(self.places.size)
        self.misses = np.zeros(self.places.size)

    def curvature(self) -> Vector:
        """What the barrier adds to the diagonal of H: for each variable, Σ w/s over its bounds."""
        return _barrier_curvature(self.places, self.distances, self.multipliers, self._movable.size)

    def measure(self, x: Vector, z: Vector) -> Vector:
        """Set `misses`, and return the dual residual: z less the multipliers, and 0 for a fixed variable."""
        parts = self.places, self.signs, self.bounds, self.distances, self.multipliers
        self.misses, residual = _barrier_residuals(x, z, self._movable, *parts)
        return residual

    def direction(self, kkt: KKTSystem, z: Vector, r: Vector, products: Vector | None) -> Direction:
        """Newton's step towards sw = `products`, or 0, from a point with these residuals of the QP.

        The shift of `kkt` must hold the `curvature`.
        """
        parts = self.places, self.signs, self.distances, self.multipliers, self.misses
        rhs, pulls = _barrier_rhs(z, self._movable, products, *parts)
        p, q = kkt.solve(rhs, -r)
        return Direction(p, q, *_barrier_changes(p, pulls, *parts))


def _barrier_curvature(places: Indices, s: Vector, w: Vector, size: int) -> Vector:
    return _scattered(places, w / s, size)


@kernel
def _barrier_residuals(
    x: Vector, z: Vector, movable: Mask, places: Indices, signs: Vector, bounds: Vector, s: Vector, w: Vector
) -> tuple[Vector, Vector]:
    return signs * (x[places] - bounds) - s, (z - _scattered(places, signs * w, z.size)) * movable


@kernel
def _barrier_rhs(
    z: Vector,
    movable: Mask,
    products: Vector | None,
    places: Indices,
    signs: Vector,
    s: Vector,
    w: Vector,
    misses: Vector,
) -> tuple[Vector, Vector]:
    pulls = ((0.0 if products is None else products) - w * misses) / s
    return (_scattered(places, signs * pulls, z.size) - z) * movable, pulls


@kernel
def _barrier_changes(
    p: Vector, pulls: Vector, places: Indices, signs: Vector, s: Vector, w: Vector, misses: Vector
) -> tuple[Vector, Vector, float, float]:
    moves = signs * p[places]
    ds, dw = moves + misses, pulls - w - w * moves / s
    return ds, dw, _longest(s, ds), _longest(w, dw)


def _scattered(places: Indices, values: Vector, size: int) -> Vector:
    return np.bincount(places, values, size).astype(float, copy=False)


def _longest(values: Vector, changes: Vector) -> float:
    steepest = float((changes / values).min(initial=0.0))
    return -1 / steepest if steepest < 0 else np.inf
