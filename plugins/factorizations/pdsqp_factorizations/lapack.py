"""The dense symmetric indefinite factorization."""

import attrs
from attrs.validators import gt

from pdsqp.interfaces import DenseFactors, Factorization, Factors, Matrix, RecipeError, option


@attrs.frozen
class Lapack(Factorization):
    """Dense LBLᵀ with Bunch–Kaufman pivots, by LAPACK's sytrf. The quickest for small problems."""

    max_size: int = option(12_000, gt(0), "the largest n + m that it takes on")

    def wants_dense(self, size: int, density: float) -> bool:
        if size > self.max_size:
            raise RecipeError(
                f"The factorization 'lapack' is dense and takes n + m up to {self.max_size}, but this "
                f"problem has {size}. Use 'auto', 'qdldl' or 'feral'."
            )
        return True

    def factor(self, matrix: Matrix, primal: int, state: None) -> Factors:
        return DenseFactors(matrix)
