"""What a factorization returns, and the dense one that the framework itself needs."""

import abc
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsytrf, dsytrs

from pdsqp.base.arrays import Matrix, Vector
from pdsqp.kernels import kernel

BLOCK_SIZE = 64
"""Columns of workspace, which let LAPACK use its blocked algorithm."""
ORDERS_PER_SOLVE = 25
"""A dense factorization costs one more solve for each so many rows."""
TIMED_ORDER = 1000
"""A matrix of this order shows most of LAPACK's speed, within some hundredths of a second."""


class Inertia(NamedTuple):
    """How many eigenvalues are positive, negative and zero."""

    positive: int
    negative: int
    zero: int


class Factors(abc.ABC):
    """The factors of a symmetric matrix.

    Attributes:
        inertia: that of the matrix, unless the method provides "no-inertia".
        cost: about how many solves a new factorization is worth, which decides when the KKT system
            updates these factors and when it replaces them.
        attempts: how many numeric factorizations it took to make them.
        is_lasting: whether they stay valid when the method factors another matrix.
    """

    __slots__ = ()
    inertia: Inertia
    cost: int = 1
    attempts: int = 1
    is_lasting: bool = False

    @abc.abstractmethod
    def solve(self, rhs: Vector) -> Vector:
        """A new vector u with K u ≈ rhs, for a nonsingular K. The KKT system refines it."""


class InexactFactors(Factors):
    """An iterative solver for one matrix.

    Attributes:
        accuracy: the ‖rhs − K u‖ / ‖rhs‖ that `solve` is to reach. The KKT system sets it before each
            call, and refines a u that falls short.
        count: as `Run.count`, for counters of its own. The time limit may act in it.
    """

    cost = 0
    accuracy: float = 1e-8
    count: Callable[..., None] = staticmethod(lambda name, amount=1: None)


class DenseFactors(Factors):
    """LBLᵀ with Bunch–Kaufman pivots, by LAPACK. It overwrites `matrix`, and reads its upper half.

    Up to the order `refactor_up_to`, the KKT system replaces these factors rather than update them.
    """

    __slots__ = ("_solve", "cost", "inertia")
    is_lasting = True

    def __init__(self, matrix: Matrix, refactor_up_to: int = 0) -> None:
        size = len(matrix)
        self.cost = 1 + size // ORDERS_PER_SOLVE if size > refactor_up_to else 0
        if not size:
            self.inertia = Inertia(0, 0, 0)
            return
        self._solve, self.inertia = _factored(matrix)

    def solve(self, rhs: Vector) -> Vector:
        if not rhs.size:
            return rhs.copy()
        return self._solve(rhs) if rhs.ndim == 1 else np.array([self._solve(each) for each in rhs.T]).T


def seconds_per_multiplication() -> float:
    """Of a dense factorization on this machine: the better of two, since a first one starts threads."""
    seconds = []
    for _ in range(2):
        matrix, began = np.eye(TIMED_ORDER) + 1.0, time.perf_counter()
        DenseFactors(matrix)
        seconds.append(time.perf_counter() - began)
    return min(seconds) / (TIMED_ORDER**3 / 3)


@kernel
def _factored(matrix: Matrix) -> tuple[Callable[[Vector], Vector], Inertia]:
    size = len(matrix)
    factors, pivots, _ = dsytrf(matrix.T, 1, size * BLOCK_SIZE, 1)
    positive = negative = paired = 0
    for pivot, row in zip(factors.diagonal().tolist(), pivots.tolist()):  # noqa: B905
        if row < 0:
            paired += 1
        elif pivot > 0:
            positive += 1
        elif pivot < 0:
            negative += 1
    # A 2 × 2 pivot has one eigenvalue of each sign.
    inertia = positive + paired // 2, negative + paired // 2, size - paired - positive - negative
    return lambda rhs: dsytrs(factors, pivots, rhs, 1)[0], tuple.__new__(Inertia, inertia)
