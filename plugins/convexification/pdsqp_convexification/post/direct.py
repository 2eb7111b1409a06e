"""Post-convexification that shifts the multipliers of the bounds."""

import attrs

from pdsqp.interfaces import Run, Step, largest
from pdsqp_convexification.post.full import FullConvexification


@attrs.frozen
class Direct(FullConvexification):
    """Add σ to the active diagonal, which leaves the step as it is and moves z by σp.

    If a multiplier would lose its sign, the QP is made convex and solved again instead.
    Runnoe (2024), §5.3.3, "The direct approach".
    """

    def repair_implicitly(self, run: Run, step: Step, deficit: float) -> Step | None:
        subproblem = step.subproblem
        kkt = subproblem.kkt
        moved = step.p * ~kkt.free
        if not (gain := float(moved.dot(moved))):
            return None
        sigma = deficit / gain
        z = step.z + sigma * moved
        if not largest(subproblem.sign_errors(step.p, z)) <= subproblem.dual_tolerance:
            return None
        kkt.set_shift(kkt.shift + sigma * ~kkt.free)
        subproblem.post = sigma
        return attrs.evolve(step, z=z)
