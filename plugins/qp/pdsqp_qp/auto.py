"""The choice of a QP method by how the subproblem behaves."""

import attrs
from attrs.validators import ge

from pdsqp.interfaces import QP, Run, Step, Subproblem, option
from pdsqp_qp.binding import descend
from pdsqp_qp.interior_point import InteriorPoint, ShiftMemory
from pdsqp_qp.nonbinding import Nonbinding
from pdsqp_qp.primal_dual_active_set import exchange

SHRINK = 0.7
"""An exchange counts as converging if it leaves at most this share of the changes."""

_NONBINDING, _INTERIOR_POINT = Nonbinding(), InteriorPoint()


@attrs.frozen
class Auto(QP):
    """Exchange many bounds at once while that converges; else one at a time, or an interior point.

    A right working set costs one solve. When exchanges stop converging, the number of changes that
    they first asked for decides between the active-set methods and the interior-point method.
    """

    patience: int = option(1, ge(0), "exchanges allowed that do not clearly shrink the number of changes")
    single_changes: int = option(40, ge(0), "changes worth making one at a time")

    def start(self, run: Run) -> ShiftMemory:
        return ShiftMemory()

    def solve(self, subproblem: Subproblem, state: ShiftMemory) -> Step:
        kkt, free = subproblem.kkt, subproblem.kkt.free
        step, changes = exchange(subproblem, subproblem.start, subproblem.y, self.patience, SHRINK)
        if step is None and changes <= self.single_changes:
            kkt.set_free(free)
            step = descend(subproblem, subproblem.start, subproblem.y, 2 * self.single_changes)
            if step is None and not kkt.is_consistent():
                kkt.set_free(free)
                step = _NONBINDING.solve(subproblem, None)
        return step or _INTERIOR_POINT.solve(subproblem, state)
