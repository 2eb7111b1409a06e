"""Post-convexification that shifts y and yᴱ."""

import attrs

from pdsqp.interfaces import Vector
from pdsqp_convexification.post.merit_shift import MeritShift


@attrs.frozen
class ShiftBoth(MeritShift):
    """Add σJᵀJ to H by moving both y and yᴱ by σJp.

    If that would raise the merit function, the QP is made convex and solved again instead.
    Runnoe (2024), §5.3.3, (5.57).
    """

    def shifts(self, rows: Vector, q: Vector, mu: float) -> tuple[Vector, Vector, Vector]:
        return rows, rows, rows
