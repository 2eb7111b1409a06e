"""The solution of a subproblem."""

from typing import Any

import attrs
import numpy as np

from pdsqp.base.arrays import Mask, Vector, times
from pdsqp.problems.iterate import Iterate
from pdsqp.problems.standard_form import on_bounds, relative_length


@attrs.define(eq=False)
class Step:
    """The solution of a subproblem.

    Attributes:
        p, q: the changes of x and y.
        z: the subproblem's multipliers of the bounds.
        subproblem: the `Subproblem` that it solves. Its KKT system holds the final free set until the next.
        kind: "global" from a whole QP, or "local" from one linear system. A step of another kind,
            such as "interior", promises only to be within its bounds.
    """

    p: Vector
    q: Vector
    z: Vector
    subproblem: Any
    kind: str = "global"

    def second_order_correction(
        self, trial: Iterate, p: Vector, slopes: Vector | None = None
    ) -> tuple[Vector, Vector]:
        """The changes of p and q that cancel the rows' departure, at `trial`, from their tangents along p.

        It costs one solve with the step's factors. `slopes` is a like departure of the gradient.
        """
        here = self.subproblem.origin
        error = trial.values - here.values - times(here.J, p[: self.subproblem.kkt.n])
        return self.subproblem.kkt.solve(np.zeros(p.size) if slopes is None else -slopes, -error)

    @property
    def active(self) -> tuple[Mask, Mask]:
        """Which variables the full step leaves on the problem's lower bounds, and on its upper ones."""
        lower, upper = self.subproblem.step_bounds
        return on_bounds(self.p, lower, upper)

    @property
    def reach(self) -> float:
        """The length of the step in the norm of `Parameters.radius`."""
        return relative_length(self.p, self.subproblem.origin.x, self.subproblem.kkt.n)
