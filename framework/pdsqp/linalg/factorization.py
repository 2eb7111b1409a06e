"""The slot that the KKT system alone uses."""

from abc import abstractmethod
from types import MappingProxyType
from typing import Any

import numpy as np

from pdsqp.base.arrays import Matrix
from pdsqp.base.components import Component
from pdsqp.linalg.factors import Factors

NEEDS_INERTIA = MappingProxyType({"no-inertia": "it needs the inertia of the KKT matrix"})
"""The `conflicts` of a component that relies on `is_consistent` or `inertia` of the KKT system."""


class Factorization(Component):
    """Factor a symmetric KKT matrix, solve with it, and give its inertia.

    An iterative method returns `InexactFactors`. One that cannot tell the inertia provides "no-inertia".
    """

    __slots__ = ()
    slot = "factorization"

    @property
    def plain_dense(self) -> int | None:
        """k, if `factor` is just `DenseFactors(matrix, k)` for a dense matrix. It may then be passed over."""
        return None

    def start(self) -> Any:
        """The state for one solve, such as a symbolic analysis. A warm start passes it on."""
        return None

    @abstractmethod
    def wants_dense(self, size: int, density: float) -> bool:
        """Whether the matrices of this solve, of order n + m = `size`, are to be NumPy arrays.

        Raise `RecipeError` if the problem is beyond this method.
        """

    def wants_dense_again(self, size: int, density: float) -> bool:
        """The same for a re-solve with a sparse Jacobian, which shares its analysis with the next."""
        return self.wants_dense(size, density)

    @abstractmethod
    def factor(self, matrix: Matrix, primal: int, state: Any) -> Factors:
        """Factor `matrix`, whose first `primal` rows belong to H and the others to −μI.

        A dense matrix is full and may be overwritten. A sparse one is the upper triangle as a CSC
        array, with every diagonal entry stored; it is the same object for as long as the pattern
        stays the same. A singular matrix raises no exception: it shows in the inertia, unless the
        method cannot pivot and factors a matrix with slightly larger diagonal entries instead.
        The factors need to last only until the next call.
        """

    def factor_quasi_definite(self, matrix: Matrix, primal: int, state: Any) -> Factors:
        """As `factor`, for a matrix that is safe to eliminate in any order, with its diagonal as it is."""
        return self.factor(matrix, primal, state)

    def forecast(self, matrix: Matrix, state: Any) -> float:
        """How long `factor` would take, as the multiplications that LAPACK does in that time; 0 if unknown.

        It is asked only under a time limit, so that no factorization is begun that would far outlast it.
        It must not change what `factor` does.
        """
        return len(matrix) ** 3 / 3 if type(matrix) is np.ndarray else 0.0

    def strengthen(self, state: Any) -> bool:
        """Refinement failed with the last factors: return True if the next ones can be better."""
        return False
