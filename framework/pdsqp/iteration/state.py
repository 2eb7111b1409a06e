"""The values that pass between the loop and its components. All are in scaled standard form."""

import attrs
import numpy as np

from pdsqp.base.arrays import Vector
from pdsqp.iteration.step import Step
from pdsqp.problems.iterate import Iterate


@attrs.define(eq=False)
class Parameters:
    """What the `update` component decides, and the subproblem and line search follow.

    Attributes:
        y_estimate: yᴱ.
        regularization: μᴿ, of the subproblem.
        penalty: μ, of the line search.
        iterate_type: "V", "O", "M", "F" or "", for the iterate that the next step starts from.
        proximal: a multiple of I that the subproblem adds to H.
        radius: a bound on |pⱼ| / max(1, |xⱼ|) in the subproblem, for all but the slacks.
        diagonal: n + m numbers, none negative, that the subproblem adds to H's diagonal; or None.
    """

    y_estimate: Vector
    regularization: float
    penalty: float = 1.0
    iterate_type: str = ""
    proximal: float = 0.0
    radius: float = np.inf
    diagonal: Vector | None = None


@attrs.frozen(eq=False)
class CurvatureEstimate:
    """What is known of the curvature at an iterate.

    Attributes:
        direction: a u with uᵀ(H + JᵀJ/μ)u = −size·‖u‖² < 0, or None if none was found.
        size: ξ, which is 0 without a direction.
        certificate: "second_order" or "local_minimizer" if that was established.
    """

    direction: Vector | None = None
    size: float = 0.0
    certificate: str | None = None


@attrs.define(eq=False)
class Move:
    """An accepted step.

    Attributes:
        iterate: where it leads. It may be where it started, if the parameters will change.
        length: α.
        step: the direction that was followed, if it came from a subproblem.
        kind: for the history, if it is not that of `step`.
        penalty_sufficed: whether the merit function with μ fell enough, so that μ may stay.
    """

    iterate: Iterate
    length: float
    step: Step | None = None
    kind: str = ""
    penalty_sufficed: bool = True


class Progress:
    """Whether a run is still getting anywhere. A `termination` component may put its own in `run.progress`.

    Attributes:
        since_residual: iterations since the KKT error reached a clear new low, or f clearly fell.
        has_stalled: whether the run has been idle for too long.
    """

    since_residual, has_stalled = 0, False

    def restart(self) -> None:
        """Forget the lows so far, which the next iterates cannot be compared with."""
