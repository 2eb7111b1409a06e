"""The acceptance test of Wächter and Biegler (2006), §2.3, on the barrier function."""

from collections.abc import Callable
from math import isfinite

import attrs
import numpy as np

from pdsqp.interfaces import EPSILON, Acceptance, Filter, Iterate, Run, Step, dot, largest
from pdsqp_interior.barrier import barrier_of

MARGIN, DECREASE = 1e-5, 1e-8
"""The shares of the violation by which a trial must lower it, or else the barrier function."""
SLOPE_POWER, VIOLATION_POWER = 2.3, 1.1
"""Of the switching condition (19), which says whether a step aims at the objective."""
CEILING, SMALL = 1e4, 1e-4
"""Relative to the first violation, or 1: the most that is allowed, and what counts as nearly none."""
UNRESOLVED, TINY_STEP = 10 * EPSILON, 1e3 * EPSILON
"""Shares of the barrier function, and of x, that no test can resolve."""


@attrs.define
class BarrierEntries:
    """The filter of one barrier problem."""

    entries: Filter
    small: float
    mu: float = 0.0


@attrs.frozen
class BarrierFilterTest(Acceptance):
    """Accept a trial that lowers the barrier function or the violation, and is not dominated by the past.

    The filter begins anew with each barrier parameter, and after a move that it did not accept.
    """

    requires = frozenset({"barrier-trials"})

    def start(self, run: Run) -> BarrierEntries:
        first = max(1.0, violation_of(run.iterate))
        return BarrierEntries(Filter(CEILING * first), SMALL * first)

    def test(self, run: Run, step: Step, state: BarrierEntries) -> Callable[[Iterate, float], bool]:
        barrier, here = barrier_of(run), run.iterate
        if state.mu != barrier.mu or (run.last_move and run.last_move.kind) or barrier.was_forced:
            state.mu = barrier.mu
            state.entries.forgive()
        violation, value = violation_of(here), here.f + barrier.term(here.x)
        slope = dot(here.g, step.p) + dot(barrier.slopes, step.p)
        is_tiny = step.reach < 2 * TINY_STEP and largest(step.p / (1 + np.abs(here.x))) < TINY_STEP

        def accepts(trial: Iterate, length: float) -> bool:
            after = violation_of(trial)
            reached = trial.f + barrier.term(trial.x) - UNRESOLVED * abs(value) - run.model.objective_noise
            if not (isfinite(reached) and after <= state.entries.ceiling):
                return False
            if is_tiny:
                return run.differentiate(trial)
            if not state.entries.admits(after, reached):
                return False
            needed = (violation**VIOLATION_POWER / (length * barrier.share)) ** (1 / SLOPE_POWER)
            aims_at_objective = -slope / barrier.share > needed
            is_armijo = aims_at_objective and reached <= value + DECREASE * length * slope
            entry = (1 - MARGIN) * violation, value - DECREASE * violation
            if aims_at_objective and violation <= state.small:
                is_good = is_armijo
            else:
                is_good = after <= entry[0] or reached <= entry[1]
            if not (is_good and run.differentiate(trial)):
                return False
            if not is_armijo:
                state.entries.add(*entry)
            return True

        return accepts


def violation_of(iterate: Iterate) -> float:
    return float(np.add.reduce(np.abs(iterate.c)))
