"""Post-convexification that shifts yᴱ."""

from math import sqrt

import attrs
import numpy as np

from pdsqp.interfaces import Vector
from pdsqp_convexification.post.merit_shift import MeritShift


@attrs.frozen
class ShiftEstimate(MeritShift):
    """Add σJ̄ᵀJ̄ to Hᴹ, with J̄ = √(2/μ)(J, ½μI), by moving yᴱ by σ(Jp + ½μq)/μ.

    If that would raise the merit function, the QP is made convex and solved again instead.
    Runnoe (2024), §5.3.3, (5.58).
    """

    def shifts(self, rows: Vector, q: Vector, mu: float) -> tuple[Vector, Vector, Vector]:
        middle = rows + mu / 2 * q
        return sqrt(2 / mu) * middle, np.zeros(q.size), middle / mu
