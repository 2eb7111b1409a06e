"""The choice of a QP method by how the subproblem behaves."""

import attrs
from attrs.validators import ge

from pdsqp.interfaces import QP, Run, Step, Subproblem, complete_convexification, option
from pdsqp_qp.binding import descend
from pdsqp_qp.interior_point import InteriorPoint, ShiftMemory
from pdsqp_qp.primal_dual_active_set import exchange

from pdsqp_qp.nonbinding import Nonbinding
_INTERIOR_POINT = InteriorPoint()
import os
X=lambda k,d: float(os.environ.get(k,d))
PAT=int(X("PAT",1)); SHRINK=X("SHRINK",0.7)

@attrs.frozen
class Auto(QP):
    """Exchange many bounds at once while that converges; else one at a time, or an interior point.

    A right working set costs one solve. When exchanges stop converging, the number of changes that
    they first asked for decides between the binding-direction and the interior-point method.
    """

    single_changes: int = option(40, ge(0), "changes worth making one at a time")

    def start(self, run: Run) -> ShiftMemory:
        return ShiftMemory()

    def solve(self, subproblem: Subproblem, state: ShiftMemory) -> Step:
        kkt, free = subproblem.kkt, subproblem.kkt.free
        step, changes = exchange(subproblem, subproblem.start, subproblem.y, PAT, SHRINK)
        if step is None and changes <= self.single_changes:
            kkt.set_free(free)
            step = descend(subproblem, subproblem.start, subproblem.y, 2 * self.single_changes)
            if step is None and not kkt.is_consistent() and X("NB",1):
                kkt.set_free(free)
                step = Nonbinding().solve(subproblem, None)
            if step is None and not kkt.is_consistent():
                kkt.set_free(free)
                state.active = subproblem.concurrent = complete_convexification(subproblem, state.active)
                step = descend(subproblem, subproblem.start, subproblem.y, 2 * self.single_changes)
        if step is None:
            kkt.set_free(free)
            step = _INTERIOR_POINT.solve(subproblem, state)
        return step
