"""A Hessian may be given whole or as one triangle. Anything else is a mistake."""

from functools import lru_cache
from math import isfinite

import numpy as np
import scipy.sparse

from pdsqp.base.arrays import Matrix, Vector, largest, major_indices, times, transpose_times
from pdsqp.base.errors import ProblemError
from pdsqp.kernels import kernel

ASYMMETRY = 1e-4
"""A Hessian that differs from its transpose by more than this share of its size is wrong."""


class Symmetry:
    """Checks what one function returns for Hessians. Once it has given a full matrix, it is trusted."""

    def __init__(self, name: str) -> None:
        self._name, self.is_trusted = name, False

    def completed(self, hessian: Matrix) -> Matrix:
        """The full symmetric matrix, from itself or from one triangle."""
        if self.is_trusted:
            return hessian
        triangles, is_mirrored = _triangles(hessian)
        if is_mirrored or not triangles:
            self.is_trusted = triangles > 0
            return hessian
        is_dense = type(hessian) is np.ndarray
        if triangles == 1:
            diagonal = (np.diag if is_dense else scipy.sparse.diags_array)(hessian.diagonal())
            return hessian + hessian.T - diagonal
        # One product with an arbitrary vector shows any real asymmetry, at little cost.
        probe = _probe(hessian.shape[0])
        difference = transpose_times(hessian, probe) - times(hessian, probe)
        if largest(difference) > ASYMMETRY * largest(hessian.ravel() if is_dense else hessian.data):
            row = np.abs(difference).argmax()
            raise ProblemError(f"{self._name} must be symmetric, but its row and column {row} differ.")
        self.is_trusted = isfinite(largest(difference))
        return hessian


@lru_cache(maxsize=1)
def _probe(size: int) -> Vector:
    return np.cos(np.arange(size) * 1.618)


@kernel
def _triangles(hessian: Matrix) -> tuple[int, bool]:
    """How many strict triangles have a nonzero, and whether a dense matrix equals its transpose."""
    if type(hessian) is not np.ndarray:
        offsets = (major_indices(hessian) - hessian.indices)[hessian.data != 0]
        return int((offsets > 0).any()) + int((offsets < 0).any()), False
    if not np.count_nonzero(hessian != hessian.T):
        return 2 * int(np.count_nonzero(hessian) > np.count_nonzero(hessian.diagonal())), True
    return int(np.tril(hessian, -1).any()) + int(np.triu(hessian, 1).any()), False
