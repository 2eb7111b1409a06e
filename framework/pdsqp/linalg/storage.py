"""The matrix W = [H Jᵀ; J 0], dense or sparse. This is the only place that knows which."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from pdsqp.base.arrays import (
    Indices,
    Mask,
    Matrix,
    Vector,
    count,
    entries_of,
    largest,
    major_indices,
    transpose_times,
    with_entries,
)
from pdsqp.kernels import kernel
from pdsqp.linalg.factors import Factors, Inertia
from pdsqp.linalg.low_rank import LowRankHessian, WoodburyFactors

Factor: TypeAlias = Callable[[Matrix, int], Factors]


class Restricted(NamedTuple):
    """Factors of the rows and columns `inside` of W + diag(d), for vectors of full length.

    Attributes:
        indices: which row of W each row of the factored matrix is.
        solve: for a right-hand side that is zero outside; so is the solution.
    """

    factors: Factors
    indices: Indices
    size: int
    inertia: Inertia
    solve: Callable[[Vector], Vector]

    @property
    def cost(self) -> int:
        return self.factors.cost

    @property
    def is_lasting(self) -> bool:
        return self.factors.is_lasting


def restricted(factors: Factors, indices: Indices, size: int, inertia: Inertia) -> Restricted:
    solve = factors.solve if indices.size == size else partial(_solve_within, factors.solve, indices)
    return Restricted(factors, indices, size, inertia, solve)


def _solve_within(solve: Callable[[Vector], Vector], indices: Indices, rhs: Vector) -> Vector:
    solution = np.zeros(rhs.size)
    solution[indices] = solve(rhs[indices])
    return solution


class DenseStorage:
    """W as one array, from which the rows and columns in use are cut out.

    Attributes:
        multiply: the product with W.
    """

    low_rank = None

    def __init__(self, n: int, m: int) -> None:
        self.n, self.matrix = n, np.zeros((n + m, n + m))
        self.multiply: Callable[[Vector], Vector] = self.matrix.dot

    @property
    def diagonal(self) -> Vector:
        return self.matrix.diagonal().copy()

    def load(self, hessian: Matrix | LowRankHessian | None, jacobian: Matrix) -> None:
        n, matrix = self.n, self.matrix
        if hessian is None:
            matrix[:n, :n] = 0.0
        else:
            matrix[:n, :n] = hessian if type(hessian) is np.ndarray else hessian.toarray()
        if len(matrix) > n:
            matrix[n:, :n] = jacobian = jacobian if type(jacobian) is np.ndarray else jacobian.toarray()
            matrix[:n, n:] = jacobian.T

    def add(self, indices: Indices, change: Matrix) -> None:
        self.matrix[np.ix_(indices, indices)] += change

    def column(self, index: int) -> Vector:
        return self.matrix[index]

    def whole(self) -> Matrix:
        return scipy.sparse.csc_array(self.matrix)

    def largest_entry(self, order: int) -> float:
        return largest((self.matrix if order == len(self.matrix) else self.matrix[:order, :order]).ravel())

    def factor(self, inside: Mask, diagonal: Vector, margin: float, factor: Factor) -> Restricted:
        """Of W + diag(diagonal), with the share `margin` of W's own diagonal taken off."""
        matrix, indices = cut_out(self.matrix, inside, diagonal, margin)
        factors = factor(matrix, count(inside[: self.n]))
        return restricted(factors, indices, inside.size, factors.inertia)


def cut_out(matrix: Matrix, inside: Mask, diagonal: Vector, margin: float) -> tuple[Matrix, Indices]:
    """The part `inside` of matrix + diag(diagonal), less the share `margin` of its own; and its indices."""
    indices = inside.nonzero()[0]
    if indices.size == inside.size:
        part = matrix.copy()
    else:
        part, diagonal = matrix.take(indices, 0).take(indices, 1), diagonal[indices]
    corners = part.ravel()[:: indices.size + 1]
    corners += diagonal - margin * np.abs(corners)
    return part, indices


