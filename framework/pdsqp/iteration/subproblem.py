"""The stabilized QP, thesis (3.12), which has the solution of the bound-constrained one, (3.9)."""

import numpy as np

from pdsqp.base.arrays import Indices, Matrix, Vector, dot, filled, squares
from pdsqp.iteration.faces import Faces


class Subproblem(Faces):
    """minimize gᵀp + ½pᵀĤp + ½μ‖ŷ‖² subject to c + Jp + μ(ŷ − yᴱ) = 0 and lower ≤ p ≤ upper.

    Ĥ, J, μ and the free set are those of `kkt`. A step has q = ŷ − y.

    Attributes:
        kkt, g, c, y, y_estimate, lower, upper: as above.
        origin: the iterate that it is built at.
        step_bounds: `lower` and `upper` as they would be without a radius.
        start: a p within the bounds to start from. It is on a bound where it is neither free nor held.
        movable: where lower < upper.
        dual_tolerance: a multiplier with the wrong sign counts as optimal up to this size.
        is_convex: whether Ĥ + JᵀJ/μ is known to be positive definite on all movable variables.
        is_free_modified: whether pre-convexification changed the starting free set or its matrix.
        dual_scale: the share of ŷ − y that a step takes, which a modification of −μI changes.
        iterations, changes_ahead: what the solver has told `tick` and `forecast`; None before a forecast.
        pre, concurrent, post: the size of each modification so far, for the history.
    """

    @property
    def room(self) -> tuple[Vector, Vector]:
        return self.step_bounds  # by the name that released components use

    def forecast(self, changes: int) -> None:
        """Tell the monitors that the quick way has failed, with about so many changes of bounds to make."""
        self.changes_ahead = changes
        self._show()

    def hold(self, indices: int | Indices) -> None:
        """Take free variables out of the free set where they stand: temporary constraints."""
        self.kkt.fix(indices)
        self.is_free_modified = True

    def matrices(self) -> tuple[Matrix, Matrix]:
        """Copies of Ĥ and J, as modified so far, for a solver that wants them whole.

        They are SciPy CSC arrays with n + m columns, the slacks' included, however the problem is
        stored. A limited-memory Hessian is multiplied out, and so is full.
        """
        return self.kkt.matrices()

    def curvature_along(self, p: Vector, q: Vector) -> float:
        """dᵀHᴹd for d = (p, q), with the merit function's Hessian (3.7) built on Ĥ."""
        (product, rows), mu = self.kkt.multiply(p, filled(0.0, 0, q.size)), self.kkt.mu
        return float(dot(p, product) + np.float64(squares(rows) + squares(rows + mu * q)) / mu)

    def correction(self, curvature: float, slope: float, displacement: float, length: float) -> float:
        """The σ that the recipe's `ConcurrentConvexification.correction` asks for."""
        component, state = self._run.recipe.concurrent_convexification, self._run.states.concurrent
        sigma = component.correction(curvature, slope, displacement, length, state)
        self.concurrent = max(self.concurrent, sigma)
        return sigma
