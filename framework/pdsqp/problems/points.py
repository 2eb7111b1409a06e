"""What every iteration asks of the model: form a point, evaluate it in the model's scale, and measure it."""

from math import isfinite
from typing import TypeAlias

import numpy as np
import scipy.sparse

from pdsqp.base.arrays import (
    Indices,
    Mask,
    Matrix,
    Vector,
    clip,
    count,
    entry_squares,
    largest,
    largest_product,
    norm,
    scaled,
    squares,
    transpose_times,
)
from pdsqp.kernels import kernel
from pdsqp.problems.evaluator import Evaluator
from pdsqp.problems.iterate import Iterate
from pdsqp.problems.sizes import Sizes

SPECK = 1e-7
"""A first size counts as at least this: people write 1e-30 for a start that must not be 0."""
FAR_FROM_SIZE, FAR_FROM_START = 1e6, 1e8
"""Beyond so many times a variable's first size, or max(1, ‖x₀‖∞), rounding may hide a violation."""
NEGLIGIBLE_WEIGHT = 2.0**-100
"""Leaves the objective out of the user's Hessian, which has no argument for that."""

Bounds: TypeAlias = tuple[Vector, Vector]
Errors: TypeAlias = tuple[float, float, float]
"""The primal error, the dual error, and the size of g, in the model's scale, that it is relative to."""


