"""A backtracking line search that leaves the test of its trials to the `acceptance` component."""

from collections.abc import Callable

import attrs
import numpy as np
from attrs.validators import ge, gt, lt

from pdsqp.interfaces import (
    EPSILON,
    CurvatureEstimate,
    Iterate,
    LineSearch,
    Move,
    Run,
    Stalled,
    Step,
    Vector,
    dot,
    largest,
    norm,
    option,
)
from pdsqp_linesearch.extrapolation import Extrapolation
from pdsqp_linesearch.filter_test import floor_of
from pdsqp_linesearch.valleys import accelerated_trials

FEASIBLE, SHORTEST_FEASIBLE_STEP = 1e-6, 1e-12
"""Restoration cannot help a point this feasible, so the search goes on to this α."""
MULTIPLIER_JUMP, UNRESOLVED, INCONSISTENT = 1e3, 1e-2, 0.9
"""A QP cannot meet its constraints if y jumps by the first factor while the second share of the
violation remains in them. If the third share remains, its step is not worth a trial."""
IDLE, IDLE_STEPS = 0.99, 3
"""Nor can so many in a row that leave this share, whatever y does."""
CRAWL = 0.11
"""A step shorter than this at an infeasible point counts towards `short_steps`."""
HALVED, UNCORRECTED = 0.5, 0.01
"""No correction is due if a trial leaves the first share of the violation, or the second of the tolerance."""
SMALLEST_SIZE = 1e-8
"""What a variable at zero counts as, when a step is compared with the rounding of x."""
AT_RADIUS = 0.99
"""From this share of the radius on, it is the radius that ended a step."""
STRONGEST_CUT, WEAKEST_CUT, UNDEFINED_CUT = 0.1, 0.5, 0.25
"""Factors on α. A parabola is believed between the first two; a trial without values offers none."""

Test = Callable[[Iterate, float], bool]


@attrs.define
class RecentSteps:
    extrapolation: Extrapolation = attrs.Factory(Extrapolation)
    short_ones: int = 0
    idle_ones: int = 0


