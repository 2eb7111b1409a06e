"""A filter as the acceptance test, after Fletcher and Leyffer (2002) and Wächter and Biegler (2006)."""

from collections.abc import Callable
from types import MappingProxyType

import attrs
import numpy as np
from attrs.validators import gt, lt

from pdsqp.interfaces import EPSILON, Acceptance, Filter, Iterate, Run, Step, dot, norm, option
from pdsqp_linesearch.valleys import has_evaporated

MARGIN = 1e-5
"""How far, relative to the violation, a trial must be inside the filter's envelope."""
UNRESOLVED, CANCELLATION = 100 * EPSILON, 1e-9
"""Shares of |f| that are surely noise, and that may be if f is a difference of large terms."""
HEADROOM = 2.0
"""The ceiling is this many times the violation of a start, so that a step from there may raise it."""
NEGLIGIBLE = 0.1
"""A violation below this share of the tolerance is none."""


@attrs.frozen
class FilterTest(Acceptance):
    """Accept a trial that lowers the objective or the violation, and is not dominated by the past.

    It needs no penalty parameter, so it takes more full steps than a merit function does.
    """

    sufficient_decrease: float = option(1e-4, [gt(0), lt(0.5)], "the share of the predicted fall of f")
    violation_ceiling: float = option(10.0, gt(0), "the violation allowed, or twice that of the start")
    evaporation: bool = option(True, None, "in a fit, refuse a step that takes a variable's slopes away")

    conflicts = MappingProxyType({"linear-model": "its narrow margin lets the steps of an LP zigzag"})

    def start(self, run: Run) -> Filter:
        return Filter(max(self.violation_ceiling, HEADROOM * run.violation))

    def test(self, run: Run, step: Step, state: Filter) -> Callable[[Iterate, float], bool]:
        f, violation, floor, slope = (
            run.iterate.f,
            run.violation,
            floor_of(run, step),
            dot(run.iterate.g, step.p),
        )
        noise = UNRESOLVED * abs(f) + run.model.objective_noise
        if run.last_move is not None and run.last_move.kind:  # the iterate was reached by other means
            state.forgive(violation, f)
            state.ceiling = max(state.ceiling, HEADROOM * violation)

        def accepts(trial: Iterate, length: float) -> bool:
            after, objective, change = norm(trial.c), trial.f - noise, length * slope
            if not state.admits(after if after > floor else 0.0, objective):
                return False
            aims_at_objective = -change > violation * violation and -change > noise
            if aims_at_objective:
                is_good = objective <= f + self.sufficient_decrease * change or (
                    after <= max(violation, floor)
                    and -change < (doubt := _doubt(step))
                    and trial.f < f + doubt
                )
            elif violation <= floor and after <= floor and change < 0:
                is_good = objective <= f + UNRESOLVED or objective <= f + _doubt(step) + UNRESOLVED
            else:
                is_good = (
                    after <= (1 - MARGIN) * violation or after <= floor or objective <= f - MARGIN * after
                )
            if not (is_good and run.differentiate(trial)):
                return False
            if self.evaporation and run.model.has_residuals and has_evaporated(run, trial):
                return False
            if not aims_at_objective and violation > floor:
                _add(state, violation, f)
            return True

        return accepts

    def give_up(self, run: Run, step: Step, state: Filter) -> None:
        if (violation := run.violation) > floor_of(run, step):
            _add(state, violation, run.iterate.f)


def _add(entries: Filter, violation: float, objective: float) -> None:
    entries.add((1 - MARGIN) * violation, objective - MARGIN * violation)


def _doubt(step: Step) -> float:
    """The change of f that may be only the rounding of its terms."""
    here, diagonal = step.subproblem.origin, step.subproblem.kkt.hessian_diagonal
    return max(CANCELLATION * abs(here.f), UNRESOLVED * dot(np.abs(diagonal), here.x**2))


def floor_of(run: Run, step: Step) -> float:
    """Below this a violation is the tolerance's or μᴿ's doing, and counts as none."""
    left = step.subproblem.kkt.mu * norm(step.q)  # the linearized violation after the step
    return 2 * left if left < MARGIN and 2 * left > NEGLIGIBLE * run.tolerance else NEGLIGIBLE * run.tolerance