class SparseStorage:
    """W on one pattern, which only ever grows, so that ordering and analysis are done once.

    Only U is stored: the upper triangle with half the diagonal, so that W = U + Uᵀ. A row that is not in
    use is masked for the factorization: its entries become zero, and its diagonal ±1.

    Attributes:
        matrix: U, as a CSC array.
        multiply: the product with W.
        low_rank: the vectors and weights of a term that W has besides, or None.
    """

    def __init__(self, n: int, m: int) -> None:
        self.n, self._size = n, n + m
        self._all = np.arange(n + m)
        self._hessian, self._jacobian = _Placement(0), _Placement(n)
        self.low_rank: tuple[Matrix, Vector] | None = None
        self.matrix: Matrix = None

    def load(self, hessian: Matrix | LowRankHessian | None, jacobian: Matrix) -> None:
        self.low_rank = None
        if isinstance(hessian, LowRankHessian):
            if hessian.weights.size:
                padded = np.zeros((hessian.weights.size, self._size))
                padded[:, : self.n] = hessian.vectors
                self.low_rank = padded, hessian.weights
            hessian = hessian.sparse_part()
        blocks, changed = [], {}
        for place, block in (self._jacobian, jacobian), (self._hessian, hessian):
            if block is not None:
                if not place.fits(block) and not place.fits(block := _compressed(block)):
                    changed[place] = place.adopt(block, self._size)
                blocks.append((place, block.data))
        if changed:
            self._include(changed)
        self.diagonal = _place(self.matrix.data, self._corners, [(at.positions, data) for at, data in blocks])
        self.multiply: Callable[[Vector], Vector] = self._times
        if self.low_rank:
            self.multiply = partial(_with_low_rank, self.multiply, *self.low_rank)

    def _include(self, changed: "dict[_Placement, Indices]") -> None:
        """Make room for entries. The key of one is its column · size + its row."""
        size, half = self._size, self.matrix
        old = self._all * (size + 1) if half is None else major_indices(half) * size + half.indices
        keys = np.concatenate([old, *changed.values()])
        keys.sort(kind="stable")
        keys = keys[np.concatenate([[True], keys[1:] != keys[:-1]])]
        if half is None or keys.size > old.size:
            self._build(keys)
        for place in self._hessian, self._jacobian:
            place.positions = keys.searchsorted(changed[place] if place in changed else old[place.positions])

    def _build(self, keys: Indices) -> None:
        size, kind = self._size, np.int32 if keys.size < 2**31 else np.int64
        starts = keys.searchsorted(np.arange(size + 1) * size)
        parts = np.zeros(keys.size), (keys % size).astype(kind), starts.astype(kind)
        self.matrix = scipy.sparse.csc_array(parts, (size, size))
        self._transposed = self.matrix.T  # shares the entries
        self._times = partial(_symmetric_times, self.matrix, self._transposed)
        self._upper = with_entries(self.matrix, np.zeros(keys.size))
        self._corners = starts[1:] - 1

    def add(self, indices: Indices, change: Matrix) -> None:
        raise TypeError("A dense modification of H needs a factorization that works on dense matrices.")

    def column(self, index: int) -> Vector:
        unit = np.zeros(self._size)
        unit[index] = 1.0
        if self.low_rank:
            return self.multiply(unit)
        column = transpose_times(self.matrix, unit)
        own = slice(*self.matrix.indptr[index : index + 2])
        column[self.matrix.indices[own]] += self.matrix.data[own]
        return column

    def whole(self) -> Matrix:
        matrix = self.matrix + self._transposed
        if not self.low_rank:
            return matrix
        vectors, weights = self.low_rank
        return scipy.sparse.csc_array(matrix + (vectors.T * weights) @ vectors)

    def largest_entry(self, order: int) -> float:
        return max(largest(self.matrix.data[: self.matrix.indptr[order]]), largest(self.diagonal[:order]))

    def factor(self, inside: Mask, diagonal: Vector, margin: float, factor: Factor) -> Restricted:
        masked_variables, masked_rows = _mask(
            self._upper.data, self.matrix, self._corners, inside, self.diagonal, diagonal, margin, self.n
        )
        factors = factor(self._upper, self.n)
        if self.low_rank and not factors.inertia.zero:
            factors = WoodburyFactors(factors, self.low_rank[0] * inside, self.low_rank[1])
        positive, negative, zero = factors.inertia
        inertia = tuple.__new__(Inertia, (positive - masked_variables, negative - masked_rows, zero))
        return tuple.__new__(Restricted, (factors, self._all, self._size, inertia, factors.solve))