@kernel
class Points:
    """The part of a `Model` that every iteration calls. `scales` are the factors on f and on each row."""

    def __init__(
        self, evaluator: Evaluator, scales: Vector, is_dense: bool, x_scale: Vector, sizes: Sizes
    ) -> None:
        problem, n, m = evaluator.problem, x_scale.size, scales.size - 1
        self.evaluator, self.is_dense, self.n, self.m = evaluator, is_dense, n, m
        self.objective_scale = (-1.0 if problem.maximize else 1.0) * float(scales[0])
        self.row_scale, self.x_scale = scales[1:], x_scale
        self.user_unit = unit = np.concatenate((1 / x_scale, self.row_scale))  # what the user's 1 is
        self.lower, self.upper = bounds = np.empty((2, n + m))
        bounds[0, :n], bounds[0, n:] = problem.x_lower, problem.c_lower
        bounds[1, :n], bounds[1, n:] = problem.x_upper, problem.c_upper
        bounds *= unit
        self.movable, is_finite = self.lower < self.upper, np.isfinite(bounds)
        self.has_bounds = bool(np.count_nonzero(is_finite & self.movable))
        self._has_units = bool(count(unit != 1))
        self.is_scaled = self._has_units or abs(self.objective_scale) != 1
        self._typical = np.concatenate((sizes.x, sizes.rows)) * unit
        first = np.maximum(np.inf if sizes.first_x is None else sizes.first_x, SPECK)
        far = np.minimum(FAR_FROM_SIZE * first, FAR_FROM_START * max(1.0, largest(problem.x0)))
        self._per_far = np.concatenate((x_scale / far, np.zeros(m)))
        self._has_only_equalities = not self.has_bounds and not count(self.movable[n:])
        magnitudes = np.abs(bounds, where=is_finite, out=np.zeros(bounds.shape))
        self._units = [
            (each, *np.maximum(each, magnitudes), each * self.movable)
            for each in ([unit, np.ones(n + m)] if self.is_scaled else [unit])
        ]

    @property
    def objective_noise(self) -> float:
        """How much f wavers beyond rounding, where that has been measured."""
        return self.evaluator.objective_noise * abs(self.objective_scale)

    @property
    def is_noisy(self) -> bool:
        """Whether the first derivatives come from differences, or were found to waver."""
        return self.evaluator.is_inexact or self.evaluator.slope_noise is not None

    def user_point(self, x: Vector) -> Vector:
        """The n variables in the user's scale. It may be `x` or a view of it."""
        return x[: self.n] * self.x_scale if self._has_units else x[: self.n]

    def user_multipliers(self, iterate: Iterate) -> tuple[Vector, Vector]:
        """y and z in the user's scale."""
        scale = self.objective_scale
        return iterate.y * (self.row_scale / scale), iterate.z[: self.n] / (self.x_scale * scale)

    def _standard_point(self, x: Vector) -> Vector:
        """The user's x in the model's scale, and slacks of zero, within the bounds."""
        return clip(np.concatenate((x / self.x_scale, np.zeros(self.m))), self.lower, self.upper)

    def _landing(
        self, here: Iterate, p: Vector, q: Vector | None, steps: Bounds, bounds: Bounds
    ) -> tuple[Vector | None, Vector]:
        """x + p within the `bounds`, which are those `steps` away, or None unless finite; and y + q."""
        # A step that reaches a bound must land on it exactly, which x + (bound − x) need not.
        x = here.x + p
        np.putmask(x, p <= steps[0], bounds[0])
        np.putmask(x, p >= steps[1], bounds[1])
        return x if isfinite(squares(x)) else None, here.y if q is None else here.y + q

    def evaluate(self, x: Vector, y: Vector, reset_slacks: bool = False) -> Iterate | None:
        """The iterate at a point within the bounds, or None if a function is not finite there.

        With `reset_slacks` the slacks in `x` are overwritten by those that leave the least residual.
        """
        (f, values), n = self.evaluator.values(self.user_point(x)), self.n
        if not self.m:
            return Iterate(x, y, f * self.objective_scale, values, values) if isfinite(f) else None
        if not isfinite(f + squares(values)):
            return None
        values, slacks = values * self.row_scale if self._has_units else values, x[n:]
        if reset_slacks and self.has_bounds:
            np.minimum(np.maximum(values, self.lower[n:]), self.upper[n:], out=slacks)
        return Iterate(x, y, f * self.objective_scale, values - slacks, values)

    def differentiate(self, iterate: Iterate) -> bool:
        """Give `iterate` its first derivatives, and return whether they are finite."""
        if (derivatives := self.derivatives(iterate.x)) is None:
            return False
        iterate.g, iterate.J = gradient, jacobian = derivatives
        if self.m:
            iterate.g = np.zeros(self.n + self.m)
            iterate.g[: self.n] = gradient
            iterate.z = np.concatenate((gradient - transpose_times(jacobian, iterate.y), iterate.y))
        else:
            iterate.z = gradient
        return True

    def derivatives(self, x: Vector) -> tuple[Vector, Matrix] | None:
        """The gradient (n) and Jacobian (m × n) at a point within the bounds; None unless finite."""
        gradient, jacobian = self.evaluator.derivatives(self.user_point(x))
        if not isfinite(squares(gradient) + (entry_squares(jacobian) if self.m else 0.0)):
            return None
        if (type(jacobian) is np.ndarray) != self.is_dense:
            jacobian = jacobian.toarray(order="C") if self.is_dense else scipy.sparse.csr_array(jacobian)
        if self._has_units:
            gradient, jacobian = gradient * self.x_scale, scaled(jacobian, self.row_scale, self.x_scale)
        return gradient if self.objective_scale == 1 else gradient * self.objective_scale, jacobian

    def hessian(self, x: Vector, y: Vector, with_objective: bool = True) -> Matrix:
        """∇²f − Σ yᵢ∇²cᵢ from the user's function.

        After the start, an entry that is not finite counts as zero: x^1.5 has one at its bound.
        """
        weight = self.objective_scale if with_objective else NEGLIGIBLE_WEIGHT
        if weight != 1 or self._has_units:
            y = y * (self.row_scale / weight)
        hessian = self.evaluator.hessian(self.user_point(x), y)
        entries = hessian if type(hessian) is np.ndarray else hessian.data
        if not isfinite(squares(entries.ravel())):
            self._mend_hessian(entries)
        if weight != 1:
            entries *= weight
        return scaled(hessian, self.x_scale, self.x_scale) if self._has_units else hessian

    def _mend_hessian(self, entries: Vector) -> None:
        """Some are huge, or not finite."""
        raise NotImplementedError

    def _errors(
        self, iterate: Iterate, sizes: tuple[float, float] | None
    ) -> tuple[Errors, Errors, bool, float]:
        """In the user's units and the model's, for any given `sizes` of g; whether f slopes; `violation`.

        The primal error is the largest violation, relative to max(1, |bound|). The dual error is the
        largest product of a multiplier (y, or z = g − Jᵀy) and its distance, up to 1, from the bound that
        its sign points at, relative to max(1, |g|). That covers stationarity, signs and complementarity.
        """
        z, n, found, ones = iterate.z, self.n, [], (abs(self.objective_scale), 1.0)
        if not self._has_only_equalities:
            point = iterate.x.copy()
            point[n:] = iterate.values
            rises, falls, is_up = point - self.lower, self.upper - point, z > 0
        for place, (unit, lower_unit, upper_unit, weight) in enumerate(self._units):
            size = sizes[place] if sizes else max(ones[place], largest_product(iterate.g, unit))
            if self._has_only_equalities:
                found.append((largest(iterate.c / lower_unit[n:]), largest(z * weight) / size, size))
                continue
            above, below = rises / lower_unit, falls / upper_unit
            nearest = np.minimum(above, below)
            np.putmask(below, is_up, above)
            dual = largest(z * clip(below, 0.0, 1.0) * weight) / size
            found.append((max(0.0, -nearest.item(nearest.argmin())), dual, size))
        return found[0], found[-1], largest_product(iterate.g, weight) != 0, self.violation(iterate)

    def has_strayed(self, x: Vector) -> bool:
        """Whether x is so large that rounding must count against its feasibility."""
        return largest_product(x, self._per_far) > 1

    def on_bounds(self, x: Vector) -> tuple[Mask, Mask]:
        """Which variables are on their lower bound, and which on their upper one."""
        return x <= self.lower, x >= self.upper

    def off_bounds(self, x: Vector, margin: float) -> Mask:
        """Which variables are further than margin · max(1, |x|) from both their bounds."""
        return np.minimum(x - self.lower, self.upper - x) > margin * np.maximum(np.abs(x), 1.0)

    def rows_with_bounds_below(self, limit: float) -> Indices:
        """The rows that have a bound whose magnitude is below `limit`, but not zero."""
        bounds = np.minimum(np.abs(self.lower), np.abs(self.upper))[self.n :]
        return ((bounds > 0) & (bounds < limit)).nonzero()[0]

    def violation(self, iterate: Iterate) -> float:
        """‖c(x) − s‖ with the slacks that make it least."""
        if self._has_only_equalities:
            return norm(iterate.c)
        return norm(iterate.values - clip(iterate.values, self.lower[self.n :], self.upper[self.n :]))
