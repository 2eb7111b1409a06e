"""The D⁻ and HD pivots, which eliminate the rows of −D without losing control of the inertia."""

import numpy as np
from scipy.linalg.blas import dtrsm, dtrsv

from pdsqp.interfaces import EPSILON, Inertia, Matrix, Vector, largest
from pdsqp_factorizations.elimination import Block, Reduction

ROOK_GAIN = 2.0
"""The search for an HD pivot moves to another row if that has an entry this much larger."""


def eliminate_rows(reduction: Reduction, tolerance: float) -> None:
    """Take every row of −D: alone if its diagonal is `tolerance` times its part of J, else in a pair.

    A pair has one eigenvalue of each sign, and D stays positive semidefinite throughout. A row of
    which nothing is left, as happens when μ = 0 and J is rank deficient, is a zero eigenvalue.
    """
    if reduction.primal < len(reduction.matrix):
        pivots = _Pivots(reduction.matrix, reduction.primal)
        for _ in range(len(reduction.matrix) - reduction.primal):
            pivots.take_row(tolerance)
        pivots.record(reduction)


class _Pivots:
    """A left-looking LBLᵀ: a column of the Schur complement is formed only when it is looked at."""

    def __init__(self, matrix: Matrix, primal: int) -> None:
        size, rows = len(matrix), len(matrix) - primal
        most = rows + min(rows, primal)
        self.matrix, self.primal = matrix, primal
        self.noise = size * EPSILON * largest(matrix[primal:, :primal].ravel())
        self.order: list[int] = []
        self.is_left = np.ones(size, bool)
        self.diagonal = matrix.diagonal().copy()
        self.multipliers, self.columns = np.zeros((most, size)), np.zeros((most, size))  # Lᵀ and BLᵀ
        self.inverse, self.inverse_beside = np.zeros(most), np.zeros(most)  # the bands of B⁻¹
        self.pairs = self.dependent = 0

    def column(self, place: int) -> Vector:
        count = len(self.order)
        return (self.matrix[place] - self.multipliers[:count, place].dot(self.columns[:count])) * self.is_left

    def take_row(self, tolerance: float) -> None:
        n = self.primal
        candidates = n + self.is_left[n:].nonzero()[0]
        i = int(candidates[self.diagonal[candidates].argmin()])
        for moves_left in reversed(range(candidates.size)):
            row = self.column(i)
            j = int(np.abs(row[:n]).argmax()) if n else i
            a, d = row[j] if n else 0.0, -row[i]
            if d > 0 and d >= tolerance * abs(a):
                return self.take_single(i, row)
            if abs(a) <= (self.noise if d <= 0 else 0.0) or not self.is_left[j]:
                break
            column = self.column(j)
            rival = int(candidates[np.abs(column[candidates]).argmax()])
            if moves_left and abs(column[rival]) > ROOK_GAIN * abs(a):
                i = rival
            elif column[j] * (d / a) / a > -0.5:
                return self.take_pair(j, i, column, row)
            elif d > 0:  # The pair is close to singular, but then a²/d is below 2|h| and does no harm.
                return self.take_single(i, row)
            else:
                break
        self.dependent += 1
        self.append(i)

    def take_single(self, i: int, row: Vector) -> None:
        k = len(self.order)
        self.inverse[k] = 1 / row[i]
        self.append(i)
        self.store(k, row, row * self.inverse[k])

    def take_pair(self, j: int, i: int, column: Vector, row: Vector) -> None:
        k, a = len(self.order), row[j]
        h, d = column[j] / a, -row[i] / a
        first, beside, second = np.array([d, 1.0, -h]) / (a * (1 + h * d))
        self.inverse[k : k + 2], self.inverse_beside[k] = (first, second), beside
        self.append(j)
        self.append(i)
        self.store(k, column, first * column + beside * row)
        self.store(k + 1, row, beside * column + second * row)
        self.pairs += 1

    def append(self, place: int) -> None:
        self.order.append(place)
        self.is_left[place] = False

    def store(self, k: int, column: Vector, multipliers: Vector) -> None:
        self.columns[k], self.multipliers[k] = column, multipliers * self.is_left
        self.diagonal -= column * self.multipliers[k]

    def record(self, reduction: Reduction) -> None:
        count, pivots, rest = len(self.order), np.array(self.order), self.is_left.nonzero()[0]
        lower = self.multipliers[:count].take(pivots, 1).T
        below = self.multipliers[:count].take(rest, 1)
        middle, beside = self.inverse[:count], self.inverse_beside[: count - 1]

        def solve(rhs: Vector) -> Vector:
            forward = dtrsv(lower, rhs, lower=1, diag=1)
            scaled = middle * forward
            scaled[:-1] += beside * forward[1:]
            scaled[1:] += beside * forward[:-1]
            return dtrsv(lower, scaled, lower=1, trans=1, diag=1)

        reduction.record(
            Block(pivots, rest, solve, dtrsm(1.0, lower, below, lower=1, trans_a=1, diag=1)),
            below.T @ self.columns[:count].take(rest, 1),
            Inertia(self.pairs, count - self.pairs - self.dependent, self.dependent),
        )