def _with_low_rank(
    multiply: Callable[[Vector], Vector], vectors: Matrix, weights: Vector, vector: Vector
) -> Vector:
    product = multiply(vector)
    product += (weights * (vectors @ vector)) @ vectors
    return product


@kernel
def _place(data: Vector, corners: Indices, entries: list[tuple[Indices, Vector]]) -> Vector:
    """Make `data` that of U, from positions and values of the entries of W. Returns W's diagonal."""
    data[:] = 0.0
    for positions, values in entries:
        data[positions] = values
    diagonal = data.take(corners)
    data[corners] = 0.5 * diagonal
    return diagonal


def _symmetric_times(half: Matrix, transposed: Matrix, vector: Vector) -> Vector:
    product = half @ vector
    product += transposed @ vector
    return product


@kernel
def _mask(
    data: Vector,
    half: Matrix,
    corners: Indices,
    inside: Mask,
    own: Vector,
    diagonal: Vector,
    margin: float,
    n: int,
) -> tuple[int, int]:
    """Write the masked `half` into `data`, with the diagonals added; count the masked variables and rows."""
    diagonal = diagonal - margin * np.abs(own) + own
    masked_variables = n - int(np.count_nonzero(inside[:n]))
    masked_rows = inside.size - n - int(np.count_nonzero(inside[n:]))
    if masked_variables or masked_rows:
        counts = half.indptr[1:] - half.indptr[:-1]
        np.multiply(half.data, inside.take(half.indices) & inside.repeat(counts), out=data)
        np.putmask(diagonal[:n], ~inside[:n], 1.0)
        np.putmask(diagonal[n:], ~inside[n:], -1.0)
    else:
        data[:] = half.data
    data[corners] = diagonal
    return masked_variables, masked_rows


class _Placement:
    """Where the entries of H or J go in U. It is worked out again only when their pattern changes."""

    def __init__(self, first_row: int) -> None:
        self.first_row = first_row
        self.positions: Indices = np.empty(0, np.intp)
        self._pattern: tuple[str, bytes, bytes] | None = None

    def fits(self, block: Matrix) -> bool:
        return getattr(block, "format", None) in ("csr", "csc") and self._pattern == _pattern_of(block)

    def adopt(self, block: Matrix, size: int) -> Indices:
        """Take on the pattern of `block`, and return the key in U of each entry. Mirror images share one."""
        self._pattern = _pattern_of(block)
        rows, columns, _ = entries_of(block)
        rows = rows.astype(np.int64) + self.first_row
        return np.maximum(rows, columns) * size + np.minimum(rows, columns)


def _pattern_of(block: Matrix) -> tuple[str, bytes, bytes]:
    return block.format, block.indptr.tobytes(), block.indices.tobytes()


def _compressed(matrix: Matrix) -> Matrix:
    if not scipy.sparse.issparse(matrix) or matrix.format not in ("csr", "csc"):
        matrix = scipy.sparse.csr_array(matrix)
    matrix.sum_duplicates()
    return matrix


Storage: TypeAlias = DenseStorage | SparseStorage
