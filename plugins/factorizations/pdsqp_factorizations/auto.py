"""The choice among the off-the-shelf factorizations."""

from typing import TYPE_CHECKING

import attrs
import numpy as np
from attrs.validators import ge

from pdsqp.interfaces import DenseFactors, Factorization, Factors, Matrix, option

if TYPE_CHECKING:
    from pdsqp_factorizations.sparse_choice import Choice

DENSE_FROM = 0.25
"""The density at which a matrix of any size is stored dense."""
THIN = 0.05
"""Below this density a small matrix is worth a sparse analysis that re-solves share."""


class SparseChoice:
    sparse: "Choice | None" = None  # a dense solve imports nothing of the sparse methods

    def made(self) -> "Choice":
        if self.sparse is None:
            from pdsqp_factorizations.sparse_choice import Choice

            self.sparse = Choice()
        return self.sparse


@attrs.frozen
class Auto(Factorization):
    """LAPACK for small or dense matrices; else by the predicted fill, with pivoting when it is needed.

    A very sparse matrix goes to QDLDL. When refinement fails with its factors, a pivoting
    factorization takes over, for twice as long each time.
    """

    dense_up_to: int = option(150, ge(0), "the n + m up to which everything is dense")
    refactor_up_to: int = option(0, ge(0), "the order up to which factoring again replaces an update")
    again_dense_up_to: int = option(80, ge(0), "the same as `dense_up_to`, if less, for a sparse re-solve")

    @property
    def plain_dense(self) -> int | None:
        return self.refactor_up_to if type(self) is Auto else None

    def start(self) -> SparseChoice:
        return SparseChoice()

    def wants_dense(self, size: int, density: float) -> bool:
        return size <= self.dense_up_to or density >= DENSE_FROM

    def wants_dense_again(self, size: int, density: float) -> bool:
        return self.wants_dense(size, density) and (size <= self.again_dense_up_to or density >= THIN)

    def forecast(self, matrix: Matrix, state: SparseChoice) -> float:
        return (
            super().forecast(matrix, state) if type(matrix) is np.ndarray else state.made().forecast(matrix)
        )

    def factor(self, matrix: Matrix, primal: int, state: SparseChoice) -> Factors:
        if type(matrix) is np.ndarray:
            return DenseFactors(matrix, self.refactor_up_to)
        return state.made().factor(matrix, primal)

    def factor_quasi_definite(self, matrix: Matrix, primal: int, state: SparseChoice) -> Factors:
        if type(matrix) is np.ndarray:
            return self.factor(matrix, primal, state)
        return state.made().factor(matrix, primal, is_quasi_definite=True)

    def strengthen(self, state: SparseChoice) -> bool:
        return state.sparse is not None and state.sparse.strengthen()
