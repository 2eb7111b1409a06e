"""Convexification from the two-stage factors."""

from collections.abc import Set

import attrs
import numpy as np
import scipy.linalg

from pdsqp.interfaces import Matrix, largest
from pdsqp_convexification.pre.schur_modification import SchurModification

LARGEST_CHANGE = 1e3
"""Bunch–Kaufman pivots do not bound L₂₂. A change this many times S shows that it is far too large."""


@attrs.frozen
class TwoStageModification(SchurModification):
    """Turn the negative eigenvalues of B₂ in S = L₂₂B₂L₂₂ᵀ, which adds the dense L₂₂ΔB₂L₂₂ᵀ to H₂₂.

    J and μ stay as they are. A bad tile is mended first. Any first stage will do, that of the
    inertia-controlling factorization too. Runnoe (2024), §4.1.1 and §5.1.2.
    """

    @property
    def requires(self) -> Set[str]:
        return frozenset({"schur-complement"})

    def change(self, schur_complement: Matrix, floor: float) -> Matrix:
        lower, blocks, _ = scipy.linalg.ldl(schur_complement, check_finite=False)
        change = lower @ _lift(blocks, floor) @ lower.T
        if not largest(change.diagonal()) <= LARGEST_CHANGE * max(largest(schur_complement.ravel()), floor):
            change = _lift(schur_complement, floor)
        return (change + change.T) / 2


def _lift(matrix: Matrix, floor: float) -> Matrix:
    """The least change that replaces each eigenvalue by its magnitude, or by `floor` if that is more."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * (np.maximum(np.abs(values), floor) - values)) @ vectors.T
