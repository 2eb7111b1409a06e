"""Sparse LDLᵀ without pivoting, by QDLDL."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pdsqp.base.arrays import Indices, Matrix, Vector, count, with_entries
from pdsqp.kernels import kernel
from pdsqp.linalg.factors import Inertia


class FixedOrder:
    """The ordering and analysis of one pattern: an upper triangle as a CSC array, with its whole diagonal.

    Attributes:
        corners: where the diagonal is among the stored entries.
        fill: the entries of L.
        work: the multiplications of one factorization.
        has_pairs: whether `factor` can work `in_pairs`, which takes the compiled code.
    """

    def __init__(self, matrix: Matrix) -> None:
        self.corners: Indices = matrix.indptr[1:].astype(np.intp) - 1
        self._elimination = elimination = Elimination(matrix)
        self.fill, self.work, self.has_pairs = elimination.fill, elimination.work, elimination.has_pairs

    def floored_diagonal(
        self, matrix: Matrix, primal: int, floor: float, dual_floor: float, zero_mu: float
    ) -> tuple[Vector, Vector]:
        """A diagonal that is safe to factor with, and what it adds to the first `primal` entries.

        Of those, one smaller than `floor` in magnitude becomes `floor`. The others become at most
        −`dual_floor`, or −`zero_mu` if they are zero.
        """
        return _floored(matrix.data, self.corners, primal, floor, dual_floor, zero_mu)

    def factor(
        self, matrix: Matrix, diagonal: Vector, in_pairs: bool = False
    ) -> tuple[Callable[[Vector], Vector], Inertia]:
        """The solve with `matrix` that has this `diagonal` in place of its own, and that matrix's inertia.

        The solve lasts until the next call. After a zero pivot, only `Inertia.zero` > 0 has a meaning.
        `in_pairs` of doubles there are 32 digits, so that pivots of 1e-16 are safe.
        """
        positive, negative = self._elimination.factor(matrix, diagonal, in_pairs)
        zero = diagonal.size - positive - negative
        return self._elimination.solve, tuple.__new__(Inertia, (positive, negative, zero))


def _analysed(matrix: Matrix) -> tuple[Any, Matrix, Indices]:
    """The library's solver for this pattern, the pattern of L, and the order."""
    import qdldl

    # The library factors as it analyses, and refuses a zero pivot then, so it is shown the identity.
    identity = with_entries(matrix, np.zeros(matrix.data.size))
    identity.data[matrix.indptr[1:] - 1] = 1.0
    solver = qdldl.Solver(identity, upper=True)
    lower, _, order = solver.factors()
    return solver, lower, order


@kernel
def _floored(
    data: Vector, corners: Indices, primal: int, floor: float, dual_floor: float, zero_mu: float
) -> tuple[Vector, Vector]:
    exact = data[corners]
    diagonal = exact.copy()
    of_variables, of_rows = diagonal[:primal], diagonal[primal:]
    of_variables[np.abs(of_variables) < floor] = floor
    added = diagonal - exact
    np.minimum(of_rows, -dual_floor, out=of_rows)
    of_rows[exact[primal:] == 0] = -zero_mu
    return diagonal, added


@kernel
class Elimination:
    """The latest factors. The compiled class takes only the analysis from the library."""

    has_pairs = False

    def __init__(self, matrix: Matrix) -> None:
        self._solver, lower, _ = _analysed(matrix)
        counts = (lower.indptr[1:] - lower.indptr[:-1]).astype(float)
        self.fill, self.work = float(lower.indptr[-1]), float(counts @ counts)
        self.solve: Callable[[Vector], Vector] = self._solver.solve

    def factor(self, matrix: Matrix, diagonal: Vector, in_pairs: bool) -> tuple[int, int]:
        """How many pivots are positive and negative; or none of either, if one is zero."""
        changed = with_entries(matrix, matrix.data.copy())
        changed.data[matrix.indptr[1:] - 1] = diagonal
        self._solver.update(changed, upper=True)
        pivots = self._solver.factors()[1]
        positive, negative = count(pivots > 0), count(pivots < 0)
        return (positive, negative) if positive + negative == pivots.size else (0, 0)
