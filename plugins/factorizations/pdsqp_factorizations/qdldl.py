"""The sparse factorization without pivoting."""

from collections.abc import Callable

import attrs
from attrs.validators import gt

from pdsqp.interfaces import Factorization, Factors, FixedOrder, Inertia, Matrix, Vector, dot, largest, option
from pdsqp_factorizations.feral import Forecast

LAPACK_SPEED = 12.0
"""How many more multiplications a second LAPACK does than QDLDL."""
ZERO_MU = 1e-9
"""Stands in for μ = 0."""
SECOND_TRY = 10.0
"""The factor on `smallest_diagonal` after a breakdown, when it also bounds μ from below."""
DAMPED, FLOOR_STEP, LOWEST_FLOOR = 0.1, 30.0, 1e-6
"""If replaced entries carry the first share of a solution's energy, they have damped it. The floor then
falls by the factor, down to the last share of `smallest_diagonal`."""
FLOOR_IN_PAIRS = 1e-16
"""With twice the digits, so small a floor under both diagonals will do, and it hardly changes the matrix."""


class Analysis:
    """The ordering and elimination tree, and the matrix whose pattern they belong to."""

    matrix: Matrix = None
    order: FixedOrder
    cost: int  # as in `Factors`
    share: float = 1.0  # of `smallest_diagonal` that is the present floor
    lowest_share: float = LOWEST_FLOOR
    needs_pivots = False  # the floor damped a solution, and a lower one has spoilt the factors

    def __init__(self) -> None:
        self.forecast = Forecast()

    def restore_floor(self) -> bool:
        """Blame a lowered floor for bad factors, and never go that low again. False if it was not lowered."""
        if self.share >= 1:
            return False
        self.share = self.lowest_share = min(FLOOR_STEP * self.share, 1.0)
        return True


class QdldlFactors(Factors):
    def __init__(
        self, analysis: Analysis, solve: Callable[[Vector], Vector], inertia: Inertia, added: Vector
    ) -> None:
        self._analysis, self._solve, self.inertia = analysis, solve, inertia
        self._added = added if largest(added) else None
        self.cost = analysis.cost

    def solve(self, rhs: Vector) -> Vector:
        solution = self._solve(rhs)
        if self._added is not None:  # later right-hand sides may be residuals, which the floor has made
            analysis, damping = self._analysis, dot(self._added, solution * solution)
            if damping > DAMPED * abs(dot(solution, rhs)):
                analysis.needs_pivots = analysis.share == analysis.lowest_share > LOWEST_FLOOR
                analysis.share = max(analysis.share / FLOOR_STEP, analysis.lowest_share)
            self._added = None
        return solution


@attrs.frozen
class Qdldl(Factorization):
    """Sparse LDLᵀ in one fixed order, by QDLDL. The quickest for very sparse matrices.

    Without pivoting, a zero on the diagonal can be fatal. So small diagonal entries are replaced
    for the factorization, and iterative refinement makes up the difference.
    """

    smallest_diagonal: float = option(1e-7, gt(0), "what replaces a smaller diagonal entry")

    def start(self) -> Analysis:
        return Analysis()

    def wants_dense(self, size: int, density: float) -> bool:
        return False

    def forecast(self, matrix: Matrix, state: Analysis) -> float:
        return LAPACK_SPEED * state.forecast.of(matrix)

    def factor(self, matrix: Matrix, primal: int, state: Analysis) -> Factors:
        analyse(matrix, state)
        floor, dual_floor = state.share * self.smallest_diagonal, 0.0
        for attempt in 1, 2:
            diagonal, added = state.order.floored_diagonal(
                matrix, primal, floor, dual_floor, min(floor, ZERO_MU)
            )
            factors = QdldlFactors(state, *state.order.factor(matrix, diagonal), added)
            factors.attempts = attempt
            if not factors.inertia.zero and factors.inertia.negative >= diagonal.size - primal:
                break
            state.restore_floor()  # a pivot was lost in the rounding of larger ones
            floor, dual_floor = SECOND_TRY * self.smallest_diagonal, self.smallest_diagonal
        return factors

    def factor_quasi_definite(self, matrix: Matrix, primal: int, state: Analysis) -> Factors:
        analyse(matrix, state)
        diagonal = matrix.data[state.order.corners]
        return QdldlFactors(state, *state.order.factor(matrix, diagonal), added=diagonal[:0])

    def strengthen(self, state: Analysis) -> bool:
        return state.restore_floor()


def factor_in_pairs(matrix: Matrix, primal: int, analysis: Analysis) -> Factors:
    """As accurate as with pivots, for a few times the work without."""
    floor = FLOOR_IN_PAIRS
    diagonal = analysis.order.floored_diagonal(matrix, primal, floor, dual_floor=floor, zero_mu=floor)[0]
    return QdldlFactors(analysis, *analysis.order.factor(matrix, diagonal, True), added=diagonal[:0])


def analyse(matrix: Matrix, analysis: Analysis) -> None:
    """Order the pattern of `matrix`, unless that has been done."""
    if analysis.matrix is not matrix:
        order = FixedOrder(matrix)
        analysis.order, analysis.matrix = order, matrix
        analysis.cost = 2 + int(order.work / (4 * order.fill + 10 * matrix.shape[0]))
