"""What a factorization returns, and the dense one that the framework itself needs."""

import abc
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsytrf, dsytrs

from pdsqp.arrays import Matrix, Vector

BLOCK_SIZE = 64
"""Columns of workspace, which let LAPACK use its blocked algorithm."""


class Inertia(NamedTuple):
    """How many eigenvalues are positive, negative and zero."""

    positive: int
    negative: int
    zero: int


class Factors(abc.ABC):
    """The factors of a symmetric matrix.

    Attributes:
        inertia: that of the matrix.
        cost: about how many solves a new factorization is worth, which decides when the KKT system
            updates these factors and when it replaces them.
    """

    __slots__ = ()
    inertia: Inertia
    cost: int = 1

    @abc.abstractmethod
    def solve(self, rhs: Vector) -> Vector:
        """A new vector u with K u ≈ rhs, for a nonsingular K. The KKT system refines it."""


class DenseFactors(Factors):
    """LBLᵀ with Bunch–Kaufman pivots, by LAPACK. It overwrites `matrix`, and reads its upper half."""

    __slots__ = ("_factors", "_pivots", "cost", "inertia")

    def __init__(self, matrix: Matrix) -> None:
        size = len(matrix)
        self.cost = 1 + size // 25
        if not size:
            self.inertia = Inertia(0, 0, 0)
            return
        self._factors, self._pivots, _ = dsytrf(matrix.T, 1, size * BLOCK_SIZE, 1)
        singles = self._factors.diagonal()[self._pivots > 0]
        pairs = (size - singles.size) // 2  # a 2 × 2 pivot has one eigenvalue of each sign
        positive = int(np.count_nonzero(singles > 0))
        negative = int(np.count_nonzero(singles < 0))
        self.inertia = Inertia(positive + pairs, negative + pairs, singles.size - positive - negative)

    def solve(self, rhs: Vector) -> Vector:
        return dsytrs(self._factors, self._pivots, rhs, 1)[0] if rhs.size else rhs.copy()
