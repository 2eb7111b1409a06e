"""Applies the stopping rule to the iterate of a run. No other path leads to `optimal`."""

from math import sqrt

import numpy as np

from pdsqp.base.arrays import (
    EPSILON,
    Mask,
    Vector,
    clip,
    count,
    irregular,
    largest,
    magnitudes_times,
    transpose_times,
)
from pdsqp.iteration.feasibility import Rows, has_run_off
from pdsqp.iteration.history import ACCEPTABLE
from pdsqp.iteration.position import Position
from pdsqp.iteration.stopping import Examination
from pdsqp.linalg.low_rank import LowRankHessian
from pdsqp.problems.iterate import Iterate
from pdsqp.problems.standard_form import with_values

POLISHED = 1e-10
"""A point that meets the rule at this tolerance is as good as double precision makes it."""
SMALL_NOISE = 1e-4
"""Beyond this error in the user's units, only the tests that do not depend on units can vouch for a point."""
OWN = 1e-4
"""Those tests are then made twice: the second time the estimated sizes count with only this share."""
NEARBY, PROBE = 1e-2, 1e-4
"""A step up to the first length, relative to the sizes, shows the curvature here. A probe has the second."""
OUTGROWN = 1e8
"""Where f has grown so many times, large errors are the run's own doing, and not that of the units."""
NEWTON_ACCURACY = 1e-6
"""Only the size of the Newton step matters to the rule."""


def _has_idle_multipliers(run: Position) -> bool:
    is_near = run.primal_error <= SMALL_NOISE or run.scaled_primal_error <= SMALL_NOISE
    return is_near and largest(run.iterate.y) != 0


