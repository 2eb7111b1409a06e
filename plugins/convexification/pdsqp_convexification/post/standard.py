"""Post-convexification of a subproblem in standard form."""

from math import inf

import attrs
import numpy as np
from attrs.validators import gt

from pdsqp.interfaces import Run, Step, Subproblem, largest, option
from pdsqp_convexification.post.full import FullConvexification, LastShift, solve_convex


@attrs.frozen
class StandardForm(FullConvexification):
    """Add σ_A P_A P_Aᵀ + σ_J JᵀJ to Ĥ until pᵀĤp = λ_min‖p‖², which changes only the multipliers.

    The active bounds take all that the signs of their multipliers allow, and the rows the rest. If
    the rows cannot, the QP is made convex and solved again. Runnoe (2024), §5.1.4.
    """

    largest_shift: float = option(10.0, gt(0), "the most that ŷ may change, relative to max(1, |ŷ|)")

    def repair(self, run: Run, subproblem: Subproblem, step: Step, state: LastShift) -> Step:
        p, kkt = step.p, subproblem.kkt
        product, rows = kkt.multiply(p, np.zeros(kkt.m))
        weight = self.dual_weight(subproblem)
        dual = weight * float(step.q.dot(step.q))
        deficit = self.smallest_curvature * (p.dot(p) + dual) - p.dot(product) - dual
        if deficit <= 0 or not np.count_nonzero(p):
            return step
        rows += weight * step.q  # the step's image under the Jacobian, which is the papers' −c
        active = np.where(kkt.free, 0.0, p)
        moved = np.flatnonzero(active)
        most = max(0.0, (-step.z[moved] / p[moved]).min(initial=inf))  # (5.22)
        sigma_a = min(most, deficit / active.dot(active)) if moved.size else 0.0  # (5.23)
        sigma_j, rest = 0.0, deficit - sigma_a * active.dot(active)
        if not moved.size or sigma_a == most:
            limit = self.largest_shift * max(1.0, largest(subproblem.y + step.q))
            residual = subproblem.c + kkt.mu * (subproblem.y - subproblem.y_estimate)
            if rest * largest(rows) >= limit * rows.dot(rows) or rows.dot(residual) >= 0:
                return step if subproblem.is_convex else solve_convex(run, subproblem, state)
            sigma_j = rest / rows.dot(rows)
        subproblem.post = float(max(sigma_a, sigma_j))
        return attrs.evolve(step, q=step.q + sigma_j * rows, z=step.z + sigma_a * active)

    def dual_weight(self, subproblem: Subproblem) -> float:
        """The μ with which y counts as a variable of the QP: here it does not."""
        return 0.0
