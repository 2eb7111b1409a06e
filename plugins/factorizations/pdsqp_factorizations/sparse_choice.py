"""How `auto` chooses among the factorizations for a sparse matrix."""

import os
from math import ceil

import attrs

from pdsqp.interfaces import DenseFactors, Factors, Matrix
from pdsqp_factorizations import feral, qdldl
from pdsqp_factorizations.envelope import DEAR, may_exceed
from pdsqp_factorizations.qdldl import LAPACK_SPEED

MULTIFRONTAL_FROM = 110.0
"""The typical column count of L from which dense fronts beat QDLDL's columns."""
THREADS_FROM = 1e7
"""The work from which threads save more than they cost."""
DISSECTION_WORK, DISSECTION_LOSS = 1e5, 1.0
"""A nested dissection costs a fifth of the first work for each entry of the matrix. It is tried once the
factorizations have cost that work, and kept if it leaves at most the second share of theirs."""
LOOSE_PIVOTS = 1e-12
"""FERAL's first threshold where it is chosen for its speed. Refinement asks for more if it must."""
FORECAST_FROM = 150_000
"""QDLDL factors as it analyses. With so many entries, or a `DEAR` envelope, the fill is predicted first."""
FORECAST_WORK = 1e3
"""What that prediction costs for each entry. A matrix whose envelope takes less work does without it."""
PAIRS_UP_TO = 80.0
"""The work for each entry up to which elimination in pairs of doubles is quicker than FERAL."""
CHEAP = 60_000
"""Up to this work, with 10 for each row, factoring again costs less than the calls of one update."""
SMALL = 400
"""Up to this order, the pivoting factorization is the dense one."""
BYTES_PER_ENTRY = 8
"""The least that an entry of L takes."""

_QDLDL = qdldl.Qdldl()


@attrs.define
class Choice:
    fixed_order: qdldl.Analysis = attrs.Factory(qdldl.Analysis)
    pivoting: feral.Analysis = attrs.Factory(feral.Analysis)
    matrix: Matrix = None  # whose pattern the next four were chosen for
    work: float = 0.0
    method: str = "lapack"
    multifrontal: feral.Feral = attrs.Factory(feral.Feral)
    until_dissection: int = 0  # factorizations by FERAL
    last: str = "lapack"
    pivot_for: int = 0  # factorizations before QDLDL gets another chance
    takes_pairs: bool = False  # in the place of pivots, for those
    failures: int = 0

    def forecast(self, matrix: Matrix) -> float:
        if self.matrix is not matrix:
            self._plan(matrix)
        if self.method == "lapack":
            return matrix.shape[0] ** 3 / 3
        return self.work * (LAPACK_SPEED if self.method == "qdldl" and not self.pivot_for else feral.SLOWNESS)

    def factor(self, matrix: Matrix, primal: int, is_quasi_definite: bool = False) -> Factors:
        if self.matrix is not matrix:
            self._plan(matrix)
        self.last = self.method
        if self.method == "qdldl":
            if is_quasi_definite:
                return _QDLDL.factor_quasi_definite(matrix, primal, self.fixed_order)
            if self.fixed_order.needs_pivots:
                self._turn_to_pivots()
            if not self.pivot_for:
                return _QDLDL.factor(matrix, primal, self.fixed_order)
            self.pivot_for -= 1
            if self.takes_pairs:
                self.last = "pairs"
                factors = qdldl.factor_in_pairs(matrix, primal, self.fixed_order)
                if not factors.inertia.zero:
                    return factors
            self.last = "lapack" if matrix.shape[0] <= SMALL else "feral"
        if self.last == "lapack":
            return DenseFactors(matrix.toarray(order="C"))
        self.until_dissection -= 1
        if self.until_dissection == -1:
            return self._dissected(matrix, primal)
        return self.multifrontal.factor(matrix, primal, self.pivoting)

    def strengthen(self) -> bool:
        if self.last == "pairs":
            self.takes_pairs, self.pivot_for = False, max(self.pivot_for, 1)
            return True
        if self.last != "qdldl":
            return self.last == "feral" and feral.Feral().strengthen(self.pivoting)
        if not _QDLDL.strengthen(self.fixed_order):
            self._turn_to_pivots()
        return True

    def _turn_to_pivots(self) -> None:
        self.failures += 1
        self.takes_pairs = self.fixed_order.order.has_pairs and self.work <= PAIRS_UP_TO * self.matrix.nnz
        self.pivot_for, self.fixed_order.needs_pivots = 2**self.failures, False

    def _plan(self, matrix: Matrix) -> None:
        size = matrix.shape[0]
        if may_exceed(matrix, FORECAST_WORK * matrix.nnz if matrix.nnz > FORECAST_FROM else DEAR):
            fill, work = feral.predict(matrix)
            if BYTES_PER_ENTRY * fill > _physical_memory():
                need = f"over {BYTES_PER_ENTRY * fill / 1e9:.0f} GB"
                raise MemoryError(f"The factors of the KKT matrix need {need}, more than this machine has.")
        else:
            qdldl.analyse(matrix, self.fixed_order)
            fill, work = self.fixed_order.order.fill, self.fixed_order.order.work
        self.matrix, self.work, self.method = matrix, work, "qdldl"
        if work + 10 * size <= CHEAP:
            self.fixed_order.cost = 0
        is_full, has_fronts = work * LAPACK_SPEED > size**3 / 3, work > MULTIFRONTAL_FROM * fill
        if is_full or has_fronts:
            self.method = "lapack" if is_full or size <= SMALL else "feral"
            self.fixed_order = qdldl.Analysis()
        self.until_dissection = ceil(DISSECTION_WORK * matrix.nnz / max(work, 1.0))
        self.multifrontal = feral.Feral(threads=work > THREADS_FROM)
        if self.method == "feral":
            self.multifrontal = attrs.evolve(self.multifrontal, pivot_threshold=LOOSE_PIVOTS)

    def _dissected(self, matrix: Matrix, primal: int) -> Factors:
        """Factor in a nested-dissection order, and keep to that unless it proves to be more work."""
        work = feral.work_of(self.pivoting)
        self.pivoting.matrix = None  # so that it is analysed again
        dissection = attrs.evolve(self.multifrontal, ordering="nested-dissection")
        factors = dissection.factor(matrix, primal, self.pivoting)
        if (dissected := feral.work_of(self.pivoting)) <= DISSECTION_LOSS * work:
            self.multifrontal, self.work = dissection, min(self.work, dissected)
        else:
            self.pivoting.matrix = None
        return factors


def _physical_memory() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows refuses an allocation that is too large
        return float("inf")