class OptimalityTest:
    """The framework's own check, which sets `run.is_first_order`. A component chooses only when to apply it.

    Attributes:
        missed_rows: those that the last test found unmet only beside their own tiny terms, or None.
    """

    def __init__(self, run: Position) -> None:
        self._run = run
        self._passed: Iterate | None = None
        self.missed_rows: Mask | None = None

    def test(self, is_slow: bool) -> bool:
        """Whether the iterate is optimal at the full tolerance, or as near to it as noise lets any be.

        `is_slow` says that the errors have ceased to fall quickly, as they do at a singular solution.
        """
        run, self.missed_rows = self._run, None
        if not run._errors[2] and _has_idle_multipliers(run):
            run.move_multipliers(np.zeros(run.model.m))  # without a slope these are exact
        if run.primal_error > (tolerance := run.tolerance) or (
            run.dual_error > tolerance and not run.model.is_noisy
        ):
            run.is_first_order, self._passed = False, None  # as at most iterates
            return False
        if self._errors_are_within(tolerance):
            return self._conclude(self._holds(tolerance, is_slow))
        is_noise = run.model.is_noisy and run.dual_error <= self.dual_noise()
        return self._conclude(is_noise and self._holds_in_any_units())

    def accept(self, may_go_on: bool = False) -> bool:
        """No progress is to be had: make the iterate final if it is an acceptable point, and say whether.

        In some units rounding alone leaves large errors. Unless the run `may_go_on`, such a point is
        acceptable too if it passes stricter tests that do not depend on units.
        """
        return self._conclude(self._is_acceptable(may_go_on))

    def _is_acceptable(self, may_go_on: bool) -> bool:
        run, tolerance = self._run, max(self._run.tolerance, ACCEPTABLE)
        if not self._errors_are_within(tolerance):
            return not may_go_on and self._holds_in_any_units()
        is_in_doubt = run.primal_error > run.tolerance and has_run_off(run.model, run.iterate)
        return not is_in_doubt and self._holds(tolerance, True)

    def confirm(self) -> bool:
        """For the loop: whether a claim of convergence stands."""
        return self._passed is self._run.iterate or self.accept()

    def _conclude(self, holds: bool) -> bool:
        self._run.is_first_order, self._passed = holds, self._run.iterate if holds else None
        return holds

    @property
    def has_acceptable_errors(self) -> bool:
        """Whether the errors in the user's units are within 1e-6, or the noise. It costs no factorization."""
        return self._errors_are_within(ACCEPTABLE)

    @property
    def is_acceptable(self) -> bool:
        """Whether the iterate will do as optimal if no further progress can be made."""
        return self._is_acceptable(may_go_on=False)

    def dual_noise(self, is_scaled: bool = False) -> float:
        """How much of the dual error, in the user's units or the model's, noise could make or hide."""
        if not (model := self._run.model).is_noisy:
            return 0.0
        (_, _, size), (_, _, own_size), *_ = self._run._errors
        return (
            largest(self._doubts()) / own_size
            if is_scaled
            else largest(self._doubts() * model.user_unit[: model.n]) / size
        )

    def noise_floor(self) -> float:
        """The KKT error that the noise measured so far can cause, in the user's units or the model's."""
        model, here = self._run.model, self._run.iterate
        noise = ((here.y != 0) | (here.c != 0)) * model.evaluator.constraint_noise * model.row_scale
        primal = largest(noise / np.maximum(np.minimum(1.0, model.row_scale), np.abs(here.values)))
        return max(primal, self.dual_noise(), self.dual_noise(is_scaled=True))

    def _doubts(self) -> Vector:
        """The noise in each residual. On a bound only the sign matters, so a clear multiplier has none."""
        model, here, n = self._run.model, self._run.iterate, self._run.model.n
        noise, (at_lower, at_upper) = model.residual_noise(here), model.on_bounds(here.x)
        margins = np.maximum(here.z * at_lower, -here.z * at_upper)[:n]
        return np.maximum(noise - np.maximum(margins, 0.0), 0.0) * model.movable[:n]

    def _errors_are_within(self, tolerance: float) -> bool:
        dual, limit = self._run.dual_error, tolerance if tolerance > SMALL_NOISE else SMALL_NOISE
        if not (self._run.primal_error <= tolerance and dual <= limit):
            return False
        if not self._run.model.is_noisy:
            return dual <= tolerance
        return (noise := self.dual_noise()) <= limit and dual <= max(tolerance, noise)

    def _holds(self, tolerance: float, is_slow: bool) -> bool:
        model = self._run.model
        if not self._rule_holds(tolerance, is_slow, *model.typical):
            return False
        if not model.m or not (self._run.violation or model.has_strayed(self._run.iterate.x)):
            return True
        rows = Rows(model, self._run.iterate)
        if rows.are_swamped():
            return False
        self.missed_rows = rows.missed(tolerance)
        return self.missed_rows is None

    def _holds_in_any_units(self) -> bool:
        run, model = self._run, self._run.model
        # Without H the tests cost a gradient, which is spent only on a point that looks close.
        if not (
            run.has_exact_hessian
            or run.scaled_dual_error <= max(SMALL_NOISE, self.dual_noise(is_scaled=True))
        ):
            return False
        if model.m and not Rows(model, run.iterate).are_within(max(run.tolerance, ACCEPTABLE)):
            return False
        has_outgrown = abs(run.iterate.f) > OUTGROWN * model.typical[1] and model.has_strayed(run.iterate.x)
        if has_outgrown or has_run_off(model, run.iterate):
            return False
        if model.is_noisy and self._noise_could_hide_a_gain():
            return False
        sizes = OWN * model.typical[0]
        return self._holds(POLISHED, True) and self._rule_holds(POLISHED, True, sizes, 0.0)

    def _noise_could_hide_a_gain(self) -> bool:
        """No curvature excuses it here: that of a narrow feature far from zero would excuse anything."""
        here, n = self._run.iterate, self._run.model.n
        sizes, change = np.maximum(np.abs(here.x), OWN * self._run.model.typical[0])[:n], self._change()
        worth = max(min(abs(here.f), change), OWN * change, largest(here.g[:n] * here.x[:n]))
        return largest(self._doubts() * sizes) > SMALL_NOISE * worth

    def _change(self) -> float:
        """Of f, since the start of the solve."""
        run = self._run
        return (
            abs(run.records[0].objective * run.model.objective_scale - run.iterate.f) if run.records else 0.0
        )

    def _rule_holds(self, tolerance: float, is_slow: bool, sizes: Vector, first_objective: float) -> bool:
        run, model, here, n = self._run, self._run.model, self._run.iterate, self._run.model.n
        point, g, is_noisy = (
            with_values(here.x, here.values),
            here.g[:n] if model.m else here.g,
            model.is_noisy,
        )
        examination = Examination(
            point, model.lower, model.upper, here.y, here.f, g, here.J, sizes, first_objective
        )
        if run.violation and not examination.rows_are_met(tolerance):
            return False
        noise = model.residual_noise(here) if is_noisy else 0.0
        if not largest(examination.residuals + noise if is_noisy else examination.residuals):
            return True
        has_error = run.scaled_dual_error > tolerance  # where g vanishes, y is only rounding
        if has_error and model.m and not is_noisy and examination.is_drowned():
            return False
        curvature_terms = self._curvature_terms(examination.sizes)
        if model.has_residuals:  # JᵀJ is known, where one observed step may show little of it
            slopes = abs(model.residual_jacobian(here.x))
            curvature_terms = np.maximum(curvature_terms, (slopes @ examination.sizes) @ slopes)
        if run.dual_error > SMALL_NOISE:  # a size that is far too small would excuse any slope
            unexplained = largest(examination.uncancelled(curvature_terms) * model.user_unit[:n])
            if unexplained > SMALL_NOISE * run._errors[0][2]:
                return False
        examination.discount_constant(curvature_terms, self._change())
        if is_noisy and examination.is_hidden(tolerance, curvature_terms, self._doubts()):
            return False
        is_excess = examination.excesses(tolerance, curvature_terms, noise, is_slow)
        if count(is_excess):
            run._heed(float(examination.residuals[is_excess].min()))
            return False
        mu, accuracy, run.kkt.accuracy = run.kkt.mu, run.kkt.accuracy, NEWTON_ACCURACY
        agrees = examination.newton_agrees(
            tolerance, run.hessian(), curvature_terms, run.kkt, model.objective_noise
        )
        run.kkt.set_mu(mu)
        run.kkt.accuracy = accuracy
        if not agrees:
            run._heed(largest(examination.residuals))
        return agrees

    def _curvature_terms(self, sizes: Vector) -> Vector:
        """|H|·sizes; or, as an approximate H may be far too large, a lower bound that was observed."""
        run, here, n = self._run, self._run.iterate, sizes.size
        if run.has_exact_hessian and not isinstance(hessian := run.hessian(), LowRankHessian):
            return magnitudes_times(hessian, sizes)
        model, last = run.model, run.recorder.recent[-2] if len(run.recorder.recent) > 1 else None
        length = largest((here.x - last.x)[:n] / sizes) if last else 0.0
        if last is not None and sqrt(EPSILON) * PROBE < length <= NEARBY:
            g, J = last.g[:n], last.J
        else:
            x, (lower, upper) = here.x[:n], run.step_bounds
            offset = PROBE * sizes * irregular(n)
            offset = clip(np.where(upper[:n] >= -lower[:n], offset, -offset), lower[:n], upper[:n])
            there = model.derivatives(clip(x + offset, model.lower[:n], model.upper[:n]))
            if there is None:
                return np.zeros(n)
            (g, J), length = there, PROBE
        return np.abs(g - transpose_times(J, here.y) - here.z[:n]) / length
