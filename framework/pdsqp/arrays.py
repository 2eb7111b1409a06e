"""Array types, and norms that cost little on short vectors."""

from math import sqrt
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import ddot, idamax

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Matrix: TypeAlias = Any
"""A 2-D NumPy array or a SciPy sparse array."""

EPSILON = float(np.finfo(float).eps)
SHORT = 1000
"""Longer vectors are left to NumPy, so that the threads of its BLAS and SciPy's do not compete."""


def squares(vector: Vector) -> float:
    """The sum of squares. Calling BLAS directly takes a third of NumPy's time."""
    return ddot(vector, vector) if 0 < vector.size <= SHORT else float(vector.dot(vector))


def norm(vector: Vector) -> float:
    """The Euclidean norm."""
    return sqrt(ddot(vector, vector) if 0 < vector.size <= SHORT else vector.dot(vector))


def largest(vector: Vector) -> float:
    """The largest magnitude: 0 for an empty vector, NaN if an entry is NaN."""
    if 0 < vector.size <= SHORT and ddot(vector, vector) >= 0:  # BLAS may overlook a NaN
        return abs(vector.item(idamax(vector)))
    return float(np.abs(vector).max(initial=0.0))


def clip(vector: Vector, lower: Vector | float, upper: Vector | float) -> Vector:
    """`np.clip` without its call overhead."""
    return np.minimum(np.maximum(vector, lower), upper)
