"""The one form that the loop sees: scaled equalities with slacks, and bounds."""

import numpy as np

from pdsqp.base.arrays import Matrix, Vector, clip, filled, largest, scaled
from pdsqp.problems.evaluator import Evaluator
from pdsqp.problems.iterate import Iterate
from pdsqp.problems.points import SPECK, Points
from pdsqp.problems.sizes import Sizes


class Undefined(Exception):
    """The function named is not finite at the start, though it may be just inside the bounds."""


class Model(Points):
    """minimize f(x) subject to c(x) − s = 0 and lower ≤ (x, s) ≤ upper.

    Every row has a slack, and that of an equality is fixed. So entry n + i of a vector always
    belongs to row i.

    Attributes:
        n, m: the numbers of the user's variables and constraints.
        lower, upper, movable: the bounds of all n + m variables, and where they differ.
        has_bounds: whether any movable variable, slacks included, has a bound.
        objective_scale, row_scale: the factors on the user's f and c. The first is negative in a
            maximization.
        x_scale: the unit of each variable: the user's x is x_scale · x.
        is_dense: whether Jacobians are NumPy arrays in this solve, or SciPy sparse arrays.
        has_residuals: whether the objective is a sum of squares, so that `residuals` may be called.
        has_hessian: whether the problem has second derivatives.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        scales: Vector | None,
        is_dense: bool,
        x_scale: Vector | None = None,
        sizes: Sizes | None = None,
    ) -> None:
        problem, n, m = evaluator.problem, evaluator.n, evaluator.m
        assert m is not None
        self.has_hessian, self.has_residuals = problem.hessian is not None, evaluator.has_residuals
        if x_scale is None:
            x_scale = np.ones(n)
        else:
            evaluator.units = x_scale
        self.sizes = sizes = sizes or Sizes(np.ones(n), np.ones(m), 1.0, np.zeros(n, bool), 1.0)
        scales = filled(1.0, m + 1, m + 1) if scales is None else scales
        Points.__init__(self, evaluator, scales, is_dense, x_scale, sizes)
        self.typical = self._typical, sizes.first_objective * abs(self.objective_scale)
        self.has_moved = False

    @property
    def first_sizes(self) -> Vector:
        """Of the n variables, as they were estimated at the start of the phase."""
        first = self.sizes.first_x
        return np.maximum(np.inf if first is None else first, SPECK) / self.x_scale

    def residual_noise(self, iterate: Iterate) -> Vector:
        """A bound on the error in each of the first n entries of `iterate.z`."""
        noise = self.evaluator.noise(self.user_point(iterate.x), self.user_multipliers(iterate)[0])
        return noise * self.x_scale * abs(self.objective_scale)

    def residuals(self, x: Vector) -> Vector:
        """The r with f = ½‖r‖²."""
        return self.objective_scale**0.5 * self.evaluator.residuals(self.user_point(x))

    def residual_jacobian(self, x: Vector) -> Matrix:
        """The Jacobian of `residuals`: dense or sparse as the problem has it, whatever `is_dense` says."""
        jacobian = self.evaluator.residual_jacobian(self.user_point(x))
        return scaled(jacobian, np.full(jacobian.shape[0], self.objective_scale**0.5), self.x_scale)

    def _mend_hessian(self, entries: Vector) -> None:
        if not (self.has_moved or np.isfinite(entries).all()):
            raise Undefined("the hessian")
        entries[~np.isfinite(entries)] = 0.0

    def _sizes_of_fit(self, iterate: Iterate) -> tuple[float, float]:
        """Jᵀr vanishes at any fit, however large its terms and their rounding, so those give the size."""
        terms = (
            self.evaluator.gradient_terms(self.user_point(iterate.x)) * self.x_scale * self.objective_scale
        )
        return max(self.objective_scale, largest(terms * self.user_unit[: self.n])), max(1.0, largest(terms))

    def distances_to_poles(self, x: Vector) -> Vector:
        """How far each of the n variables is from a bound on which a function was not finite; else inf."""
        edges, n = self.evaluator.edges, self.n
        if not edges.has_failures:
            return np.full(n, np.inf)
        distances = np.array([x[:n] - self.lower[:n], self.upper[:n] - x[:n]])
        return np.where(edges.is_untouchable, distances, np.inf).min(axis=0)

    def projected(self, x: Vector, gradient: Vector) -> Vector:
        """x − P(x − gradient), the papers' min(x, gradient) for two-sided bounds."""
        return clip(gradient, x - self.upper, x - self.lower)
