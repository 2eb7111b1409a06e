"""The two-stage factorization whose first stage is a partial Cholesky factorization of H."""

import attrs
from attrs.validators import gt, lt

from pdsqp.interfaces import option
from pdsqp_factorizations.elimination import Reduction
from pdsqp_factorizations.row_pivots import eliminate_rows
from pdsqp_factorizations.staged_method import PIVOT_TOLERANCE, TwoStageMethod

ROW_TOLERANCE = 1e-5
"""A row that H₁₁ leaves with a smaller pivot than this share of its J is paired with a variable."""


@attrs.frozen
class PartialCholesky(TwoStageMethod):
    """Factor as much of H as is positive definite, and reuse those factors for K₁₁.

    The rest of K₁₁ is the definite matrix D + E₁B₁₁⁻¹E₁ᵀ. Dense, for n + m up to `max_size`.
    Runnoe (2024), §4.3.1.
    """

    title = "two-stage-cholesky"

    pivot_tolerance: float = option(
        PIVOT_TOLERANCE, [gt(0), lt(1)], "ν, the least size of a pivot relative to its row of H"
    )
    smallest_pivot: float = option(1e-6, [gt(0), lt(1)], "the least pivot, relative to K's largest entry")

    def first_stage(self, reduction: Reduction) -> None:
        reduction.eliminate_positive(self.pivot_tolerance, self.smallest_pivot * reduction.scale)
        eliminate_rows(reduction, ROW_TOLERANCE)
