"""Quasi-Newton first, and differences of gradients once they look like the cheaper way."""

from math import inf

from pdsqp.interfaces import Hessian, LowRankHessian, Matrix, Run, Vector
from pdsqp_hessians.bfgs import DampedBFGS
from pdsqp_hessians.differences import GradientDifferences, Knowledge
from pdsqp_hessians.gauss_newton import GaussNewton
from pdsqp_hessians.limited_memory import LimitedMemory
from pdsqp_hessians.sparsity import find_sparsity, sparsity_of_fit

ITERATIONS_PER_GRADIENT = 3
"""Quasi-Newton gets this many more iterations for each gradient that a differenced H would cost."""
VARIABLES_PER_ITERATION = 20
"""Finding the pattern costs n gradients, so it waits for iteration n divided by this."""
STUCK_AFTER = 15
"""Iterations without any progress, after which there is nothing to wait for."""
INEXACT_BUDGET = 500
"""The differenced gradients that differences may use up, at 2n evaluations each, before BFGS resumes."""
CLEAR_GAINS = 1e-6, 0.01, 0.2
"""The shares by which the objective, the violation and the KKT error must fall to count as progress."""

_DIFFERENCES = GradientDifferences()


def _first_choice(run: Run, dense_up_to: int) -> Hessian:
    if run.model.has_residuals:
        return GaussNewton()
    return DampedBFGS() if run.model.n <= dense_up_to else LimitedMemory()


class Escalation:
    """The state of `auto` on a problem without a Hessian."""

    def __init__(self, run: Run, dense_up_to: int, patience: int, dearest: int, at_once: int) -> None:
        self._quasi_newton = _first_choice(run, dense_up_to)
        self._memory, self._knowledge = self._quasi_newton.start(run), Knowledge()
        self._patience, self._dearest = patience, dearest
        self._first_iteration = run.counts.iterations
        self._cost: float | None = None if dearest else inf
        self._switched_at: int | None = None
        self._targets, self._last_progress = [inf, inf, inf], run.counts.iterations
        is_for_barrier = (
            isinstance(self._quasi_newton, LimitedMemory) and "barrier" in run.recipe.update.provides
        )
        self._at_once = min(at_once, dearest) * (is_for_barrier and _DIFFERENCES.uses_sparsity(run))

    def evaluate(self, run: Run) -> Matrix | LowRankHessian:
        """H at the iterate."""
        if self._is_due(run):
            return _DIFFERENCES.evaluate(run, self._knowledge)
        return self._quasi_newton.evaluate(run, self._memory)

    def of_constraints(self, run: Run, weights: Vector) -> Matrix | None:
        """Σ weightsᵢ∇²cᵢ, which only differences can give."""
        return _DIFFERENCES.of_constraints(run, weights, self._knowledge) if self._is_due(run) else None

    def _is_due(self, run: Run) -> bool:
        iterations, is_inexact = run.counts.iterations - self._first_iteration, run.model.evaluator.is_inexact
        if (most := self._at_once) and run.can_hand_over:  # so a restart goes another way
            self._at_once, sparsity = 0, find_sparsity(run, longest=most, most_alone=most)
            if sparsity is not None and len(sparsity.groups) <= most:
                self._knowledge.sparsity, self._switched_at = sparsity, iterations
        if self._switched_at is not None:
            return not is_inexact or (iterations - self._switched_at) * run.model.n < INEXACT_BUDGET
        is_stuck = self._iterations_stuck(run) >= STUCK_AFTER
        if iterations == self._patience and self._cost is None and _DIFFERENCES.uses_sparsity(run):
            self._knowledge.sparsity = known = sparsity_of_fit(run, self._dearest)
            self._cost = None if known is None else len(known.groups)
        if self._cost is None:
            if not is_stuck and iterations < max(self._patience, run.model.n / VARIABLES_PER_ITERATION):
                return False
            self._cost = self._gradients_needed(run)
        # Differences of differences are coarser than what BFGS learns, so they are a last resort.
        is_slow = iterations >= self._patience + ITERATIONS_PER_GRADIENT * self._cost
        if self._cost <= self._dearest and (is_stuck or (is_slow and not is_inexact)):
            self._switched_at = iterations
        return self._switched_at is not None

    def _iterations_stuck(self, run: Run) -> int:
        """Since the objective, the violation or the KKT error last reached a clear new low."""
        measures = run.iterate.f, run.primal_error, max(run.primal_error, run.dual_error)
        for place, (value, gain) in enumerate(zip(measures, CLEAR_GAINS, strict=True)):
            if value < self._targets[place]:
                self._targets[place], self._last_progress = value - gain * abs(value), run.counts.iterations
        return run.counts.iterations - self._last_progress

    def _gradients_needed(self, run: Run) -> float:
        if not _DIFFERENCES.uses_sparsity(run):
            return run.model.n
        sparsity = self._knowledge.sparsity = find_sparsity(run, longest=self._dearest)
        return inf if sparsity is None else len(sparsity.groups)
