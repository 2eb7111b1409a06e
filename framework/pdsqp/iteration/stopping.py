"""The stopping rule: whether a point is a solution, whatever units the problem is stated in.

Every comparison here is between two quantities of the same dimension, and none is with 1.

1. Each row is met to within the tolerance of its own terms.
2. Each variable's residual is within the tolerance of the terms that it is the sum of.
3. A Newton step on the active set would gain next to nothing, or move next to nowhere.
"""

import numpy as np

from pdsqp.base.arrays import (
    EPSILON,
    Mask,
    Matrix,
    Vector,
    clip,
    count,
    dot,
    filled,
    largest,
    largest_product,
    magnitudes,
    magnitudes_times,
    scaled,
    times,
    transpose_times,
)
from pdsqp.base.endings import Stalled
from pdsqp.kernels import kernel
from pdsqp.linalg.kkt import KKTSystem
from pdsqp.linalg.low_rank import LowRankHessian

REMOTE = 1e-4
"""The weight of a term that only shows what a function can amount to, not what it amounts to here."""
NEWTON = 100.0
"""The Newton step's gain, or else its length, may be this many tolerances."""
ONE_GAP = 0.1
"""The share of that gain which one variable's gap to its bound may be worth. Its slope understates √x."""
DAMPING = 1e-10
"""Added to the Newton system, whose terms are near 1, so that rounding along a flat direction is no step."""
HIDDEN = 1e-3
"""Noise excuses a residual up to this share of its terms. Beyond that it hides the slope."""
VANISHING = 1e-3
"""An objective is on its way to zero if a Newton step would gain this share of it."""
LEAST_WORTH = 10 * EPSILON
"""In the Newton system a variable counts with at least this share of the weightiest one."""


