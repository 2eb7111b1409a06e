"""Negative curvature from the Schur complement that a staged factorization leaves."""

from collections.abc import Set

import attrs
import numpy as np

from pdsqp.interfaces import KKTSystem, Matrix, StagedFactors, Stalled, Vector
from pdsqp_curvature.free_space import FreeSpaceCurvature

ENOUGH = 0.5
"""The share of the largest entry of S that the curvature of one or two coordinates must reach."""


@attrs.frozen
class SchurComplement(FreeSpaceCurvature):
    """The largest entry of the Schur complement S points at negative curvature; extend it to K.

    Costs no factorization beyond the one that gives the inertia, but needs a staged, dense one.
    Gill, Kungurtsev and Robinson (2018), §2.2.
    """

    @property
    def requires(self) -> Set[str]:
        return frozenset({"schur-complement"})

    def direction(self, kkt: KKTSystem, state: None) -> Vector:
        factors, indices = kkt.factors()
        if not isinstance(factors, StagedFactors) or not factors.remaining.size:
            raise Stalled("the factorization left no Schur complement")
        direction = np.zeros(kkt.n + kkt.m)
        direction[indices] = factors.extend(descending_vector(factors.schur_complement))
        return direction


def descending_vector(schur: Matrix) -> Vector:
    """A unit h with hᵀSh ≤ λ_min(S) / (2·order), for an S that is not positive definite: (2.3)."""
    row, column = np.unravel_index(np.abs(schur).argmax(), schur.shape)
    vector = np.zeros(len(schur))
    vector[column] = -1.0 if schur[row, column] > 0 else 1.0
    vector[row] = 1.0
    vector /= np.linalg.norm(vector)
    if vector @ schur @ vector <= -ENOUGH * abs(schur[row, column]):
        return vector
    # The rule of (2.3) relies on a first stage that has taken every sizeable positive pivot.
    if not np.isfinite(schur).all():
        raise Stalled("the Schur complement is not finite")
    return np.linalg.eigh(schur)[1][:, 0]
