"""The line search of Wächter and Biegler (2006), §2.3 and §2.4, for a barrier step."""

from collections.abc import Callable
from math import inf, isfinite

import attrs
from attrs.validators import ge

from pdsqp.interfaces import (
    CurvatureEstimate,
    Iterate,
    LineSearch,
    Move,
    Run,
    Stalled,
    Step,
    largest,
    option,
)
from pdsqp_interior.barrier import barrier_of
from pdsqp_interior.filter_test import SMALL, violation_of

SHORTEST_STEP, SHORTEST_FEASIBLE_STEP = 1e-4, 1e-10
SHORT_STEP = 1e-2
CORRECTION_GAIN, CORRECTION_SHARE = 0.99, 0.5
"""Corrections go on while each leaves less than the first share of the violation, and the bounds allow
the second share of what they allowed the step."""
WATCHDOG_BELOW, NEARLY_FEASIBLE, WATCHDOG_VIOLATION = 0.1, 1e-3, 1e-2
"""In place of an α below the first, a point this feasible may take a whole step that violates so much."""


Test = Callable[[Iterate, float], bool]


@attrs.define
class RecentSteps:
    """`forced` counts the watchdog's steps for the barrier parameter `mu`."""

    small_violation: float
    mu: float = 0.0
    short_ones: int = 0
    forced: int = 0


@attrs.frozen
class BarrierFilter(LineSearch):
    """Halve a barrier step until `acceptance` takes it, with second-order corrections and a watchdog."""

    corrections: int = option(2, ge(0), "second-order corrections to try on a rejected step")
    bold_steps: int = option(
        2, ge(0), "the watchdog: rejected steps that a nearly feasible point takes, for each μᴮ"
    )
    short_steps: int = option(10, ge(0), "so many in a row are a failure of the search; 0 never")

    provides = frozenset({"trials", "barrier-trials"})
    requires = frozenset({"acceptance", "barrier", "barrier-step"})

    def start(self, run: Run) -> RecentSteps:
        return RecentSteps(SMALL * max(1.0, violation_of(run.iterate)))

    def search(self, run: Run, step: Step, curvature: CurvatureEstimate, state: RecentSteps) -> Move:
        barrier, accepts = barrier_of(run), run.recipe.acceptance.test(run, step, run.states.acceptance)
        barrier.was_forced = False
        if state.mu != barrier.mu or (run.last_move and run.last_move.kind):
            state.mu, state.forced = barrier.mu, 0
        if 0 < self.short_steps <= state.short_ones:
            state.short_ones = 0
            raise Stalled("the steps stay very short")
        is_nearly_feasible = violation_of(run.iterate) <= state.small_violation
        shortest = SHORTEST_FEASIBLE_STEP if is_nearly_feasible else SHORTEST_STEP
        trial, length = self._accepted(run, step, accepts, shortest, state)
        is_short = length < SHORTEST_STEP if is_nearly_feasible else length * barrier.share < SHORT_STEP
        state.short_ones = state.short_ones + 1 if is_short else 0
        return Move(trial, length * barrier.share, step)

    def _accepted(
        self, run: Run, step: Step, accepts: Test, shortest: float, state: RecentSteps
    ) -> tuple[Iterate, float]:
        whole, barrier = run.trial(step.p, step.q), barrier_of(run)
        if whole is not None:
            if accepts(whole, 1.0):
                return whole, 1.0
            is_off = violation_of(whole) >= violation_of(run.iterate) > 0
            if is_off and (corrected := self._corrected(run, step, whole, accepts)):
                return corrected, 1.0
        length = 0.5
        while length * barrier.share > shortest:
            if (
                length < WATCHDOG_BELOW
                and state.forced < self.bold_steps
                and whole
                and _is_harmless(run, whole)
            ):
                state.forced, barrier.was_forced = state.forced + 1, True
                return whole, 1.0
            trial = run.trial(length * step.p, length * step.q)
            if trial is not None and accepts(trial, length):
                return trial, length
            length /= 2
        raise Stalled("no step along the search direction is acceptable")

    def _corrected(self, run: Run, step: Step, trial: Iterate, accepts: Test) -> Iterate | None:
        """The step with second-order corrections, each cut short of the bounds anew."""
        barrier, last = barrier_of(run), inf
        for _ in range(self.corrections):
            if violation_of(trial) > CORRECTION_GAIN * last:
                break
            last, (dp, dq) = violation_of(trial), step.second_order_correction(trial, trial.x - run.iterate.x)
            p, q = barrier.direction + dp, step.q / barrier.share + dq
            share = barrier.longest_step(p)
            corrected = run.trial(share * p, share * q) if share >= CORRECTION_SHARE * barrier.share else None
            if corrected is None:
                break
            if accepts(corrected, 1.0):
                barrier.direction = p
                return corrected
            trial = corrected
        return None


def _is_harmless(run: Run, trial: Iterate) -> bool:
    """Near curved constraints the filter rejects steps that the next one would make good."""
    if not run.model.m or run.scaled_primal_error > NEARLY_FEASIBLE or largest(trial.c) > WATCHDOG_VIOLATION:
        return False
    return isfinite(barrier_of(run).term(trial.x)) and run.differentiate(trial)
