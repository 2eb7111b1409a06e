"""Turn what users pass or return into float arrays of our own, or say what is wrong with it."""

from math import isfinite
from typing import Any

import numpy as np
import scipy.sparse

from pdsqp.base.arrays import Matrix, Vector, copied, largest
from pdsqp.base.errors import ProblemError
from pdsqp.kernels import kernel

INFINITE_BOUND, SURELY_INFINITE = 1e20, 1e30
"""Modelling systems write an absent bound as a round number from the first, or any from the second."""

LARGEST_SIZE = 1e60
"""Products of a few sizes must not overflow."""

_DOUBLE = np.dtype(np.float64)
_COMPRESSED = scipy.sparse.csr_array, scipy.sparse.csc_array


def real_array(name: str, value: Any) -> Vector:
    """A float64 copy of `value`, of any shape."""
    if type(value) is np.ndarray and value.dtype is _DOUBLE:
        return value.copy()
    try:
        array = np.asarray(value.toarray() if scipy.sparse.issparse(value) else value)
        if array.dtype.kind in "fiub" or (array.dtype.kind == "O" and _all_numbers(array)):
            return array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ProblemError(f"{name} must hold real numbers in a regular shape: {error}") from None
    found = "None" if value is None else f"dtype {array.dtype}"
    raise ProblemError(f"{name} must hold real numbers, but has {found}.")


def _all_numbers(array: np.ndarray) -> bool:
    return all(hasattr(entry, "__float__") for entry in array.flat)


@kernel
def vector(name: str, value: Any, size: int | None = None) -> Vector:
    """A 1-D copy of `value`. A scalar, one row and one column all count as vectors."""
    array = real_array(name, value)
    if array.ndim == 1 and (size is None or array.size == size):
        return array
    if sum(length != 1 for length in array.shape) > 1 or size not in (None, array.size):
        wanted = "be a vector" if size is None else f"have shape ({size},)"
        raise ProblemError(f"{name} must {wanted}, but has shape {array.shape}.")
    return array.ravel()


def finite_vector(name: str, value: Any, size: int | None = None) -> Vector:
    """As `vector`, and refuses NaN and infinity."""
    array = vector(name, value, size)
    if not isfinite(largest(array)):
        place = np.isfinite(array).argmin()
        raise ProblemError(f"{name} must be finite, but {name}[{place}] is {array[place]}.")
    return array


def _vector_or_scalar(name: str, value: Any, size: int | None) -> Vector:
    """A scalar stands for all the entries, and stays 0-D if `size` is None."""
    array = real_array(name, value)
    if array.ndim:
        return vector(name, array, size)
    return array if size is None else np.full(size, array)


def sizes(name: str, value: Any, size: int | None) -> Vector | None:
    """Positive typical sizes, or None."""
    if value is None:
        return None
    array = _vector_or_scalar(name, value, size)
    is_valid = (array >= 1 / LARGEST_SIZE) & (array <= LARGEST_SIZE)
    if not is_valid.all():
        place = int(is_valid.argmin())
        entry = f"{name}[{place}]" if array.size > 1 else "it"
        raise ProblemError(
            f"{name} must be a typical size from {1 / LARGEST_SIZE:g} to {LARGEST_SIZE:g}, "
            f"but {entry} is {array.flat[place]}."
        )
    return array


@kernel
def matrix(name: str, value: Any, shape: tuple[int, int]) -> Matrix:
    """A copy of `value`: a CSR or CSC array if it is sparse, a C-ordered array otherwise."""
    if type(value) is np.ndarray and value.dtype is _DOUBLE and value.shape == shape:
        return value.copy()
    if type(value) in _COMPRESSED and value.shape == shape and _is_plain(value):
        result = copied(value)
    elif type(value) is not np.ndarray and scipy.sparse.issparse(value) and value.ndim == 2:
        if value.dtype.kind not in "fiub":
            raise ProblemError(f"{name} must hold real numbers, but has dtype {value.dtype}.")
        kind = scipy.sparse.csc_array if value.format == "csc" else scipy.sparse.csr_array
        result = kind(value, dtype=np.float64, copy=True)
    else:
        result = np.ascontiguousarray(real_array(name, value))
        if result.ndim < 2 and 1 in shape and result.size == shape[0] * shape[1]:
            result = result.reshape(shape)
    if result.shape != shape:
        hint = " It looks transposed." if result.shape == shape[::-1] else ""
        raise ProblemError(f"{name} must have shape {shape}, but has shape {result.shape}.{hint}")
    return result


def _is_plain(sparse: Matrix) -> bool:
    """Whether it holds doubles, and is as SciPy's constructor leaves it."""
    data, places, starts = sparse.data, sparse.indices, sparse.indptr
    return data.dtype is _DOUBLE and places.dtype is starts.dtype and data.size == places.size == starts[-1]


@kernel
def bounds(prefix: str, lower: Any, upper: Any, size: int | None) -> tuple[Vector, Vector]:
    """Copies of a pair of bounds, with ±inf where there is none.

    They have shape (size,). When `size` is None they tell it themselves, and stay 0-D if both
    are scalars.
    """
    low = _bound(f"{prefix}_lower", lower, -np.inf, size)
    high = _bound(f"{prefix}_upper", upper, np.inf, low.size if low.ndim else size)
    if low.ndim < high.ndim:
        low = np.full(high.shape, low)
    valid = (low <= high) & (low < np.inf) & (high > -np.inf)
    if np.count_nonzero(valid) < valid.size:
        place = int(valid.argmin())
        below, above = low.flat[place], high.flat[place]
        cause = "cross" if below > above else "must be numbers that a finite value can satisfy"
        raise ProblemError(
            f"The bounds {cause}: {prefix}_lower[{place}] = {below} and {prefix}_upper[{place}] = {above}."
        )
    return low, high


def _bound(name: str, value: Any, absent: float, size: int | None) -> Vector:
    if isinstance(value, list | tuple):
        value = [absent if entry is None else entry for entry in value]
    array = _vector_or_scalar(name, absent if value is None else value, size)
    sizes = np.clip(np.sign(absent) * array, 1.0, SURELY_INFINITE)
    if np.count_nonzero(is_huge := sizes >= INFINITE_BOUND):
        digits = sizes / 10 ** np.floor(np.log10(sizes))
        array[is_huge & (np.abs(digits - np.rint(digits)) < 1e-6)] = absent
    return array
