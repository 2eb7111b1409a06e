"""LU factors of a square matrix, dense or sparse. Unlike a KKT system, they need no regularization."""

import numpy as np
import scipy.sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from pdsqp.base.arrays import Indices, Matrix, Vector, row_sizes, scaled
from pdsqp.base.endings import Stalled

SINGULAR = "the Jacobian is singular"


class SquareFactors:
    """Of `matrix[rows][:, columns]`, with each row scaled for pivoting by variables of these `sizes`.

    It raises `Stalled` at a pivot that is exactly zero.
    """

    def __init__(self, matrix: Matrix, rows: Indices, columns: Indices, sizes: Vector) -> None:
        if rows.size < matrix.shape[0]:
            matrix = matrix[rows]
        if columns.size < matrix.shape[1]:
            matrix = matrix[:, columns]
        steepest = row_sizes(scaled(matrix, np.ones(rows.size), sizes))
        if np.count_nonzero(steepest) < rows.size:
            raise Stalled(SINGULAR)
        self._weights, self._sparse = 1 / steepest, None
        matrix = scaled(matrix, self._weights, np.ones(rows.size))
        if type(matrix) is np.ndarray:
            *self._dense, info = dgetrf(matrix)
            if info:
                raise Stalled(SINGULAR)
            return
        from scipy.sparse.csgraph import maximum_bipartite_matching  # a small solve does without these
        from scipy.sparse.linalg import splu

        matrix = scipy.sparse.csc_array(matrix, copy=True)
        matrix.eliminate_zeros()
        # SuperLU reads beyond its arrays at a column with no row left to pivot on, and may crash.
        if maximum_bipartite_matching(matrix.T).min() < 0:
            raise Stalled(SINGULAR)
        try:
            self._sparse = splu(matrix, relax=1, panel_size=1)  # such factors have few supernodes
        except RuntimeError:
            raise Stalled(SINGULAR) from None

    def solve(self, rhs: Vector) -> Vector:
        """The p with Jp = `rhs`."""
        rhs = rhs * self._weights
        return dgetrs(*self._dense, rhs)[0] if self._sparse is None else self._sparse.solve(rhs)

    def solve_transposed(self, rhs: Vector) -> Vector:
        """The y with Jᵀy = `rhs`."""
        y = dgetrs(*self._dense, rhs, 1)[0] if self._sparse is None else self._sparse.solve(rhs, "T")
        return y * self._weights
