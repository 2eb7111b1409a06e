"""Post-convexification of a stabilized subproblem."""

import attrs

from pdsqp.interfaces import Subproblem
from pdsqp_convexification.post.standard import StandardForm


@attrs.frozen
class Stabilized(StandardForm):
    """As `standard`, for the QP in (x, y), whose Hessian is diag(Ĥ, μI) and whose Jacobian is (J, μI).

    The step's multipliers become π̂ − σ_J c. Runnoe (2024), Theorems 5.2.1 and 5.2.2.
    """

    def dual_weight(self, subproblem: Subproblem) -> float:
        return subproblem.kkt.mu
