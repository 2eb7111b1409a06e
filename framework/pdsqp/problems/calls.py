"""Calls to the user's functions: counted, checked, on copies, and never twice at one point."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from pdsqp.base.arrays import Matrix, Vector, copied, filled, largest
from pdsqp.base.records import Counts
from pdsqp.kernels import kernel
from pdsqp.problems import validation
from pdsqp.problems.problem import Problem
from pdsqp.problems.symmetry import Symmetry

T = TypeVar("T")

REMEMBERED_NUMBERS = 200_000
SHARED_FROM = 50_000
"""The entries of a Jacobian from which its indices are worth comparing with those of the last one."""


def remember(memory: dict[bytes, T], key: bytes, value: T, size: int) -> None:
    """Keep a `value` of `size` numbers, and forget the oldest one when there are too many."""
    if len(memory) * size > REMEMBERED_NUMBERS and len(memory) > 1:
        del memory[next(iter(memory))]
    memory[key] = value


def _share_pattern(matrix: Matrix, earlier: Matrix) -> None:
    """Several Jacobians are alive at once, and each would hold its own copy of the same indices."""
    if type(earlier) is not type(matrix) or not earlier.has_canonical_format:
        return
    if np.array_equal(matrix.indptr, earlier.indptr) and np.array_equal(matrix.indices, earlier.indices):
        matrix.indptr, matrix.indices, matrix.has_canonical_format = earlier.indptr, earlier.indices, True


@kernel
class Calls:
    """The part of an `Evaluator` that every iteration calls."""

    def __init__(self, problem: Problem, counts: Counts) -> None:
        self.problem, self.counts, self.n = problem, counts, problem.x0.size
        self.m: int | None = problem.c_lower.size if problem.c_lower.ndim else None
        self._first: tuple[Vector, float, Vector] | None = None  # x, f and c, to report at an early limit
        self._values: dict[bytes, tuple[float, Vector]] = {}
        self._derivatives: dict[bytes, tuple[Vector, Matrix]] = {}
        self._first_hessian: tuple[bytes, Vector, Matrix] | None = None
        self._symmetry = Symmetry("hessian(x, y)")
        self.check_time: Callable[[], object] = tuple

    def values(self, x: Vector) -> tuple[float, Vector]:
        """f(x) and c(x), finite or not."""
        key = x.tobytes()
        if (known := self._values.get(key)) is not None:
            return known
        if self._first is not None:
            self.check_time()
        problem, counts = self.problem, self.counts
        counts.objective_evaluations += 1
        f = problem.objective(copied(x))
        f = float(f if isinstance(f, float) else validation.vector("objective(x)", f, 1)[0])
        if problem.constraints is None:
            c = filled(0.0, 0, 0)
        else:
            counts.constraint_evaluations += 1
            c = validation.vector("constraints(x)", problem.constraints(copied(x)), self.m)
        if self._first is None:
            self.m, self._first = c.size, (x.copy(), f, c)
        remember(self._values, key, known := (f, c), self.n + len(c))
        return known

    def derivatives(self, x: Vector) -> tuple[Vector, Matrix]:
        """The gradient and the Jacobian, finite or not. `values` has been called before."""
        key = x.tobytes()
        if (known := self._derivatives.get(key)) is None:
            known = self._differentiate(x)
            entries = known[1].size
            if self._derivatives and entries >= SHARED_FROM and type(known[1]) is not np.ndarray:
                _share_pattern(known[1], next(reversed(self._derivatives.values()))[1])
            remember(self._derivatives, key, known, 2 * (self.n + entries))
        return known

    def _differentiate(self, x: Vector) -> tuple[Vector, Matrix]:
        assert self.problem.gradient is not None
        self.check_time()
        self.counts.gradient_evaluations += 1
        gradient = validation.vector("gradient(x)", self.problem.gradient(copied(x)), self.n)
        if not self.m or self.problem.jacobian is None:
            return gradient, np.empty((0, self.n))
        self.counts.jacobian_evaluations += 1
        return gradient, validation.matrix("jacobian(x)", self.problem.jacobian(copied(x)), (self.m, self.n))

    def hessian(self, x: Vector, y: Vector) -> Matrix:
        """The Hessian of the Lagrangian as a full symmetric matrix, finite or not. It may be changed."""
        assert self.problem.hessian is not None
        first = self._first_hessian  # the sizes are estimated there, and a restart begins there again
        if first and x.tobytes() == first[0] and not largest(y - first[1]):
            return copied(first[2])
        self.check_time()
        self.counts.hessian_evaluations += 1
        hessian = validation.matrix(
            "hessian(x, y)", self.problem.hessian(copied(x), copied(y)), (self.n, self.n)
        )
        if not self._symmetry.is_trusted:
            hessian = self._symmetry.completed(hessian)
        if first is None:
            self._first_hessian = x.tobytes(), copied(y), copied(hessian)
        return hessian
