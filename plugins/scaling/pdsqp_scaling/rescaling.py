"""Notice that the scales were a wrong guess."""

import attrs
import numpy as np
from attrs.validators import ge

from pdsqp.interfaces import Event, Monitor, Run, Stalled, Vector, largest, option, row_sizes
from pdsqp_scaling.gradient import LARGEST_GRADIENT

GROWN = 1e3
"""A variable or a slope that has grown this many times beyond its scale calls for a new estimate."""
FIRST_REVIEW = 20
"""So does this iteration of a run, and each that is twice as late: a slow run may be a badly scaled one."""
LEARNING, LONGEST_LEARNING = 2, 100
"""By differences, BFGS first gets so many iterations for each variable, or in all, as they are dear."""
WORTH_IT = 64.0
"""New scales cost what the components have learnt, so some factor must change by more than this."""
RUNAWAY = 1.02
"""The factor on x in one step from which a falling objective may be on its way to −∞."""
SHORT_STEP, SMALL_ERROR = 1e-2, 1e-4
"""Full steps this short, with an error this small that still falls, are about to end the run."""


@attrs.frozen
class Rescaling(Monitor):
    """Estimate the scales again when the run has outgrown them, is slow or has no step.

    It acts with a `scaling` that provides "estimated-scales".
    """

    most: int = option(6, ge(0), "changes of the scales from one start")

    def start(self, run: Run) -> "ScaleWatch | None":
        is_estimate = "estimated-scales" in run.recipe.scaling.provides and run.scales.method != "none"
        return ScaleWatch(run) if is_estimate and run.scales.revisions < self.most else None

    def after_step(self, run: Run, state: "ScaleWatch | None") -> Event | None:
        return state.review() if state and not run.is_first_order and state.has_cause() else None

    def after_stall(self, run: Run, stall: Stalled, state: "ScaleWatch | None") -> Event | None:
        return state.review() if state and run.scaled_primal_error <= run.tolerance else None


class ScaleWatch:
    """The signs, in one run, that its scales are wrong."""

    def __init__(self, run: Run) -> None:
        self._run, self._began, model = run, run.counts.iterations, run.model
        self._review_at, self._estimated_at = FIRST_REVIEW, run.counts.iterations
        if model.is_noisy and not model.has_residuals:
            self._review_at = min(max(FIRST_REVIEW, LEARNING * model.n), LONGEST_LEARNING)
        self._unknown = model.sizes.is_guessed if np.count_nonzero(model.sizes.is_guessed) else None
        # Unlike a bound of zero, a tiny one tells the size of its row at the solution.
        self._tiny_rows, self._row_floor = model.rows_with_bounds_below(1 / GROWN), 1 / GROWN
        self._ceiling, self._floor = GROWN * max(1.0, self._magnitude()), GROWN**-2
        self._is_plain = self._unknown is None and not self._tiny_rows.size

    def has_cause(self) -> bool:
        """Ask once after each step."""
        here, ceiling, age = self._run.iterate, self._ceiling, self._run.counts.iterations - self._began
        may_have_grown = largest(here.x) > ceiling or largest(here.g) > ceiling  # which is quicker to see
        if self._is_plain and age < self._review_at and not may_have_grown and abs(here.f) > self._floor:
            return False
        is_slow = age >= self._review_at and not (self._has_barrier() or self._is_closing_in())
        is_due = is_slow or (may_have_grown and self._magnitude() > ceiling) or self._has_row_faded()
        may_have_cause = is_due or self._unknown is not None or abs(here.f) <= self._floor
        if (
            not may_have_cause
            or self._is_running_away()
            or not (is_due or self._has_learnt() or self._has_faded())
        ):
            return False
        self._review_at, self._ceiling = max(self._review_at, 2 * age), GROWN * max(1.0, self._magnitude())
        return True

    def review(self) -> Event | None:
        """New scales, if they differ much from the present ones."""
        run, model = self._run, self._run.model
        if self._estimated_at == run.counts.iterations:
            return None
        self._estimated_at, new = run.counts.iterations, run.estimate_scales()
        present, factors = (np.concatenate((each.factors, 1 / each.units)) for each in (run.scales, new))
        if not np.count_nonzero(model.sizes.is_guessed & ~new.sizes.is_guessed):
            # Near a solution much vanishes, so a unit of the user's that has served stays until outgrown.
            # Beside a pole, though, the slopes grow as a variable shrinks.
            stays = (present == 1) & (factors > 1)
            stays[model.m + 1 :] &= np.isinf(model.distances_to_poles(run.iterate.x))
            stays[1 + self._tiny_rows] = False
            factors[stays] = 1.0
        if not largest(np.log(factors / present)) > np.log(WORTH_IT):
            return None
        return Event(
            "rescale", scales=new._replace(factors=factors[: model.m + 1], units=1 / factors[model.m + 1 :])
        )

    def _is_running_away(self) -> bool:
        """While full steps multiply x, perhaps along a ray, new scales would be outgrown at once."""
        run, move = self._run, self._run.last_move
        if move is None or move.step is None or move.kind or move.length < 1:
            return False
        before, n = move.step.subproblem.origin, run.model.n
        has_grown = largest(run.iterate.x[:n]) > RUNAWAY * max(largest(before.x[:n]), 1.0)
        return has_grown and run.iterate.f < min(before.f, 0.0)

    def _has_barrier(self) -> bool:
        """An interior method takes many steps in any scales, and its distances to bounds shrink by design."""
        return self._run.parameters.diagonal is not None

    def _is_closing_in(self) -> bool:
        run, move = self._run, self._run.last_move
        if move is None or move.step is None or move.length < 1 or run.progress.since_residual:
            return False
        return (
            move.step.reach < SHORT_STEP and max(run.scaled_primal_error, run.scaled_dual_error) < SMALL_ERROR
        )

    def _has_faded(self) -> bool:
        """Whether an objective that was scaled down has shrunk, with its derivatives, to a speck."""
        run = self._run
        if abs(run.iterate.f) > self._floor or abs(run.model.objective_scale) == 1:
            return False
        size = max(abs(run.iterate.f), largest(run.iterate.g), largest(run.kkt.hessian_diagonal))
        if size > self._floor:
            return False
        self._floor = size / GROWN
        return True

    def _has_row_faded(self) -> bool:
        """Whether a row has shrunk, with its slopes, towards a bound that is a speck in its scale."""
        if not len(self._tiny_rows):
            return False
        here = self._run.iterate
        sizes = np.maximum(np.abs(here.values), row_sizes(here.J))[self._tiny_rows]
        if not np.count_nonzero((sizes < self._row_floor) & (here.y[self._tiny_rows] != 0)):
            return False
        self._row_floor /= GROWN
        return True

    def _magnitude(self) -> float:
        here = self._run.iterate
        return max(largest(here.x[: self._run.model.n]), largest(here.g) / LARGEST_GRADIENT)

    def _has_learnt(self) -> bool:
        """Whether a variable of which nothing was known has moved, or has got a slope."""
        if self._unknown is None:
            return False
        here, n = self._run.iterate, self._unknown.size
        is_known: Vector = np.abs(here.x[:n]) + np.abs(here.g[:n]) + abs(here.J).sum(axis=0)
        if not np.count_nonzero(is_known * self._unknown):
            return False
        self._unknown = self._unknown & (is_known == 0)
        return True
