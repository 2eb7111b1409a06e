"""The one form that the loop sees: scaled equalities with slacks, and bounds."""

from math import isfinite

import numpy as np
import scipy.sparse

from pdsqp.arrays import Mask, Matrix, Vector, clip, largest, squares
from pdsqp.engine.state import Iterate
from pdsqp.problems.evaluator import Evaluator
from pdsqp.problems.scaling import scale_rows

NEGLIGIBLE_WEIGHT = 2.0**-100
"""Leaves the objective out of the user's Hessian, which has no argument for that."""


class Undefined(Exception):
    """The function named is not finite at the start, though it may be just inside the bounds."""


class Model:
    """minimize f(x) subject to c(x) − s = 0 and lower ≤ (x, s) ≤ upper.

    Every row has a slack, and that of an equality is fixed. So entry n + i of a vector always
    belongs to row i.

    Attributes:
        n, m: the numbers of the user's variables and constraints.
        lower, upper, movable: the bounds of all n + m variables, and where they differ.
        has_bounds: whether any movable variable, slacks included, has a bound.
        objective_scale, row_scale: the factors on the user's f and c. The first is negative in a
            maximization.
        is_dense: whether Jacobians are NumPy arrays in this solve, or SciPy sparse arrays.
        has_hessian: whether the problem has second derivatives.
    """

    def __init__(self, evaluator: Evaluator, scales: Vector | None, is_dense: bool) -> None:
        problem = evaluator.problem
        assert evaluator.m is not None
        self.evaluator, self.is_dense, self.n, self.m = evaluator, is_dense, evaluator.n, evaluator.m
        self.has_hessian = problem.hessian is not None
        self.objective_scale = -1.0 if problem.maximize else 1.0
        self.row_scale = np.ones(self.m)
        if scales is not None:
            self.objective_scale, self.row_scale = self.objective_scale * float(scales[0]), scales[1:]
        self._has_row_scale = bool(np.count_nonzero(self.row_scale != 1))
        self.lower = np.concatenate((problem.x_lower, problem.c_lower * self.row_scale))
        self.upper = np.concatenate((problem.x_upper, problem.c_upper * self.row_scale))
        self.movable = self.lower < self.upper
        self.has_bounds = bool(
            np.count_nonzero(self.movable & ((self.lower > -np.inf) | (self.upper < np.inf)))
        )
        self._slack_bounds = self.lower[self.n :], self.upper[self.n :]
        self._no_rows = np.zeros(self.m)
        self.has_moved = False

    @property
    def objective_noise(self) -> float:
        """How much f wavers beyond rounding, where finite differences have measured that."""
        return self.evaluator.objective_noise * abs(self.objective_scale)

    def evaluate(self, x: Vector, y: Vector, reset_slacks: bool = False) -> Iterate | None:
        """The iterate at a point within the bounds, or None if a function is not finite there.

        With `reset_slacks` the slacks in `x` are overwritten by those that leave the least residual.
        """
        n = self.n
        f, values = self.evaluator.values(x[:n])
        if not isfinite(f + squares(values) if self.m else f):
            return None
        if self._has_row_scale:
            values = values * self.row_scale
        if not self.m:
            return Iterate(x, y, f * self.objective_scale, values, values)
        if reset_slacks and self.has_bounds:
            x[n:] = clip(values, *self._slack_bounds)
        return Iterate(x, y, f * self.objective_scale, values - x[n:], values)

    def differentiate(self, iterate: Iterate) -> bool:
        """Give `iterate` its first derivatives, and return whether they are finite."""
        derivatives = self.derivatives(iterate.x)
        if derivatives is None:
            return False
        iterate.g, iterate.J = derivatives
        iterate.z = iterate.g
        if self.m:
            iterate.g = np.concatenate((iterate.g, self._no_rows))
            iterate.z = iterate.g - iterate.jacobian_transpose_times(iterate.y)
        return True

    def derivatives(self, x: Vector) -> tuple[Vector, Matrix] | None:
        """The gradient (n) and Jacobian (m × n) at a point within the bounds; None unless finite."""
        gradient, jacobian = self.evaluator.derivatives(x[: self.n])
        if (type(jacobian) is np.ndarray) != self.is_dense:
            jacobian = jacobian.toarray() if self.is_dense else scipy.sparse.csr_array(jacobian)
        entries = jacobian.ravel() if self.is_dense else jacobian.data
        if not isfinite(squares(gradient) + squares(entries)):
            return None
        if self._has_row_scale:
            jacobian = scale_rows(jacobian, self.row_scale)
        return gradient if self.objective_scale == 1 else gradient * self.objective_scale, jacobian

    def hessian(self, x: Vector, y: Vector, with_objective: bool = True) -> Matrix:
        """∇²f − Σ yᵢ∇²cᵢ from the user's function.

        After the start, an entry that is not finite counts as zero: x^1.5 has one at its bound.
        """
        weight = self.objective_scale if with_objective else NEGLIGIBLE_WEIGHT
        if weight != 1 or self._has_row_scale:
            y = y * self.row_scale / weight
        hessian = self.evaluator.hessian(x[: self.n], y)
        entries = hessian.ravel() if type(hessian) is np.ndarray else hessian.data
        if not isfinite(squares(entries)) and not isfinite(largest(entries)):
            if not self.has_moved:
                raise Undefined("hessian")
            entries[~np.isfinite(entries)] = 0.0
        if weight != 1:
            entries *= weight
        return hessian

    def on_bounds(self, x: Vector) -> tuple[Mask, Mask]:
        """Which variables are on their lower bound, and which on their upper one."""
        return x <= self.lower, x >= self.upper

    def projected(self, x: Vector, gradient: Vector) -> Vector:
        """x − P(x − gradient), the papers' min(x, gradient) for two-sided bounds."""
        return clip(gradient, x - self.upper, x - self.lower)

    def user_multipliers(self, iterate: Iterate) -> tuple[Vector, Vector]:
        """y and z in the user's scale."""
        return iterate.y * self.row_scale / self.objective_scale, iterate.z[: self.n] / self.objective_scale
