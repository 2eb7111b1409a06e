"""The inertia-controlling LBLᵀ factorization."""

from collections.abc import Set

import attrs
from attrs.validators import gt, lt

from pdsqp.interfaces import Factors, Matrix, option
from pdsqp_factorizations.elimination import TwoStageFactors
from pdsqp_factorizations.staged_method import PIVOT_TOLERANCE, StagedMethod, controlled_reduction


@attrs.frozen
class InertiaControlling(StagedMethod):
    """Dense LBLᵀ that takes only H⁺, D⁻ and HD pivots for as long as there are any.

    What is left is empty if K has inertia (n, m, 0). Otherwise its largest entry shows a direction
    of negative curvature, and a shift of its diagonal corrects the inertia. For n + m up to
    `max_size`. Gill, Kungurtsev and Robinson (2018), §2.2, after Forsgren (2002).
    """

    title = "inertia-controlling"

    pivot_tolerance: float = option(
        PIVOT_TOLERANCE, [gt(0), lt(1)], "ν, the least size of a 1 × 1 pivot relative to its row"
    )

    @property
    def provides(self) -> Set[str]:
        return frozenset({"schur-complement", "inertia-controlling-factors"})

    def factor(self, matrix: Matrix, primal: int, state: None) -> Factors:
        return TwoStageFactors(controlled_reduction(matrix, primal, self.pivot_tolerance))
