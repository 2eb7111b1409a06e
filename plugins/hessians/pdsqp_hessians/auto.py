"""The choice of a Hessian by what the problem offers."""

from typing import TYPE_CHECKING

import attrs
from attrs.validators import ge

from pdsqp.interfaces import LowRankHessian, Matrix, Run, Vector, option
from pdsqp_hessians.detour import Detour
from pdsqp_hessians.exact import Exact

if TYPE_CHECKING:
    from pdsqp_hessians.escalation import Escalation


@attrs.frozen
class Auto(Exact):
    """The exact Hessian if the problem has one; otherwise BFGS, and differences if that proves slow.

    BFGS is dense or limited-memory, by size. It needs one gradient for an iteration where
    `differences` needs several, so it keeps its place until it has had time to show what it can do.
    But a barrier step with a few secants for H is soon jammed, so there cheap differences come first.
    For a sum of squares `gauss-newton` takes the place of BFGS.
    """

    dense_up_to: int = option(300, ge(0), "the n up to which the quasi-Newton matrix is dense")
    patience: int = option(30, ge(0), "quasi-Newton iterations before differences are considered")
    dearest: int = option(200, ge(0), "the most gradients that differences may need for one H; 0 for never")
    at_once: int = option(30, ge(0), "the most with which a barrier method prefers them to limited memory")
    detour_after: int = option(0, ge(0), "steps with a shifted exact Hessian before BFGS is tried; 0 never")
    detour_up_to: int = option(150, ge(0), "the n + m up to which it is")

    def start(self, run: Run) -> "Escalation | Detour | None":
        if run.model.has_hessian:
            is_small = run.model.n + run.model.m <= self.detour_up_to
            return Detour(self.detour_after) if self.detour_after and is_small else None
        from pdsqp_hessians.escalation import Escalation

        return Escalation(run, self.dense_up_to, self.patience, self.dearest, self.at_once)

    def evaluate(self, run: Run, state: "Escalation | Detour | None") -> Matrix | LowRankHessian:
        if state is None or (type(state) is Detour and not state.is_under_way(run)):
            return run.model.hessian(run.iterate.x, run.iterate.y)
        return state.evaluate(run)

    def is_exact(self, run: Run) -> bool:
        if run.last_move is not None and type(state := run.states.hessian) is Detour:
            return not state.is_under_way(run)
        return run.model.has_hessian

    def of_constraints(self, run: Run, weights: Vector, state: "Escalation | Detour | None") -> Matrix | None:
        if state is None or isinstance(state, Detour):
            return Exact.of_constraints(self, run, weights, None)
        return state.of_constraints(run, weights)
