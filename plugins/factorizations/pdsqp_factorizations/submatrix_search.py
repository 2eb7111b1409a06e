"""The two-stage factorization whose first stage is found by a search for a definite submatrix."""

import attrs
import numpy as np
from attrs.validators import gt, lt

from pdsqp.interfaces import Indices, Matrix, largest, option
from pdsqp_factorizations.elimination import Reduction, partial_cholesky
from pdsqp_factorizations.row_pivots import eliminate_rows
from pdsqp_factorizations.staged_method import PIVOT_TOLERANCE, TwoStageMethod


@attrs.frozen
class SubmatrixSearch(TwoStageMethod):
    """Border H₁₁ with one variable after another while it stays positive definite, then factor K₁₁.

    The refined search asks that only of H₁₁ + J₁ᵀJ₁/μ, so it goes further. Dense, for n + m up to
    `max_size`. Runnoe (2024), §4.2.1.
    """

    title = "two-stage-submatrix"

    refined: bool = option(True, None, "search H + JᵀJ/μ rather than H")
    smallest_pivot: float = option(
        1e-6, [gt(0), lt(1)], "the least c − bᵀH⁻¹b, relative to the largest entry searched"
    )

    def first_stage(self, reduction: Reduction) -> None:
        primal = reduction.primal
        if self.refined:
            # Eliminating the rows gives the complements (4.3) without the rounding of JᵀJ/μ.
            search = Reduction(reduction.matrix, primal)
            eliminate_rows(search, PIVOT_TOLERANCE)
            left = np.delete(search.rows, definite_submatrix(search.matrix, self.smallest_pivot))
            variables = np.delete(np.arange(primal), left)
        else:
            variables = definite_submatrix(reduction.matrix[:primal, :primal], self.smallest_pivot)
        reduction.eliminate_with_rows(variables)


def definite_submatrix(matrix: Matrix, smallest_pivot: float) -> Indices:
    """A positive definite submatrix that no border extends, grown from the least positive diagonal."""
    floor, diagonal = smallest_pivot * largest(matrix.ravel()), matrix.diagonal()
    positive = np.flatnonzero(diagonal > floor)
    if not positive.size:
        return positive
    first = positive[diagonal[positive].argmin()]
    others = positive[positive != first]
    border = matrix[first, others]
    # The diagonal of a Schur complement holds c − bᵀH⁻¹b for every candidate at once.
    complement = matrix[np.ix_(others, others)] - np.outer(border, border / diagonal[first])
    return np.append(first, others[partial_cholesky(complement, 0.0, floor)[0]])
