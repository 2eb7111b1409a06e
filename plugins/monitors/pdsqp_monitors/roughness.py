"""When a run is stuck at a feasible point, see whether the functions are to blame: noise, or a kink."""

import attrs
import numpy as np

from pdsqp.interfaces import Event, Monitor, Run, Stalled, clip, largest, locate_kink, option, survey_noise

NEARLY_FEASIBLE = 1e-4
"""Further from feasibility, a run is stuck for other reasons."""
IDLE = 6
"""Iterations without progress before the first look. Each later one waits twice as long."""
PARTIAL_STEPS = 3
"""The factor on that wait for steps that solve no QP, whose errors stand still until the bounds settle."""
CREEPING, STEEP = 2e-6, 1e-2
"""A relative step this short, with a dual error this large, calls for a look at once."""
LOOKS = 3
"""In one run."""
KINK_DISTANCE = 1e-4
"""A kink this near, relative to the sizes, is what stops the run."""
SHARP, NEAR_APEX = 12, 6
"""The halvings of that distance over which a kink stays one. A line only passes near the apex of a cone, as
of a norm, so fewer do where the slopes are known to jump about."""
DEVIATIONS = 4.0
"""Two noisy values differ by up to this many standard deviations."""
NOISY_VISITS = 4
"""So many iterates whose errors are within the noise show that no better one will come."""
NOISES = 2.0
"""Errors of up to this many times the noise are its doing."""
LATELY, FEASIBLE = 4, 1e-6
"""If one of so many last iterates was this feasible, a violation of noiseless rows is the step's doing."""
CLEAR_FALL = 1e-7
"""The share of f beyond its noise."""


@attrs.define
class Looks:
    creeping: float
    count: int = 0
    last: int = -IDLE
    visits_within_noise: int = 0


@attrs.frozen
class Roughness(Monitor):
    """Where a nearly feasible run is idle or has no step, measure the functions for a kink and for noise."""

    kinks: bool = option(True, None, "look for a jump of a slope, and end there")
    noise: bool = option(True, None, "measure noise, allow for it, and end when it explains the errors")

    def start(self, run: Run) -> Looks:
        return Looks(CREEPING * largest(run.model.sizes.x))

    def before_step(self, run: Run, state: Looks) -> Event | None:
        if run.is_first_order:
            return None
        if (
            self.noise
            and (run.model.is_noisy or run.model.evaluator.objective_noise)
            and _is_within_noise(run)
        ):
            state.visits_within_noise += not _has_clearly_fallen(run)
            if state.visits_within_noise >= NOISY_VISITS:
                return _end_within_noise(run)
        if run.scaled_primal_error > NEARLY_FEASIBLE:
            return None
        may_be_due = run.progress.since_residual >= IDLE or run.records[-1].step_norm <= state.creeping
        if may_be_due and _is_due(run, state) and (event := self._look(run, state)):
            if event.kind != "mended":
                return event
            run.progress.restart()
        return None

    def after_stall(self, run: Run, stall: Stalled, state: Looks) -> Event | None:
        if (event := self._look(run, state)) is None and self.noise and _is_within_noise(run):
            return _end_within_noise(run)
        if event is not None and event.kind == "mended":
            run.optimality.accept()
        return event

    def _look(self, run: Run, state: Looks) -> Event | None:
        """The ending at a kink, or "mended" if new noise was found."""
        is_repeat = run.counts.iterations - state.last < IDLE
        if state.count >= LOOKS or is_repeat or run.scaled_primal_error > NEARLY_FEASIBLE:
            return None
        state.count, state.last = state.count + 1, run.counts.iterations
        if event := self._kink(run, SHARP):
            return event
        is_news = self.noise and survey_noise(run)
        if run.model.evaluator.slope_noise is not None and (event := self._kink(run, NEAR_APEX)):
            return event
        return Event("mended") if is_news else None

    def _kink(self, run: Run, halvings: int) -> Event | None:
        if not (self.kinks and (name := locate_kink(run, KINK_DISTANCE, halvings))):
            return None
        message = (
            f"The solve stopped at the best point found, because {name} is not smooth there; "
            "restate abs, max, min or a norm with an extra variable and inequalities."
        )
        return Event("stalled", message=message, is_final=True)


def _is_due(run: Run, state: Looks) -> bool:
    """Whether the run has been idle for long enough, or has all but stopped on a steep slope."""
    move, idle, wait = run.last_move, run.progress.since_residual, IDLE * 2**state.count
    if idle >= wait:
        is_whole = move is None or move.step is None or move.step.kind in ("global", "local")
        return is_whole or idle >= PARTIAL_STEPS * wait
    if move is None or move.step is None or move.kind or not run.scaled_dual_error > STEEP:
        return False
    return run.records[-1].step_norm <= state.creeping and move.length * move.step.reach <= CREEPING


def _is_within_noise(run: Run) -> bool:
    """Whether noise rules out the tolerance, and explains the violations and the dual error."""
    model, here, n = run.model, run.iterate, run.model.n
    if not (model.is_noisy or model.evaluator.objective_noise):
        return False
    floor = run.optimality.noise_floor()
    if floor <= run.tolerance or max(run.dual_error, run.scaled_dual_error) > NOISES * floor:
        return False
    lowest = min(record.primal_error for record in run.records[-LATELY:])
    if run.primal_error > FEASIBLE >= lowest and not np.count_nonzero(model.evaluator.constraint_noise):
        return False
    violations = np.abs(here.values - clip(here.values, model.lower[n:], model.upper[n:]))
    excess = violations - NOISES * model.evaluator.constraint_noise * model.row_scale
    return not np.count_nonzero(excess > run.tolerance * np.maximum(1.0, np.abs(here.values)))


def _end_within_noise(run: Run) -> Event:
    """Another start would meet the same noise. Far from feasibility it may be the rounding of a run-off."""
    if run.optimality.accept():
        return Event("converged")
    return Event("noise", is_final=run.primal_error <= NEARLY_FEASIBLE)


def _has_clearly_fallen(run: Run) -> bool:
    """One variable's noise, as beside a pole, can exceed the slopes that the others still descend."""
    before = run.records[-2].objective * run.model.objective_scale if run.last_move else run.iterate.f
    return before - run.iterate.f > DEVIATIONS * run.model.objective_noise + CLEAR_FALL * abs(run.iterate.f)
