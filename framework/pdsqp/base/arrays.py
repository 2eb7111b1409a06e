"""Array types, and operations that cost little on small arrays."""

from math import sqrt
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import ddot, idamax

from pdsqp.kernels import kernel

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Matrix: TypeAlias = Any
"""A 2-D NumPy array or a SciPy sparse array."""

EPSILON = float(np.finfo(float).eps)
SHORT = 1000
"""Longer vectors are left to NumPy, so that the threads of its BLAS and SciPy's do not compete."""


@kernel
def squares(vector: Vector) -> float:
    """The sum of squares. Calling BLAS directly takes a third of NumPy's time."""
    return ddot(vector, vector) if 0 < vector.size <= SHORT else float(vector.dot(vector))


@kernel
def dot(a: Vector, b: Vector) -> float:
    """The inner product, as a Python float."""
    return ddot(a, b) if 0 < a.size <= SHORT and a.shape == b.shape else float(a.dot(b))


@kernel
def norm(vector: Vector) -> float:
    """The Euclidean norm."""
    return sqrt(ddot(vector, vector) if 0 < vector.size <= SHORT else vector.dot(vector))


@kernel
def largest(vector: Vector) -> float:
    """The largest magnitude: 0 for an empty vector, NaN if an entry is NaN."""
    if 0 < vector.size <= SHORT and ddot(vector, vector) >= 0:  # BLAS may overlook a NaN
        return abs(vector.item(idamax(vector)))
    return float(np.abs(vector).max(initial=0.0))


@kernel
def smallest(vector: Vector) -> float:
    """The least magnitude: infinity for an empty vector, NaN if an entry is NaN."""
    magnitudes = np.abs(vector)
    return magnitudes.item(magnitudes.argmin()) if vector.size else np.inf


def count_equal(a: Vector, b: Vector) -> int:
    """In how many places they are equal."""
    return count(a == b)


@kernel
def largest_product(a: Vector, b: Vector) -> float:
    """The largest |aᵢbᵢ|."""
    return largest(a * b)


@kernel
def count(mask: Mask) -> int:
    """How many entries are true."""
    if mask.nbytes == mask.size <= SHORT:
        return mask.size - mask.tobytes().count(0)
    return int(np.count_nonzero(mask))


@kernel
def filled(value: float, count: int, size: int) -> Vector:
    """A vector of this `size` that has `value` in its first `count` entries, and zeros after."""
    vector = np.zeros(size)
    vector[:count] = value
    return vector


def major_indices(matrix: Matrix) -> Indices:
    """For each stored entry, its row in a CSR array or its column in a CSC one."""
    starts = matrix.indptr
    return np.arange(starts.size - 1).repeat(starts[1:] - starts[:-1])


def entry_squares(matrix: Matrix) -> float:
    """The sum of squares of a dense, CSR or CSC array."""
    return squares(matrix.ravel() if type(matrix) is np.ndarray else matrix.data)


def nonzeros(matrix: Matrix) -> int:
    """How many a dense array has, or how many entries a CSR or CSC array stores."""
    return int(np.count_nonzero(matrix)) if type(matrix) is np.ndarray else matrix.data.size


@kernel
def times(matrix: Matrix, vector: Vector) -> Vector:
    """Mv."""
    return matrix.dot(vector) if type(matrix) is np.ndarray else matrix @ vector


@kernel
def magnitudes_times(matrix: Matrix, vector: Vector) -> Vector:
    """|M|v, for a dense, CSR or CSC array."""
    return times(magnitudes(matrix), vector)


@kernel
def transpose_times(matrix: Matrix, vector: Vector) -> Vector:
    """Mᵀv, for a dense, CSR or CSC array. For a small sparse one, SciPy's transpose outweighs the product."""
    if type(matrix) is np.ndarray:
        return vector.dot(matrix)
    if not 0 < matrix.data.size <= 4 * SHORT:
        return matrix.T @ vector
    rows, columns, values = entries_of(matrix)
    return np.bincount(columns, values * vector.take(rows), matrix.shape[1]).astype(float, copy=False)


def with_entries(matrix: Matrix, entries: Vector) -> Matrix:
    """A CSR or CSC array that shares its pattern with `matrix`. SciPy's constructor would check it again."""
    result = object.__new__(type(matrix))
    vars(result).update(vars(matrix))
    result.data = entries
    return result


@kernel
def copied(matrix: Matrix) -> Matrix:
    """A copy of a vector, of a CSR or CSC array, or of a dense one in C order."""
    if type(matrix) is np.ndarray:
        return matrix.copy()
    result = with_entries(matrix, matrix.data.copy())
    result.indices, result.indptr = matrix.indices.copy(), matrix.indptr.copy()
    return result


@kernel
def clip(vector: Vector, lower: Vector | float, upper: Vector | float) -> Vector:
    """`np.clip` without its call overhead."""
    return np.minimum(np.maximum(vector, lower), upper)


def entries_of(matrix: Matrix) -> tuple[Indices, Indices, Vector]:
    """The row, column and value of each entry: those stored in a CSR or CSC array, else the nonzeros."""
    if type(matrix) is np.ndarray:
        rows, columns = matrix.nonzero()
        return rows, columns, matrix[rows, columns]
    major = major_indices(matrix)
    rows, columns = (major, matrix.indices) if matrix.format == "csr" else (matrix.indices, major)
    return rows, columns, matrix.data


@kernel
def scaled(matrix: Matrix, rows: Vector, columns: Vector) -> Matrix:
    """diag(rows)·M·diag(columns), for a dense, CSR or CSC array, with the same pattern."""
    if type(matrix) is np.ndarray:
        return matrix * rows[:, None] * columns
    i, j, values = entries_of(matrix)
    return with_entries(matrix, values * rows.take(i) * columns.take(j))


def diagonal_of(matrix: Matrix) -> Vector:
    """A copy of the diagonal of a square matrix."""
    return matrix.diagonal().copy()


def magnitudes(matrix: Matrix) -> Matrix:
    """|M|, entry by entry, for a dense, CSR or CSC array."""
    return np.abs(matrix) if type(matrix) is np.ndarray else with_entries(matrix, np.abs(matrix.data))


@kernel
def row_sizes(matrix: Matrix) -> Vector:
    """The largest magnitude in each row."""
    if type(matrix) is np.ndarray:
        return np.maximum.reduce(np.abs(matrix), axis=1, initial=0.0)
    sizes = np.zeros(matrix.shape[0])
    rows, _, values = entries_of(matrix)
    np.maximum.at(sizes, rows, np.abs(values))
    return sizes


def irregular(size: int) -> Vector:
    """Fixed numbers from 0.5 to 1 that no symmetry of a problem shares."""
    return 0.75 + 0.25 * np.cos(np.arange(size) * 2.4 + 1.0)
