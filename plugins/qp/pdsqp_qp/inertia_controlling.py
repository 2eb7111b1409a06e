"""The inertia-controlling active-set method, which `pdsqp.solve_qp` uses too."""

import attrs
from attrs.validators import gt

from pdsqp.interfaces import (
    QP,
    Stalled,
    Step,
    Subproblem,
    complete_convexification,
    inertia_controlling_step,
    option,
)


@attrs.frozen
class InertiaControllingQP(QP):
    """Leave a bound along a nonbinding direction, and go on along binding ones once the inertia allows.

    The QP need not be convex: negative curvature is followed to a bound, unless the concurrent
    convexification removes it. An unbounded QP is made convex in full and solved again.
    Runnoe (2024), §2.2.1; Forsgren, Gill and Murray (1991), §2.5.
    """

    iterations_per_variable: int = option(10, gt(0), "after this many, the point reached is the step")

    def solve(self, subproblem: Subproblem, state: None) -> Step:
        free = subproblem.kkt.free
        moves = self.iterations_per_variable * (free.size + 10)
        while (step := inertia_controlling_step(subproblem, moves)) is None:
            if subproblem.is_convex:
                raise Stalled("the subproblem is too ill-conditioned")
            subproblem.kkt.set_free(free)
            subproblem.concurrent = max(subproblem.concurrent, complete_convexification(subproblem))
        return step
