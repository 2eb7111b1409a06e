"""The local descent step of pdSQP2, with the whole QP to fall back on."""

from math import hypot

import attrs
import numpy as np
from attrs.validators import gt, lt

from pdsqp.interfaces import (
    Run,
    Stalled,
    Step,
    Subproblem,
    complete_convexification,
    largest,
    merit_gradient,
    norm,
    option,
)
from pdsqp_qp.binding import Binding, descend

NEGLIGIBLE_STEP = 1e-4
"""A step this small beside a multiplier of the wrong sign is the paper's d = 0: no descent."""


@attrs.define
class Context:
    """The run, whose residual sets t_k, and the last σ that made the QP convex."""

    run: Run
    last_shift: float = 0.0


@attrs.frozen
class LocalDescent(Binding):
    """Try one stabilized Newton step on the working set; if it will not do, solve the convex QP.

    The local step is tried where yᴱ = y and the free Hessian needed no modification. It may have
    multipliers of the wrong sign down to −r^λ, so weakly active bounds are not dropped only to be
    added again. Gill, Kungurtsev and Robinson (2014), Algorithm 2.
    """

    multiplier_power: float = option(0.2, [gt(0), lt(1)], "λ: a multiplier above −r^λ is optimal, (2.30)")
    always_convex: bool = option(False, None, "convexify the whole QP even if its solution shows no need")

    def start(self, run: Run) -> Context:
        return Context(run)

    def solve(self, subproblem: Subproblem, state: Context) -> Step:  # type: ignore[override]
        free = subproblem.kkt.free
        step = self._local_step(subproblem, state.run)
        if step is None and not (self.always_convex or subproblem.is_convex):
            step = self._unmodified_step(subproblem)
        if step is not None:
            return step
        subproblem.kkt.set_free(free)
        if shift := complete_convexification(subproblem, state.last_shift):
            state.last_shift, subproblem.pre = shift, max(subproblem.pre, shift)
        return super().solve(subproblem, None)

    def _unmodified_step(self, subproblem: Subproblem) -> Step | None:
        """The QP's solution, unless it meets or has negative curvature. So it is a descent direction.

        The σ that makes the whole QP convex can be so large that no bound is ever left.
        """
        limit = self.iterations_per_variable * (subproblem.g.size + 10)
        try:
            step = descend(subproblem, subproblem.start, subproblem.y, limit)
        except Stalled:  # rounding passed a singular face as a convex one
            return None
        return step if step is not None and subproblem.curvature_along(step.p, step.q) >= 0 else None

    def _local_step(self, subproblem: Subproblem, run: Run) -> Step | None:
        """The solution of (2.24), if it passes (2.29)."""
        here, start, y = run.iterate, subproblem.start, subproblem.y
        is_own_problem = subproblem.g is here.g  # and not one that restoration has set up
        if subproblem.is_free_modified or not is_own_problem or not np.array_equal(y, subproblem.y_estimate):
            return None
        subproblem.tick()
        change, q = subproblem.minimize_on_face(start, y)
        p = start + change
        if np.count_nonzero((p < subproblem.lower) | (p > subproblem.upper)):
            return None
        z = subproblem.residuals(p, y + q)[0]
        error = largest(np.maximum(subproblem.sign_errors(p, z), 0.0))
        residual = hypot(norm(here.c), norm(run.model.projected(here.x, here.z)))
        if error > residual**self.multiplier_power or max(largest(p), largest(q)) < NEGLIGIBLE_STEP * error:
            return None
        primal, dual = merit_gradient(here, y, subproblem.kkt.mu)
        return subproblem.step(p, y + q, z, "local") if primal.dot(p) + dual.dot(q) < 0 else None
