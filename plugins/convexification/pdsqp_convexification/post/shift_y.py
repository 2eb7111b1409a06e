"""Post-convexification that shifts y."""

import attrs
import numpy as np

from pdsqp.interfaces import Vector
from pdsqp_convexification.post.merit_shift import MeritShift


@attrs.frozen
class ShiftMultipliers(MeritShift):
    """Add σJ̃ᵀJ̃ to Hᴹ, with J̃ = (J, μI), by moving y to y − σJ̃d.

    If that would raise the merit function, the QP is made convex and solved again instead.
    Runnoe (2024), §5.3.3, (5.56).
    """

    def shifts(self, rows: Vector, q: Vector, mu: float) -> tuple[Vector, Vector, Vector]:
        image = rows + mu * q
        return image, -image, np.zeros(q.size)
