"""Array types, and norms that cost little on short vectors."""

from math import sqrt
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Matrix: TypeAlias = Any
"""A 2-D NumPy array or a SciPy sparse array."""

EPSILON = float(np.finfo(float).eps)


def norm(vector: Vector) -> float:
    """The Euclidean norm."""
    return sqrt(vector.dot(vector))


def largest(vector: Vector) -> float:
    """The largest magnitude: 0 for an empty vector, NaN if an entry is NaN."""
    if not vector.size:
        return 0.0
    magnitudes = abs(vector)
    return magnitudes.item(magnitudes.argmax())  # several times quicker than max() when short


def clip(vector: Vector, lower: Vector | float, upper: Vector | float) -> Vector:
    """`np.clip` without its call overhead."""
    return np.minimum(np.maximum(vector, lower), upper)
