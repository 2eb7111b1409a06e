"""The inertia-controlling active-set iteration, thesis §2.2.1, for μ = 0 and for μ > 0."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from pdsqp.base.arrays import EPSILON, Vector, clip, largest, norm
from pdsqp.base.endings import Stalled
from pdsqp.iteration.step import Step
from pdsqp.iteration.subproblem import Subproblem
from pdsqp.linalg.kkt import KKTSystem

SMALLEST_PIVOT = 1e-10
"""A smaller share of a direction's largest entry is rounding, and does not block while μ = 0."""
FLAT = 1e-12
"""Curvature below this share of the terms that it is summed from is rounding."""


class Unbounded(Exception):
    """The objective falls for ever along `ray`."""

    def __init__(self, ray: Vector) -> None:
        self.ray = ray


class Inconsistent(Stalled):
    """Rounding has cost the free set its inertia."""


class Edge(NamedTuple):
    """The direction (2.40) that moves one variable by a unit, and keeps the free ones stationary."""

    variable: int
    p: Vector
    q: Vector
    curvature: float


def edge_of(kkt: KKTSystem, variable: int, sign: float) -> Edge:
    """The edge along which `variable`, which is not free, changes by `sign`."""
    unit, no_rows = np.zeros(kkt.n + kkt.m), np.zeros(kkt.m)
    unit[variable] = -sign
    p, q = kkt.solve(*kkt.multiply(unit, no_rows))
    p[variable] = sign
    return Edge(variable, p, q, float(p.dot(kkt.multiply(p, no_rows)[0]) + kkt.mu * q.dot(q)))