@attrs.frozen
class Backtracking(LineSearch):
    """Try the full step, its second-order correction, and shorter steps, until `acceptance` takes one.

    Slacks are reset at each trial. It leaves inconsistent linearizations to the restoration.
    """

    shortest_step: float = option(1e-3, [gt(0), lt(1)], "an infeasible iterate gives up below this α")
    second_order_correction: bool = option(
        True, None, "correct a rejected step for the curvature of c, or of r"
    )
    short_steps: int = option(
        4, ge(0), "so many in a row, while infeasible, call for restoration; 0 for never"
    )
    extrapolate: bool = option(True, None, "try a longer step where full steps converge linearly")
    inconsistency_test: bool = option(True, None, "distrust a QP that could not meet its constraints")

    provides, requires = frozenset({"trials"}), frozenset({"acceptance"})

    def start(self, run: Run) -> RecentSteps:
        return RecentSteps()

    def search(self, run: Run, step: Step, curvature: CurvatureEstimate, state: RecentSteps) -> Move:
        accepts, violation = run.recipe.acceptance.test(run, step, run.states.acceptance), run.violation
        if self.short_steps and self._is_crawling(run, step, violation, state):
            cause = "the steps towards feasibility stay very short"
        elif (
            q := _trusted_multiplier_step(run, step, violation, state) if self.inconsistency_test else step.q
        ) is None:
            cause = "the linearized constraints are inconsistent"
        else:
            if self.extrapolate and (length := state.extrapolation.length(run, step)) > 1:
                trial = run.trial(length * step.p, q, reset_slacks=True)
                if trial is not None and accepts(trial, 1.0):
                    return Move(trial, length, step)
            if (whole := run.trial(step.p, q, True)) is not None and accepts(whole, 1.0):
                return Move(whole, 1.0, step)
            if move := self._backtrack(run, step, q, whole, accepts):
                return move
            cause = "no step along the search direction is acceptable"
        run.recipe.acceptance.give_up(run, step, run.states.acceptance)
        raise Stalled(cause)

    def _is_crawling(self, run: Run, step: Step, violation: float, state: RecentSteps) -> bool:
        last = run.last_move
        is_short = (
            last is not None and not last.kind and last.length < CRAWL and violation > floor_of(run, step)
        )
        state.short_ones = state.short_ones + 1 if is_short else 0
        return state.short_ones == self.short_steps

    def _backtrack(
        self, run: Run, step: Step, q: Vector, trial: Iterate | None, accepts: Test
    ) -> Move | None:
        """After the whole step, which led to `trial`."""
        here, p, n, length, violation = run.iterate, step.p, run.model.n, 1.0, run.violation
        if trial is not None:
            if move := self._along_valley(run, step, q, trial, length, accepts):
                return move
            is_off = norm(trial.c) > max(HALVED * violation, UNCORRECTED * run.tolerance)
            if self.second_order_correction and is_off:
                correction = step.second_order_correction(trial, p)[0]
                is_modest = 0 < norm(correction[:n]) <= norm(p[:n])
                corrected = run.trial(p + correction, q, reset_slacks=True) if is_modest else None
                if corrected is not None and accepts(corrected, length):
                    return Move(corrected, length, step)
        shortest = SHORTEST_FEASIBLE_STEP if run.scaled_primal_error <= FEASIBLE else self.shortest_step
        size, slope = step.reach / (1 + SMALLEST_SIZE), dot(here.g, p)  # at most the relative size
        while True:
            length *= _contraction(here, trial, violation, length, slope)
            if not length * size > EPSILON:
                size = largest(p[:n] / (SMALLEST_SIZE + np.abs(here.x[:n])))
            if not (length > shortest and length * size > EPSILON):
                return None
            trial = run.trial(length * p, length * q, reset_slacks=True)
            if trial is not None and accepts(trial, length):
                return Move(trial, length, step)
            if trial is not None and (move := self._along_valley(run, step, q, trial, length, accepts)):
                return move

    def _along_valley(
        self, run: Run, step: Step, q: Vector, trial: Iterate, length: float, accepts: Test
    ) -> Move | None:
        if self.second_order_correction and run.model.has_residuals:
            for corrected in accelerated_trials(run, step, length * step.p, length * q, trial):
                if accepts(corrected, length):
                    return Move(corrected, length, step)
        return None


def _trusted_multiplier_step(run: Run, step: Step, violation: float, state: RecentSteps) -> Vector | None:
    """q; or 0 if the QP could not meet its constraints; or None if it hardly came closer to them."""
    q = step.q
    left = step.subproblem.kkt.mu * norm(q)  # the linearized violation after the step
    is_idle = run.primal_error > FEASIBLE and left > IDLE * violation > 0
    state.idle_ones = state.idle_ones + 1 if is_idle else 0
    if state.idle_ones >= IDLE_STEPS:
        return None
    if left <= UNRESOLVED * violation or run.scaled_primal_error <= run.tolerance:
        return q
    if largest(q) <= MULTIPLIER_JUMP * max(1.0, largest(run.iterate.y), largest(run.iterate.g)):
        return q
    is_radius_opening = step.reach >= AT_RADIUS * run.parameters.radius and (
        run.last_move is None or run.last_move.length >= 1
    )
    return np.zeros(q.size) if left < (1.0 if is_radius_opening else INCONSISTENT) * violation else None


def _contraction(
    here: Iterate, trial: Iterate | None, violation: float, length: float, slope: float
) -> float:
    """The factor to the minimum of a parabola through whichever of the violation and f was to fall."""
    if trial is None:
        return UNDEFINED_CUT
    factor, change = WEAKEST_CUT, length * slope
    if (after := norm(trial.c)) > violation > 0 and -change <= violation * violation:
        factor = violation * length / (2 * (after - (1 - length) * violation))
    elif change < 0 < (excess := trial.f - here.f - change):
        factor = -change / (2 * excess)
    return STRONGEST_CUT if factor < STRONGEST_CUT else WEAKEST_CUT if factor > WEAKEST_CUT else factor
