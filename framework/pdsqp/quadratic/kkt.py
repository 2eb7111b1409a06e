"""The KKT system of a convex QP, with factors that need no pivoting."""

from math import inf

import numpy as np

from pdsqp.base.arrays import EPSILON, Mask, Matrix, Vector, magnitudes_times, times, with_entries
from pdsqp.base.endings import Stalled
from pdsqp.linalg.kkt import KKTSystem
from pdsqp.linalg.low_rank import LowRankHessian
from pdsqp.linalg.storage import Restricted
from pdsqp.linalg.workspace import Attempt

ROUNDING = 3 * EPSILON
"""The share of a pivot's terms that elimination may lose."""
RAISE, RAISES = 10.0, 8
"""The factor on ρ and δ after a breakdown, and how often it is applied."""
DOUBT = 1e-4
"""From a breakdown on, δ counts on only this share of the Hⱼⱼ that it counted on before."""
NEAR_ENOUGH = 8.0
"""Factors stay while ρ is within this factor of theirs."""
SPOILT = 1e-3
"""Updated factors that leave this share of the right-hand side are replaced."""


class ConvexKKT(KKTSystem):
    """After `stabilize`, it factors [Ĥ + ρI Aᵀ; A −diag(δ)], and refinement makes up for ρ and δ.

    With δᵢ = ε Σⱼ Aᵢⱼ²/(Ĥⱼⱼ + ρ), no pivot is lost in the rounding of another, in any order: this is the
    condition of Gill, Saunders and Shinnerl (1996), after a scaling. So ρ can be far below √ε.

    Attributes:
        allowed: the norm of a residual that such a solve does not refine.
    """

    allowed = inf
    _squares: Matrix
    _matrices: tuple[Matrix, Matrix]
    _rho = _factored_rho = _least_delta = _rho_after_load = 0.0

    def load(self, hessian: Matrix | LowRankHessian | None, jacobian: Matrix, mu: float, free: Mask) -> None:
        super().load(hessian, jacobian, mu, free)
        self._matrices, self._squares = (hessian, jacobian), None
        self._rho, self._curvature = self._rho_after_load, self._storage.diagonal[: self.n]
        self._is_regularized = self._rho > 0

    @property
    def residual(self) -> Vector:
        """What the last solve left of the n + m equations: before refinement, unless that fell short."""
        return self._left / (self._weights + ~self._inside)

    def stabilize(self, free: Mask, shift: Vector, rho: float, least_delta: float) -> None:
        """Set the free set and the shift, with which H must be semidefinite, and allow any residual."""
        if not (self._rho and 1 / NEAR_ENOUGH < self._factored_rho / rho < NEAR_ENOUGH):
            self._base = None
        self.set_free(free)
        self.set_shift(shift)
        self._rho, self._least_delta, self.allowed = rho, least_delta, inf
        self._is_regularized = rho > 0

    def _factored_by_method(self, raises: int) -> Restricted:
        if not self._rho:
            return super()._factored_by_method(raises)
        n, own, (H, A) = self.n, self._storage.diagonal[: self.n], self._matrices
        if self._squares is None:
            self._squares = A * A if type(A) is np.ndarray else with_entries(A, A.data**2)
        rho = self._rho + RAISE * ROUNDING * own
        delta = ROUNDING * times(
            self._squares, self._weights[:n] / np.abs(self._curvature + self._diagonal[:n] + rho)
        )
        added = RAISE**raises * np.concatenate((rho, -delta - self._least_delta))
        base = self._storage.factor(self._inside, self._diagonal + added, 0.0, self._call_method)
        self._factored_rho = self._rho
        if (base.inertia.zero or base.inertia.negative != self._rows) and raises < RAISES:
            # A singular H has pivots far below its diagonal, unless that dominates.
            self._curvature = np.maximum(DOUBT * self._curvature, 2 * own - magnitudes_times(H, np.ones(n)))
            return self._factored_by_method(raises + 1)
        return base

    def _mend(self, raises: int) -> None:
        if not self._rho:
            super()._mend(raises)

    def _accurate_solution(self, rhs: Vector, attempt: Attempt | None) -> tuple[Vector, Vector]:
        if not self._rho or self._inertia.zero:
            return super()._accurate_solution(rhs, attempt)
        if self._inexact is not None:
            self._inexact.accuracy = self.accuracy
        solution, product, self._left, error, size = attempt = self._attempt(rhs)
        if self._border is not None and not error <= SPOILT * size:
            self._factor()
            return self._accurate_solution(rhs, None)
        if not error < inf:
            raise Stalled("the KKT system has no finite solution")
        if error > self.allowed and (refined := self._refined(rhs, attempt, self.allowed))[3] < error:
            solution, product = refined[:2]
            if refined[3] > self.allowed:
                self._left = refined[2]
        return solution, product