class ActiveSet:
    """A point and a second-order consistent free set, and the moves that keep it so.

    The variables outside the free set are the working set. One that is not on a bound is held by an
    artificial constraint, and may leave in either direction.

    Attributes:
        x, y, z: the point and its multipliers.
        lower, upper: the bounds in force.
        leeway: how far each variable may overshoot a bound, so that a larger pivot can block instead.
        dual_tolerance: how wrong the sign of each multiplier may be.
        curvature_scale: for each variable, the size of its row of H.
        idle: how many moves in a row have left the point where it was.
    """

    def __init__(
        self,
        kkt: KKTSystem,
        residuals: Callable[[Vector, Vector], tuple[Vector, Vector]],
        bounds: tuple[Vector, Vector],
        tick: Callable[[], None],
        correction: Callable[[float, float, float, float], float] | None = None,
    ) -> None:
        """`residuals`, `tick` and `correction` are as the methods of `Subproblem`."""
        self.kkt, self.residuals, self.tick, self._correction = kkt, residuals, tick, correction
        self.lower, self.upper = bounds
        self.x, self.y, self.z = np.zeros(kkt.n + kkt.m), np.zeros(kkt.m), np.zeros(kkt.n + kkt.m)
        self.leeway, self.dual_tolerance = np.zeros(self.x.size), np.zeros(self.x.size)
        self.curvature_scale = np.abs(kkt.hessian_diagonal)
        self.idle = 0

    @property
    def is_vertex(self) -> bool:
        """Whether the working set leaves no freedom."""
        return not self.kkt.mu and np.count_nonzero(self.kkt.free) == self.kkt.m

    def descend(self, moves: int, patience: int) -> bool:
        """Go down from a feasible point, and return whether a first-order point was reached.

        It pauses after so many `moves`, or after `patience` idle ones. Raises `Unbounded`.
        """
        is_new_face = not self.kkt.mu  # a subproblem counts its first face, moved on or not
        for _ in range(moves):
            if self.idle > patience:
                break
            if not self._minimize_on_face(is_new_face):
                is_new_face = True
                continue
            variable = self.price(self.z, self.dual_tolerance)
            if variable < 0:
                return True
            self._follow(edge_of(self.kkt, variable, -np.sign(self.z[variable])))
            is_new_face = False
        return False

    def price(self, z: Vector, tolerance: Vector | float) -> int:
        """The variable of the working set along which the slope `z` is steepest, or −1 for none."""
        errors = np.maximum(z * (self.x > self.lower), -z * (self.x < self.upper))
        errors[self.kkt.free | (errors <= tolerance) | (self.lower == self.upper)] = 0.0
        variable = int(errors.argmax())
        return variable if errors[variable] else -1

    def ratio_test(self, p: Vector, targets: Vector | None = None) -> tuple[float, float, int]:
        """Harris's test: the longest step within the leeway, then the step to the bound that blocks.

        Returns those two and the blocking variable: of those met in time, the one with the largest
        pivot. `targets` may replace the bounds that `p` points at.
        """
        if targets is None:
            targets = np.where(p < 0, self.lower, self.upper)
        pivots = np.abs(p)
        moving = np.flatnonzero(pivots > (0.0 if self.kkt.mu else SMALLEST_PIVOT * largest(p)))
        pivots, exact = pivots[moving], (targets[moving] - self.x[moving]) / p[moving]
        longest = max(float((exact + self.leeway[moving] / pivots).min(initial=inf)), 0.0)
        if longest == inf:
            return inf, inf, -1
        place = int((pivots * (exact <= longest)).argmax())
        return longest, max(float(exact[place]), 0.0), int(moving[place])

    def move(self, length: float, p: Vector, blocking: int = -1, bound: float | None = None) -> None:
        """Step along `p`. A `blocking` variable lands exactly on its `bound`, unless it was past it."""
        change = length * p
        self.x = self.x + change
        is_idle = not np.count_nonzero(np.abs(change) > self.leeway + EPSILON * np.abs(self.x))
        self.idle = self.idle + 1 if is_idle else 0
        if blocking >= 0 and length > 0:
            reached = self.lower[blocking] if p[blocking] < 0 else self.upper[blocking]
            self.x[blocking] = reached if bound is None else bound

    def exchange(self, edge: Edge, blocking: int) -> None:
        """Fix the variable that blocked `edge`, and free the edge's own if the inertia allows it.

        With u from (2.45), fixing r raises the edge's curvature by p_r²/u_r. If r depends on the
        working set then u_r = 0, so the test below frees the variable just when the rank needs it to.
        """
        kkt = self.kkt
        if blocking == edge.variable:
            return
        is_safe = edge.curvature >= 0 or self.is_vertex
        if not is_safe:
            unit = np.zeros(self.x.size)
            unit[blocking] = 1.0
            freedom = kkt.solve(unit, np.zeros(kkt.m))[0][blocking]
            is_safe = -edge.curvature * freedom < 0.5 * edge.p[blocking] ** 2
        kkt.fix(blocking)
        if is_safe:
            kkt.release(edge.variable)

    def check_inertia(self) -> None:
        """Raise `Inconsistent` unless the free set is as the theory says it is."""
        if not self.kkt.is_consistent():
            raise Inconsistent("the working set is too ill-conditioned")

    def _minimize_on_face(self, is_counted: bool) -> bool:
        """Take the binding direction (2.47), and return whether no bound was in its way."""
        kkt = self.kkt
        self.check_inertia()
        z, r = self.residuals(self.x, self.y)
        # With μ = 0, a step that also mended the rows could be blocked by a dependent bound.
        p, q = kkt.solve(-z, -r if kkt.mu else np.zeros(kkt.m))
        if not self.is_vertex:
            longest, length, blocking = self.ratio_test(p)
            if longest < 1 or (is_counted and np.count_nonzero(np.abs(z) * kkt.free > self.dual_tolerance)):
                self.tick()
            if longest < 1:
                self.move(length, p, blocking)
                self.y = self.y + length * q
                kkt.fix(blocking)
                return False
            self.x = self.x + p
        self.y = self.y + q
        self.z = self.residuals(self.x, self.y)[0]
        return True

    def _follow(self, edge: Edge) -> None:
        """Go along a descending edge to its minimizer (2.42), or to a bound."""
        variable, p, q, curvature = edge
        slope = -abs(float(self.z[variable]))
        if self._correction is not None:
            displacement = float(self.x[variable] * p[variable])
            if sigma := self._correction(curvature, slope, displacement, norm(p)):
                shift = self.kkt.shift.copy()
                shift[variable] += sigma
                self.kkt.set_shift(shift)
                curvature, slope = curvature + sigma, slope + sigma * displacement
                if slope >= 0:
                    return
        squares = p * p
        noise = FLAT * (self.curvature_scale.dot(squares) + FLAT * squares.sum())
        best = -slope / curvature if curvature > noise else inf
        longest, length, blocking = self.ratio_test(p)
        if best == longest == inf:
            raise Unbounded(p)
        self.tick()
        if best < longest:
            length = best
            self.move(length, p)
            self.kkt.release(variable)
        else:
            self.move(length, p, blocking)
            self.exchange(edge._replace(curvature=curvature if abs(curvature) > noise else 0.0), blocking)
        self.y = self.y + length * q


def inertia_controlling_step(subproblem: Subproblem, moves: int) -> Step | None:
    """A first-order point of a subproblem that need not be convex, or where so many `moves` lead.

    The free set must be second-order consistent. None if the subproblem is unbounded, or if
    rounding spoils the inertia.
    """
    bounds = subproblem.lower, subproblem.upper
    walk = ActiveSet(subproblem.kkt, subproblem.residuals, bounds, subproblem.tick, subproblem.correction)
    walk.x, walk.y = subproblem.start, subproblem.y
    walk.dual_tolerance += subproblem.dual_tolerance
    subproblem.tick()
    try:
        walk.descend(moves, patience=2 * walk.x.size)
    except (Unbounded, Inconsistent):
        return None
    p = clip(walk.x, *bounds)
    return subproblem.step(p, walk.y, subproblem.residuals(p, walk.y)[0])