class Examination:
    """The terms of one candidate, in any consistent units, and the three tests on them.

    Args:
        point, lower, upper: the n variables and then the values of the m rows, and their bounds.
        typical: the typical magnitude of each of those.
        first_objective: the typical magnitude of f where the solve began.

    Attributes:
        sizes: of the variables, at least their present magnitudes.
        residuals: of the variables, with the pull of each row that is not active.
    """

    def __init__(
        self,
        point: Vector,
        lower: Vector,
        upper: Vector,
        y: Vector,
        f: float,
        g: Vector,
        J: Matrix,
        typical: Vector,
        first_objective: float,
    ) -> None:
        self._point, self._lower, self._upper, self._y, self._g, self._J = point, lower, upper, y, g, J
        self._typical, self._first_objective, self._f = typical, first_objective, abs(f)
        (
            self.sizes,
            self._extent,
            self._violations,
            self._z,
            self._gaps,
            self.residuals,
            self._terms,
            worth,
        ) = _terms_at(point, lower, upper, y, g, J, typical)
        self._worth = worth if worth > self._f else self._f
        self._may_vanish = self._must_vanish = False

    def rows_are_met(self, tolerance: float) -> bool:
        """Test 1."""
        return _rows_are_met(self._violations, self._point, self._extent, self._typical, tolerance)

    def is_drowned(self) -> bool:
        """Whether multipliers that cancel, as those of dependent rows do, would excuse a real slope."""
        return _is_drowned(self._point, self._g, self.sizes, self.residuals, self._terms)

    def uncancelled(self, curvature_terms: Vector) -> Vector:
        """The residuals that are too large a share of their own terms for rounding or noise to explain."""
        return self.residuals * (self.residuals > HIDDEN * (self._terms + curvature_terms))

    def discount_constant(self, curvature_terms: Vector, change: float) -> None:
        """A constant in f excuses nothing: f counts for at most its `change` so far, or its terms' worth."""
        if not (self._f > change and (most := self._most(curvature_terms)) < self._worth):
            return
        if most := change if change > most else most:
            self._f, self._worth = min(self._f, most), min(self._worth, most)

    def _most(self, curvature_terms: Vector) -> float:
        """The largest worth of a variable that can move."""
        return _largest_worth(self._terms, curvature_terms, self.sizes, self._lower, self._upper)

    def is_hidden(self, tolerance: float, curvature_terms: Vector, noise: Vector) -> bool:
        """Whether `noise` in the residuals could hide a slope that matters, so that test 2 shows nothing."""
        return largest(noise * self.sizes) > HIDDEN * self._most(curvature_terms) + tolerance * self._worth

    def excesses(
        self, tolerance: float, curvature_terms: Vector, noise: Vector | float, is_slow: bool
    ) -> Mask:
        """Which variables fail test 2.

        Args:
            curvature_terms: how much each residual changes as the variables move by their sizes. These are
                the terms that cancel inside the gradient.
            noise: the error of each residual, where the derivatives are not exact.
            is_slow: whether the residuals have ceased to fall quickly. At a singular solution, as of
                x⁴, they vanish no faster than their terms, so the objective has to give them a scale:
                its value, or if that vanishes too, its size at the start.
        """
        worth, parts = self._worth, (self._extent, self._y, self._J)
        allowed = _allowance(self._terms, curvature_terms, self.sizes, noise, worth, tolerance)
        remote, vanished = REMOTE * tolerance * worth, tolerance * tolerance * self._first_objective
        found = _excesses(
            self.residuals, allowed, *parts, remote if is_slow else tolerance * tolerance * worth, remote
        )
        self._may_vanish = is_slow and worth <= NEWTON * vanished
        self._must_vanish = self._may_vanish and count(found) > 0
        return _excesses(self.residuals, allowed, *parts, vanished, vanished) if self._must_vanish else found

    def newton_agrees(
        self,
        tolerance: float,
        hessian: Matrix | LowRankHessian,
        curvature_terms: Vector,
        kkt: KKTSystem,
        noise: float,
    ) -> bool:
        """Test 3, after test 2. It reloads `kkt`. `noise` is that of f."""
        y, J, first_objective, n, f, limit = (
            self._y,
            self._J,
            self._first_objective,
            self.sizes.size,
            self._f,
            NEWTON * tolerance,
        )
        free, units, rows, shift, rhs, slack, top = _newton_system(
            self._point,
            self._lower,
            self._upper,
            J,
            self._z,
            self._gaps,
            self._extent,
            self._terms,
            curvature_terms,
            limit,
        )
        slack += abs(dot(y, self._violations))
        allowed = limit * (f + REMOTE * self._worth) + noise
        spare = allowed + REMOTE * tolerance * (top if top < first_objective else first_objective)
        # A row's multiplier may have no limit, so rows get more. A variable can be put on its bound.
        if slack > ONE_GAP * spare and (
            slack > spare + tolerance**0.5 * f
            or largest((self._z * np.minimum(self._gaps, self._extent) * ~free)[:n]) > ONE_GAP * spare
        ):
            return False
        kkt.load(_in_units(hessian, units), scaled(J, rows, units), DAMPING, free)
        kkt.set_shift(shift)
        try:
            p = kkt.solve(rhs, filled(0.0, 0, y.size))[0]
        except Stalled:
            return True  # an exactly singular matrix has no step to object with
        gain, length = _gain_and_length(rhs, p, units, self.sizes)
        if self._may_vanish and gain + slack >= VANISHING * f:
            return gain <= NEWTON * tolerance**2 * first_objective
        return length <= limit or (gain <= allowed and not self._must_vanish)


@kernel
def _terms_at(
    point: Vector, lower: Vector, upper: Vector, y: Vector, g: Vector, J: Matrix, typical: Vector
) -> tuple[Vector, Vector, Vector, Vector, Vector, Vector, Vector, float]:
    """The sizes; the extent, which is the size of each variable and the terms of each row; the rows'
    violations; the multipliers z of variables and rows, and the gap to the bound that each points at; the
    variables' residuals and their terms; and the largest term of the objective.
    """
    n, absolute, is_movable = g.size, magnitudes(J), lower < upper
    extent = np.abs(point)
    sizes, row_terms, values = extent[:n], extent[n:], point[n:]
    np.maximum(sizes, typical[:n], out=sizes)
    row_terms += times(absolute, sizes)
    row_terms += REMOTE * typical[n:]
    z = np.concatenate((g - transpose_times(J, y), y))
    gaps = np.maximum(np.where(z > 0, point - lower, upper - point), 0.0) * is_movable
    pulls = np.abs(z) * np.minimum(gaps / extent, 1.0)
    residuals = pulls[:n] + transpose_times(absolute, pulls[n:]) * is_movable[:n]
    terms = np.abs(g) + transpose_times(absolute, np.abs(y))
    violations = values - clip(values, lower[n:], upper[n:])
    return sizes, extent, violations, z, gaps, residuals, terms, largest(g * point[:n] * is_movable[:n])


