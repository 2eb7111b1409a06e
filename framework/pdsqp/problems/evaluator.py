"""The user's functions, and what a solve has learnt about them."""

from math import isfinite

import numpy as np
import scipy.sparse

from pdsqp.base.arrays import Matrix, Vector, diagonal_of, filled, squares, transpose_times
from pdsqp.base.errors import ProblemError
from pdsqp.base.records import Counts
from pdsqp.problems.calls import Calls, remember
from pdsqp.problems.edges import Edges
from pdsqp.problems.problem import Problem
from pdsqp.problems.sizes import Sample

__all__ = ["Evaluator", "remember"]


class Evaluator(Calls):
    """The problem in the user's variables and scale. What it returns is the caller's to keep, not to change.

    Attributes:
        n, m: the numbers of variables and constraints. With scalar constraint bounds m is None
            until `values` has been called.
        is_inexact: whether some first derivatives come from differences.
        gives_derivatives: whether some do not.
        has_residuals: whether the objective is a sum of squares.
        objective_noise: how much two values of f may differ by noise alone, if that was measured.
        constraint_noise: the same for each constraint.
        slope_noise: the same for g − Jᵀy, if the problem's own derivatives were found to waver.
        units: those of the variables in the present run.
        check_time: called before each evaluation but the first, so that the time limit can act there.
        edges: where the functions were found not to be finite.
    """

    has_residuals, gives_derivatives = False, True
    constraint_noise: Vector | float = 0.0

    def __init__(self, problem: Problem, counts: Counts) -> None:
        Calls.__init__(self, problem, counts)
        self.edges, self.is_inexact, self.objective_noise = Edges(), False, 0.0
        self.slope_noise: Vector | None = None
        self.forget_units()

    def forget_units(self) -> None:
        """Before a start from the first point, where those of an earlier run's end would be far off."""
        stated = self.problem.x_scale
        self.units: Vector = filled(1.0, self.n, self.n) if stated is None else stated

    def given_derivatives(self, x: Vector) -> Matrix:
        """The gradient above the Jacobian. A row that the problem does not give is NaN."""
        gradient, jacobian = self.derivatives(x)
        if type(jacobian) is np.ndarray:
            return scipy.sparse.csr_array(np.vstack((gradient, jacobian)))
        return scipy.sparse.vstack([scipy.sparse.csr_array(part) for part in (gradient[None], jacobian)])

    def given_slopes(self, x: Vector, weights: Vector) -> Vector:
        """The weighted sum of those rows of `given_derivatives` that are given."""
        if not self.is_inexact:
            gradient, jacobian = self.derivatives(x)
            slopes = weights[0] * gradient + transpose_times(jacobian, weights[1:])
            if isfinite(squares(slopes)):
                return slopes
        given = self.given_derivatives(x)
        given.data[np.isnan(given.data)] = 0.0
        return weights @ given

    def function_name(self, row: int) -> str:
        """Of a constraint, or of the objective for −1."""
        names = self.problem.constraint_names
        return "the objective" if row < 0 else f"the constraint {names[row] if names else row}"

    def variable_name(self, column: int) -> str:
        names = self.problem.variable_names
        return names[column] if names else f"x[{column}]"

    def culprit_at(self, x: Vector) -> str:
        """The name of the first function, or else derivative, that is not finite at x."""
        f, c = self.values(x)
        is_finite = np.isfinite(np.append(f, c * c))
        if not is_finite.all():
            return self.function_name(int(is_finite.argmin()) - 1)
        return "the jacobian" if np.isfinite(squares(self.derivatives(x)[0])) else "the gradient"

    def residuals(self, x: Vector) -> Vector:
        raise ProblemError("Only a problem from Problem.from_residuals has residuals.")

    def residual_jacobian(self, x: Vector) -> Matrix:
        raise ProblemError("Only a problem from Problem.from_residuals has residuals.")

    def gradient_terms(self, x: Vector) -> Vector:
        """The size of what each entry of the gradient is known to be the sum of."""
        return np.abs(self.derivatives(x)[0])

    def sharpen(self) -> bool:
        """Switch to more accurate differences, and return whether there were any to switch to."""
        return False

    def expect_error(self, error: float) -> None:
        """Make the differences at the next point as accurate as this KKT error of the last one calls for."""

    def doubt_differences(self) -> None:
        """Have the next `sharpen` measure the functions' noise, and fit every step to it."""

    def noise(self, x: Vector, y: Vector) -> Vector:
        """A bound on the error in each entry of g − Jᵀy, as `derivatives` last gave them at x."""
        return np.zeros(self.n) if self.slope_noise is None else self.slope_noise

    def sample(self, x: Vector, with_hessian: bool) -> Sample:
        """What the sizes are estimated from."""
        f, c = self.values(x)
        curvature = None
        if with_hessian and self.problem.hessian is not None:
            curvature = diagonal_of(self.hessian(x, filled(0.0, 0, c.size)))
        return Sample(x, f, c, *self.derivatives(x), curvature)
