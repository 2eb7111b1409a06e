"""Convexification from the inertia-controlling factors."""

from collections.abc import Set

import attrs
import numpy as np

from pdsqp.interfaces import Matrix
from pdsqp_convexification.pre.schur_modification import SchurModification


@attrs.frozen
class InertiaControllingModification(SchurModification):
    """Add δI to the variables that the inertia-controlling pivots left, at one factorization in all.

    δ turns the sign of the least eigenvalue of their Schur complement. Gill, Kungurtsev and
    Robinson (2018), §2.2; Runnoe (2024), §5.1.2.
    """

    @property
    def requires(self) -> Set[str]:
        return frozenset({"inertia-controlling-factors"})

    def change(self, schur_complement: Matrix, floor: float) -> Matrix:
        least = min(float(np.linalg.eigvalsh(schur_complement)[0]), 0.0)
        return (max(-least, floor) - least) * np.eye(len(schur_complement))
