"""The logarithmic barrier on the bounds of the variables and slacks, which the method's parts share."""

import attrs
import numpy as np

from pdsqp.interfaces import EPSILON, Iterate, Model, Move, Parameters, Run, Vector, clip, dot

SPREAD = 1e10
"""A multiplier stays within this factor of μᴮ / distance: Wächter and Biegler (2006), (16)."""
TO_BOUNDARY, LEAST_KEPT = 0.99, 1e-8
"""A step covers at most the first share of the way to a bound; or 1 − μᴮ, but never all."""
OUTSET = 2 * EPSILON
"""The logarithm's pole lies this share of a bound beyond it, so a point that rounds onto it is inside."""
NEAREST = 1e-100


class Barrier:
    """Bound k belongs to entry `places[k]` of x, and `signs[k]` is +1 if it is a lower one.

    Attributes:
        mu: μᴮ.
        distances, multipliers: of the bounds, at the present iterate. All are positive.
        offsets: by how much the products that `direction` aims at exceed μᴮ.
        was_forced: whether the watchdog took the last step, against the acceptance test.
        slopes: what `gradient` last returned.
        direction, share: the last Newton step, and the share of it that the bounds allow.
    """

    def __init__(self, model: Model, x: Vector, mu: float, damping: float) -> None:
        has_lower, has_upper = model.movable & (model.lower > -np.inf), model.movable & (model.upper < np.inf)
        below, above = np.flatnonzero(has_lower), np.flatnonzero(has_upper)
        self.places = np.concatenate((below, above))
        self.signs = np.concatenate((np.ones(below.size), -np.ones(above.size)))
        self.bounds = np.concatenate((model.lower[below], model.upper[above]))
        self._poles = self.bounds - self.signs * OUTSET * np.abs(self.bounds)
        self._outsets = np.abs(self.bounds - self._poles)
        nearest = np.minimum(x - model.lower, model.upper - x)
        # The logarithm alone would drive a variable with one bound away for ever, and the scales after it.
        self._damping = damping * (has_lower * 1.0 - has_upper) / np.maximum(1.0, nearest)
        self._last: tuple[Vector, Vector, float] = x[:0], x[:0], 0.0  # a point, its distances, its term / μᴮ
        self.mu, self.distances = mu, np.maximum(self.distances_at(x), NEAREST)
        self.multipliers = np.ones(self.places.size)
        self.slopes = self.direction = np.zeros(x.size)
        self.share, self.was_forced = 1.0, False
        self.offsets: Vector | float = 0.0
        self._followed: Move | None = None

    def distances_at(self, x: Vector) -> Vector:
        return self._last[1] if x is self._last[0] else self.signs * (x.take(self.places) - self._poles)

    def products(self) -> Vector:
        """Multiplier times distance, without the part of a distance that no step can cover."""
        return self.multipliers * np.maximum(self.distances - self._outsets, 0.0)

    def spread(self, values: Vector) -> Vector:
        """For each entry of x, the sum of the `values` of its bounds."""
        return np.bincount(self.places, values, self._damping.size).astype(float, copy=False)

    def term(self, x: Vector) -> float:
        """What the barrier adds to f. It is infinite or NaN unless x is strictly inside."""
        if x is not self._last[0]:
            distances = self.distances_at(x)
            self._last = x, distances, dot(self._damping, x) - float(np.add.reduce(np.log(distances)))
        return self.mu * self._last[2]

    def gradient(self) -> Vector:
        """Of `term`, at the present iterate."""
        self.slopes = self.mu * (self._damping - self.spread(self.signs / self.distances))
        return self.slopes

    def curvature(self) -> Vector:
        """The primal-dual estimate of the diagonal Hessian of `term`."""
        return self.spread(self.multipliers / self.distances)

    def longest_step(self, p: Vector) -> float:
        """The share of p, at most 1, that keeps away from the bounds."""
        return self._share(self.signs * p.take(self.places) / self.distances)

    def aim(self, p: Vector, offsets: Vector | float = 0.0) -> None:
        """Note the whole Newton step from the present iterate, towards the products μᴮ + `offsets`."""
        self.direction, self.offsets, self.share = p, offsets, self.longest_step(p)

    def products_after(self, length: float) -> Vector:
        """Multiplier times distance after this share of the Newton step."""
        ds, dw = self._changes()
        return (self.distances + length * ds) * (self.multipliers + length * dw)

    def _changes(self) -> tuple[Vector, Vector]:
        ds, w = self.signs * self.direction.take(self.places), self.multipliers
        return ds, (self.mu + self.offsets - w * ds) / self.distances - w

    def arrive(self, move: Move | None, there: Iterate) -> None:
        """Follow `move` to `there`, once. The multipliers take what they can of their own Newton step."""
        if move is None or move is self._followed:
            return
        self._followed, w, change = move, self.multipliers, self._changes()[1]
        w = w + self._share(change / w) * change
        # A point that another component chose may lie on a bound.
        self.distances = np.maximum(self.distances_at(there.x), NEAREST)
        central = self.mu / self.distances
        self.multipliers = clip(w, central / SPREAD, central * SPREAD)

    def recentre(self, mu: float) -> None:
        """Set μᴮ, and put the multipliers on its path."""
        self.mu, self.multipliers = mu, mu / self.distances

    def _share(self, rates: Vector) -> float:
        allowed = max(TO_BOUNDARY, 1 - max(self.mu, LEAST_KEPT))
        return allowed / max(allowed, -rates.item(rates.argmin())) if rates.size else 1.0


@attrs.define(eq=False)
class BarrierParameters(Parameters):
    """What an `update` that provides "barrier" decides."""

    barrier: Barrier = attrs.field(kw_only=True)
    largest_regularization: float = attrs.field(kw_only=True)


def barrier_of(run: Run) -> Barrier:
    assert isinstance(run.parameters, BarrierParameters)
    return run.parameters.barrier
