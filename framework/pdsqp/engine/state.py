"""The values that pass between the loop and its components. All are in scaled standard form."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from pdsqp.arrays import Mask, Matrix, Vector, largest, transpose_times
from pdsqp.result import Status

if TYPE_CHECKING:
    from pdsqp.engine.subproblem import Subproblem


class Stalled(Exception):
    """No acceptable step was found. The argument is a clause that says why."""


class Infeasible(Exception):
    """The iterate is a stationary point of the constraint violation, and is not feasible."""


class Ending(Exception):
    """The solve is over, with this status and this sentence for the user."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status, self.message = status, message


@attrs.define(eq=False)
class Iterate:
    """A primal-dual point and the functions there. Components read it and never change it.

    Attributes:
        x: the n variables, then the m slacks s.
        y: the multipliers of c(x) − s = 0.
        f: the objective.
        c: the residuals c(x) − s.
        values: c(x) itself.
        g, J, z: the gradient (zero on slacks), the m × n Jacobian of c(x), and g − Jᵀy in standard
            form. They exist once the point has been differentiated.
    """

    x: Vector
    y: Vector
    f: float
    c: Vector
    values: Vector
    g: Vector = attrs.field(init=False, repr=False)
    J: Matrix = attrs.field(init=False, repr=False)
    z: Vector = attrs.field(init=False, repr=False)

    def jacobian_times(self, p: Vector) -> Vector:
        """Jp in standard form, where the slacks' columns are −I."""
        n = p.size - self.y.size
        return self.J.dot(p[:n]) - p[n:]

    def jacobian_transpose_times(self, y: Vector) -> Vector:
        """Jᵀy in standard form."""
        return np.concatenate((transpose_times(self.J, y), -y))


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
    """

    y_estimate: Vector
    regularization: float
    penalty: float = 1.0
    iterate_type: str = ""
    proximal: float = 0.0
    radius: float = np.inf


@attrs.define(eq=False)
class Step:
    """The solution of a subproblem.

    Attributes:
        p, q: the changes of x and y.
        z: the subproblem's multipliers of the bounds.
        subproblem: what it solves. Its KKT system holds the final free set until the next one is made.
        kind: "global" from a whole QP, or "local" from one linear system.
    """

    p: Vector
    q: Vector
    z: Vector
    subproblem: "Subproblem"
    kind: str = "global"

    @property
    def active(self) -> tuple[Mask, Mask]:
        """Which variables the full step leaves on the problem's lower bounds, and on its upper ones."""
        lower, upper = self.subproblem.room
        return self.p <= lower, self.p >= upper

    @property
    def reach(self) -> float:
        """The length of the step in the norm of `Parameters.radius`."""
        n = self.subproblem.kkt.n
        return largest(self.p[:n] / np.maximum(np.abs(self.subproblem.origin.x[:n]), 1.0))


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
