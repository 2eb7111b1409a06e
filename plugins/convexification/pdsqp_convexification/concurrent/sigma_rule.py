"""The choice of σ in concurrent convexification."""

import attrs
from attrs.validators import ge, gt

from pdsqp.interfaces import ConcurrentConvexification, option


@attrs.frozen
class SigmaRule(ConcurrentConvexification):
    """Raise curvature below λ_min, and far enough to bound the step or to make the multiplier optimal.

    Only the diagonal entry of a variable outside the free set changes, so nothing is factored
    again. Runnoe (2024), §5.3.2, with the values of Table 6.1.
    """

    smallest_curvature: float = option(1e-8, gt(0), "λ_min, the curvature that needs no correction")
    longest_step: float = option(1e2, gt(0), "d_max, the bound on the norm of a corrected step, (5.50)")
    dual_margin: float = option(1e-6, ge(0), "τ_D, the value that a multiplier is raised to, (5.49)")

    def correction(
        self, curvature: float, slope: float, displacement: float, length: float, state: None
    ) -> float:
        least = self.smallest_curvature - curvature
        if least <= 0:
            return 0.0
        if displacement > 0:
            return max(least, (self.dual_margin - slope) / displacement)
        reach = self.longest_step / length
        if reach + displacement <= 0:  # However large σ is, the step returns to the iterate.
            return least
        return max(least, -(slope + curvature * reach) / (reach + displacement))