@kernel
def _rows_are_met(
    violations: Vector, point: Vector, extent: Vector, typical: Vector, tolerance: float
) -> bool:
    if not largest(violations):
        return True
    n, misses = point.size - violations.size, np.abs(violations)
    if count(misses > tolerance * extent[n:]):
        return False
    # What a row amounted to far away is no excuse for missing a bound that gives it a size here.
    bounds = np.abs(point[n:] - violations)
    own = np.maximum(extent[n:] - REMOTE * typical[n:], bounds)
    return not count((misses > tolerance**0.5 * own) & (bounds > 0))


def _is_drowned(point: Vector, g: Vector, sizes: Vector, residuals: Vector, terms: Vector) -> bool:
    sizes = np.maximum(np.abs(point[: sizes.size]), REMOTE * sizes)
    slope = largest_product(g, sizes)
    return (
        largest_product(residuals, sizes) > REMOTE * slope and REMOTE * largest_product(terms, sizes) > slope
    )


@kernel
def _allowance(
    terms: Vector,
    curvature_terms: Vector,
    sizes: Vector,
    noise: Vector | float,
    worth: float,
    tolerance: float,
) -> Vector:
    """The residual that test 2 allows each variable for its own terms and its noise."""
    inner = clip(worth / sizes, min(max(REMOTE, tolerance / REMOTE), 1.0) * curvature_terms, curvature_terms)
    return tolerance * (terms + inner) + np.minimum(noise, HIDDEN * (terms + curvature_terms))


@kernel
def _excesses(
    residuals: Vector, allowed: Vector, extent: Vector, y: Vector, J: Matrix, nothing: float, no_price: float
) -> Mask:
    # A multiplier that prices its whole row at next to nothing may as well be zero.
    n = residuals.size
    negligible = np.minimum(np.abs(y), no_price / extent[n:])
    return residuals > allowed + nothing / extent[:n] + 2 * transpose_times(magnitudes(J), negligible)


def _largest_worth(
    terms: Vector, curvature_terms: Vector, sizes: Vector, lower: Vector, upper: Vector
) -> float:
    return largest((terms + curvature_terms) * sizes * (lower < upper)[: sizes.size])


def _gain_and_length(rhs: Vector, p: Vector, units: Vector, sizes: Vector) -> tuple[float, float]:
    n = sizes.size
    return abs(dot(rhs[:n], p[:n])), largest(p[:n] * units / sizes)


@kernel
def _newton_system(
    point: Vector,
    lower: Vector,
    upper: Vector,
    J: Matrix,
    z: Vector,
    gaps: Vector,
    extent: Vector,
    terms: Vector,
    curvature_terms: Vector,
    limit: float,
) -> tuple[Mask, Vector, Vector, Vector, Vector, float, float]:
    """The free set; units in which each free variable's terms, and each row's, are near 1; the shift and
    the right-hand side in those units; what the gaps to the active bounds are worth; and the largest worth.
    """
    worths = (terms + curvature_terms) * extent[: terms.size]
    n, is_held = worths.size, (gaps <= limit * extent) | (point <= lower) | (point >= upper)
    free, shift, rhs = ~is_held, np.zeros(point.size), np.zeros(point.size)
    top = largest(worths * free[:n]) or largest(worths) or 1.0
    units = extent[:n] / np.sqrt(np.maximum(worths, LEAST_WORTH * top))
    moving = units * free[:n]
    rows = magnitudes_times(J, moving)
    rows = 1 / np.where(rows > 0, rows, extent[n:] / top**0.5)
    shift[:n], rhs[:n] = DAMPING, -z[:n] * moving
    return (
        free,
        units,
        rows,
        shift,
        rhs,
        float(np.abs(z * np.minimum(gaps, extent)).dot(is_held)),
        largest(worths),
    )


def _in_units(hessian: Matrix | LowRankHessian, units: Vector) -> Matrix | LowRankHessian:
    if isinstance(hessian, LowRankHessian):
        sparse = None if hessian.sparse is None else scaled(hessian.sparse, units, units)
        return LowRankHessian(hessian.diagonal * units**2, hessian.vectors * units, hessian.weights, sparse)
    return scaled(hessian, units, units)
