"""LU factors of a square matrix, dense or sparse. Unlike a KKT system, they need no regularization."""

import numpy as np
import scipy.sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from pdsqp.base.arrays import (
    Indices,
    Matrix,
    Vector,
    entries_of,
    filled,
    row_sizes,
    scaled,
    smallest,
    with_entries,
)
from pdsqp.base.endings import Stalled

SINGULAR = "the Jacobian is singular"
DENSE_UP_TO = 200
"""Up to this order a few dense factorizations cost less than the analysis of a sparse one."""


class SquareFactors:
    """Of `matrix[rows][:, columns]`, with each row scaled for pivoting by variables of these `sizes`.

    It raises `Stalled` at a pivot that is exactly zero. Factors that are `like` these, of the same rows and
    columns of another matrix, lend their order if its entries are in the same places.
    """

    _layout: tuple[Matrix, Indices, Indices]

    def __init__(
        self,
        matrix: Matrix,
        rows: Indices,
        columns: Indices,
        sizes: Vector,
        like: "SquareFactors | None" = None,
    ) -> None:
        (m, n), units, self._sparse = matrix.shape, sizes, None
        if columns.size < n:
            (units := np.zeros(n))[columns] = sizes
        steepest = row_sizes(scaled(matrix, filled(1.0, m, m), units))
        if not smallest(steepest[rows]):
            raise Stalled(SINGULAR)
        matrix, self._weights = scaled(matrix, weights := 1 / steepest, filled(1.0, n, n)), weights[rows]
        if type(matrix) is not np.ndarray and m * n <= DENSE_UP_TO**2:
            matrix = matrix.toarray()
        if type(matrix) is np.ndarray:
            *self._dense, info = dgetrf(matrix if rows.size == m == n else matrix[np.ix_(rows, columns)])
            if info:
                raise Stalled(SINGULAR)
            return
        from scipy.sparse.linalg import splu  # a small solve does without it

        pattern = matrix.format, matrix.indptr.tobytes(), matrix.indices.tobytes()
        self._order: Indices | None = None  # of the columns, if SuperLU is not to choose it
        if like is not None and like._sparse is not None and like._pattern == pattern:
            self._order = np.argsort(like._sparse.perm_c) if like._order is None else like._order
            self._layout = (
                like._layout if like._order is not None else _layout(matrix, rows, columns[self._order])
            )
        else:
            self._layout = _layout(matrix, rows, columns)
            _require_full_pattern(self._layout[0])
        self._pattern: tuple[str, bytes, bytes] = pattern
        part, kept, places = self._layout
        part = with_entries(part, np.bincount(places, matrix.data[kept]).astype(float, copy=False))
        try:  # such factors have few supernodes
            self._sparse = splu(part, None if self._order is None else "NATURAL", relax=1, panel_size=1)
        except RuntimeError:
            raise Stalled(SINGULAR) from None

    def solve(self, rhs: Vector) -> Vector:
        """The p with Jp = `rhs`."""
        rhs = rhs * self._weights
        if self._sparse is None:
            return dgetrs(*self._dense, rhs)[0]
        if self._order is None:
            return self._sparse.solve(rhs)
        rhs[self._order] = self._sparse.solve(rhs)
        return rhs

    def solve_transposed(self, rhs: Vector) -> Vector:
        """The y with Jᵀy = `rhs`."""
        if self._sparse is None:
            return dgetrs(*self._dense, rhs, 1)[0] * self._weights
        return self._sparse.solve(rhs if self._order is None else rhs[self._order], "T") * self._weights


def _layout(matrix: Matrix, rows: Indices, columns: Indices) -> tuple[Matrix, Indices, Indices]:
    """The pattern of that part, as a CSC array; which entries those are, and their places."""
    (m, n), size = matrix.shape, rows.size
    of_rows, of_columns = np.full(m, -(size**2)), np.full(n, -(size**2))
    of_rows[rows], of_columns[columns] = np.arange(size), np.arange(size) * size
    i, j, _ = entries_of(matrix)
    kept = ((keys := of_rows[i] + of_columns[j]) >= 0).nonzero()[0]
    kept = kept[keys[kept].argsort(kind="stable")]
    is_new = np.concatenate(([True], (keys := keys[kept])[1:] != keys[:-1]))
    starts = (keys := keys[is_new]).searchsorted(np.arange(size + 1) * size)
    parts = np.ones(keys.size), (keys % size).astype(np.intc), starts.astype(np.intc)
    return scipy.sparse.csc_array(parts, (size, size)), kept, is_new.cumsum() - 1


def _require_full_pattern(pattern: Matrix) -> None:
    """SuperLU reads beyond its arrays at a column with no row left to pivot on, and may crash.

    The structural rank is the flow from a source through the columns and the rows to a sink. SciPy's own
    matching can take exponential time on the pattern of a trajectory, and Dinic's method cannot.
    """
    from scipy.sparse.csgraph import maximum_flow

    n, entries = pattern.shape[0], pattern.nnz
    heads = np.concatenate((pattern.indices + n, np.full(n, 2 * n + 1), np.arange(n)), dtype=np.int32)
    starts = np.concatenate((pattern.indptr, entries + np.arange(1, n + 1), [heads.size] * 2), dtype=np.int32)
    graph = scipy.sparse.csr_array((np.ones(heads.size, np.int32), heads, starts), (2 * n + 2, 2 * n + 2))
    if maximum_flow(graph, 2 * n, 2 * n + 1, method="dinic").flow_value < n:
        raise Stalled(SINGULAR)
