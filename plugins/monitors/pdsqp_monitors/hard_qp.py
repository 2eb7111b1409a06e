"""Ask for another phase when the QPs cost more than they gain."""

import attrs
import numpy as np
from attrs.validators import ge, gt

from pdsqp.interfaces import Event, Monitor, Run, Subproblem, clip, largest, option

FEW_VARIABLES = 20
"""With no more, few rows can be active at once, and each QP needs few changes however many there are."""
MET, COMPUTED, UNMOVED = 1e-5, 0.25, 1e-3
"""A start was solved for if it meets many equalities so closely, and this share of its entries are distinct.
It was optimal, too, while f stays within the last share."""
PROBE, SAME = 1e-2, 1e-10
"""The step over which derivatives are compared, and the relative change that rounding may explain."""


@attrs.define
class HardOnes:
    count: int = 0
    last: Subproblem | None = None
    is_quadratic: bool | None = None


@attrs.frozen
class HardQP(Monitor):
    """Switch phase when a large QP is far from its active set, whichever solver has it.

    Such a QP costs as much as a whole solve by an interior method. A QP is hard once its solver has made
    many iterations, or forecasts many changes. In a crossover, a hard QP hands the point back.
    """

    large: int = option(150, ge(0), "the n + m beyond which a cold run switches at a hard QP")
    changes: int = option(8, ge(0), "a QP is hard if its solver forecasts more changes of bounds")
    iterations: int = option(30, gt(0), "or when it comes to this iteration")
    one_qp_up_to: int = option(
        1500, ge(0), "the n + m up to which one hard QP is solved, as it often is the last"
    )
    late: int = option(100, ge(0), "the iteration at which a smaller run with rows switches; 0 for never")
    old_answers: bool = option(True, None, "treat as warm a feasible start whose f has hardly moved")

    def start(self, run: Run) -> HardOnes | None:
        return None if "barrier" in run.recipe.update.provides else HardOnes()

    def during_qp(self, run: Run, subproblem: Subproblem, state: HardOnes | None) -> Event | None:
        if state is None or not run.can_hand_over:
            return None
        model = run.model
        size, is_late = model.n + model.m, run.counts.iterations >= self.late > 0
        if is_late and model.m and size <= self.large and not model.is_noisy:
            return Event("switch")
        changes, is_long = subproblem.changes_ahead, subproblem.iterations >= self.iterations
        if not (is_long or changes is not None) or subproblem is state.last:
            return None
        state.last = subproblem
        if run.is_handed_over:
            return Event("switch")
        if run.is_warm or size <= self.large or not (is_long or (changes or 0) > self.changes):
            return None
        if self.old_answers and _is_old_answer(run):
            return None
        state.count += 1
        is_due = state.count > 1 or size > self.one_qp_up_to
        return Event("switch") if is_due and _gains_by_switch(run, subproblem, state) else None


def _is_old_answer(run: Run) -> bool:
    """People start from a stored solution, without its multipliers. A barrier would throw it away."""
    first, here, n = run.records[0], run.records[-1], run.model.n
    if first.primal_error > MET or abs(here.objective - first.objective) > UNMOVED * abs(first.objective):
        return False
    has_equalities = np.count_nonzero(~run.model.movable[n:]) > FEW_VARIABLES
    return bool(has_equalities and np.unique(run.model.evaluator.problem.x0).size > COMPUTED * n)


def _gains_by_switch(run: Run, subproblem: Subproblem, state: HardOnes) -> bool:
    """Not with bounds alone or few variables, if one convex QP is the whole problem, or by differences."""
    if not (run.model.m and run.model.n > FEW_VARIABLES) or run.model.is_noisy:
        return False
    if subproblem.pre:
        return True
    if state.is_quadratic is None:
        state.is_quadratic = _is_quadratic(run)
    return not state.is_quadratic


def _is_quadratic(run: Run) -> bool:
    """Whether, at one point nearby, J is the same and the gradient is what H predicts."""
    here, n, (lower, upper) = run.iterate, run.model.n, run.step_bounds
    offset = PROBE * (1 + np.cos(np.arange(n)) / 2)
    offset = clip(np.where(upper[:n] >= -lower[:n], offset, -offset), lower[:n] / 2, upper[:n] / 2)
    there = run.model.derivatives(here.x[:n] + offset)
    if there is None:
        return False
    (g, J), change = there, run.kkt.multiply(np.concatenate((offset, run.no_step[n:])), run.no_step[n:])[0]
    change = (change[:n] - run.kkt.shift[:n] * offset) * run.has_exact_hessian
    is_linear = largest(J @ offset - here.J @ offset) <= SAME * largest(J @ offset)
    return is_linear and largest(g - here.g[:n] - change) <= SAME * (largest(g) + largest(change))
