"""What the methods for a QP share, and a re-solve keeps: the units, the KKT system, and the convexity."""

import threading
from collections.abc import Callable
from math import log2
from typing import Any

import numpy as np
import scipy.sparse

from pdsqp.base.arrays import (
    EPSILON,
    Mask,
    Matrix,
    Vector,
    count,
    largest,
    magnitudes,
    nonzeros,
    scaled,
    times,
    transpose_times,
)
from pdsqp.base.records import Counts
from pdsqp.iteration.history import ACCEPTABLE
from pdsqp.linalg.factorization import Factorization
from pdsqp.linalg.storage import DenseStorage, SparseStorage
from pdsqp.quadratic.dead_points import NEGLIGIBLE_CURVATURE
from pdsqp.quadratic.equilibration import scale_factors
from pdsqp.quadratic.kkt import ConvexKKT
from pdsqp.quadratic.program import Program, bound_units, have_one_pattern

RELATIVE_NOISE = 100 * EPSILON
"""The share of a value, or of the terms of a sum, that rounding may account for."""


class Setup:
    """A QP in equilibrated units, with its KKT system. It serves one solve at a time.

    Attributes:
        given, qp: the QP in the user's units, and in ours.
        units, objective_unit: our unit of each variable and row, and of the objective.
        states: what each method has kept from the last solve.
    """

    def __init__(self, given: Program, method: Factorization, passes: int) -> None:
        n, m, self.method, self._passes = given.n, given.m, method, passes
        self._is_dense = method.wants_dense(n + m, (nonzeros(given.H) + 2 * nonzeros(given.A)) / (n + m) ** 2)
        self._analysis, self._storage = (
            method.start(),
            (DenseStorage if self._is_dense else SparseStorage)(n, m),
        )
        self.kkt = ConvexKKT(n, m, self._storage, method, self._analysis, Counts())
        self.states: dict[Any, Any] = {}
        self.given, self._is_slack = given, np.arange(n + m) >= n
        self._take_matrices(given)

    def fits(self, given: Program, method: Factorization, passes: int) -> bool:
        """Whether it can serve this QP, which is when the matrices have their old patterns."""
        pairs = (given.H, self.given.H), (given.A, self.given.A)
        is_alike = all(new is old or self._is_like(new, old) for new, old in pairs)
        return is_alike and (method, passes) == (self.method, self._passes)

    def _is_like(self, new: Matrix, old: Matrix) -> bool:
        if not have_one_pattern(new, old):
            return False
        return self._is_dense or type(new) is not np.ndarray or np.array_equal(new != 0, old != 0)

    def begin(self, given: Program, counts: Counts, check_work: Callable[[float], None] | None) -> None:
        """Take on the QP of a solve. With the old matrices, the old factors stay too."""
        if given.H is not self.given.H or given.A is not self.given.A:
            self._take_matrices(given)
        elif self._thread is not threading.current_thread():  # factors may be bound to theirs
            self.reload()
        self.kkt._counts = counts
        self.given, self.kkt.check_work, units = given, check_work, self.units
        g = given.g * units[: given.n]
        self.objective_unit = self._unit_of_H or self._unit_for(g)
        self.qp = Program(self._H, g / self.objective_unit, self._A, given.lower / units, given.upper / units)
        self._primal_unit = np.minimum(bound_units(given.lower), bound_units(given.upper)) / units

    def _take_matrices(self, given: Program) -> None:
        n, factors = given.n, scale_factors(given.H, given.A, self._passes)
        self.units, of_x = np.concatenate((factors[:n], 1 / factors[n:])), factors[:n]
        self._H = scaled(self._stored(given.H), of_x, of_x)
        self._A = scaled(self._stored(given.A), factors[n:], of_x)
        entries = self._H if self._is_dense else self._H.data
        self._unit_of_H = self._unit_for(entries.ravel()) if entries.any() else 0.0
        entries /= self._unit_of_H or 1.0
        self.abs_H, self.abs_A = magnitudes(self._H), magnitudes(self._A)
        self._convexity: tuple[bytes, bool] | None = None
        self.reload()

    def _unit_for(self, entries: Vector) -> float:
        return 2.0 ** round(log2(largest(entries) or 1.0)) if self._passes else 1.0

    def _stored(self, matrix: Matrix) -> Matrix:
        if self._is_dense == (type(matrix) is np.ndarray):
            return matrix
        return matrix.toarray(order="C") if self._is_dense else scipy.sparse.csr_array(matrix)

    def reload(self, free: Mask | None = None) -> None:
        """Put the QP into the KKT system, with μ = 0, no shift and no factors."""
        self.kkt.load(self._H, self._A, 0.0, self._is_slack if free is None else free)
        self._thread = threading.current_thread()

    def strengthen(self) -> bool:
        """Ask for better factors from now on, and return whether there are any."""
        return self.method.strengthen(self._analysis)

    def residuals(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """z = g + Hx − Aᵀy followed by y; and Ax − s, where `x` ends in the slacks s."""
        z, r = self.kkt._product(x, y, False)
        z[: self.qp.n] += self.qp.g
        return z, r

    def leeway(self, tolerance: float) -> Vector:
        """How far each variable and row may be past a bound: small in the user's scale and in ours."""
        return 0.01 * tolerance * np.minimum(self._primal_unit, 1.0)

    def widest_leeway(self, x: Vector) -> Vector:
        """A violation beyond this, if it cannot be avoided, makes the QP infeasible."""
        return 0.1 * ACCEPTABLE * np.minimum(self._primal_unit, max(1.0, largest(x)))

    def dual_tolerance(self, x: Vector, y: Vector, tolerance: float) -> Vector:
        """How wrong each multiplier may be: small in both scales, but not below its rounding error."""
        qp, n = self.qp, self.qp.n
        gradient = qp.g + times(qp.H, x[:n])
        users = max(1.0 / self.objective_unit, largest(gradient / self.units[:n])) * self.units
        terms = np.abs(qp.g) + times(self.abs_H, np.abs(x[:n])) + transpose_times(self.abs_A, np.abs(y))
        noise = RELATIVE_NOISE * np.concatenate((terms, np.full(qp.m, largest(terms))))
        return np.maximum(0.1 * tolerance * np.minimum(users, max(1.0, largest(gradient))), noise)

    def is_convex(self) -> bool:
        """Whether H is positive semidefinite on the variables that are not fixed."""
        movable = self.qp.lower < self.qp.upper
        key = movable[: self.qp.n].tobytes()
        if self._convexity is None or self._convexity[0] != key:
            self._convexity = key, self.is_convex_in(movable)
        return self._convexity[1]

    def is_convex_in(self, variables: Mask) -> bool:
        """Whether H is positive semidefinite on these variables, whatever the rows allow.

        The diagonal may tell, by its signs or by Gershgorin's theorem. Otherwise the inertia does.
        """
        kkt, n, scale = self.kkt, self.qp.n, self.row_sums(variables)
        if scale is None:
            return True
        variables = variables | self._is_slack
        variables[:n] &= times(self.abs_H, variables[:n].astype(float)) > 0
        shares = (kkt.hessian_diagonal / scale)[:n][variables[:n]]
        if count(shares <= -NEGLIGIBLE_CURVATURE):
            return False
        if not count(shares < 0.5):
            return True
        # With a unit diagonal, elimination without pivoting is as safe as Cholesky's.
        free, margin = kkt.free, NEGLIGIBLE_CURVATURE * scale * ~self._is_slack
        factors = 1 / np.sqrt(np.where(variables, kkt.hessian_diagonal + margin, 1.0)[:n])
        kkt.load(scaled(self._H, factors, factors), self._A, 0.0, variables)
        margin[:n] *= factors**2
        kkt.set_shift(margin)
        try:
            return kkt.is_consistent()
        finally:
            self.reload(free)

    def row_sums(self, variables: Mask) -> Vector | None:
        """Of |H| on these variables, with the least positive one in place of zeros. None if all are zero."""
        weights = variables[: self.qp.n].astype(float)
        sums = np.concatenate((times(self.abs_H, weights) * weights, np.zeros(self.qp.m)))
        return np.maximum(sums, sums[sums > 0].min()) if largest(sums) else None
