"""A parameter update that keeps the subproblem close to Newton's, inside a trust region."""

from math import inf

import attrs
from attrs.validators import ge, gt

from pdsqp.interfaces import (
    CurvatureEstimate,
    Mask,
    Move,
    Parameters,
    Run,
    Update,
    largest,
    norm,
    option,
)
from pdsqp_updates.multiplier_reset import RUNAWAY_ERROR, review_multipliers
from pdsqp_updates.regularization import follow_error
from pdsqp_updates.turns import Turns

PROXIMAL_DECAY, SMALLEST_PROXIMAL_SHARE = 10.0, 1e-8
"""A full step divides the proximal term by the first. The second share stays, for a singular H."""
SMALLEST_RADIUS = 1e-8
"""Within a smaller radius, the second-order change of the functions is below their rounding."""
CUT_RADIUS = 2.0
"""After a shortened step the radius is this many such steps, so the next needs about one cut."""
RENEWED_RADIUS = 1.0
"""After a move of another kind, each variable may again change by its own size."""
LINEAR = 0.1
"""Residuals are linear along a step if their Jacobian foretold their change but for this share."""


@attrs.frozen
class Adaptive(Update):
    """Keep yᴱ = y and μᴿ tiny, and bound the step by a radius that follows the line search.

    Each QP starts from the working set that the last one ended with. μᴿ follows the KKT error in
    both directions, so it rises again away from a solution.
    """

    regularization: float = option(1e-8, gt(0), "μᴿ far from a solution")
    proximal: float = option(1e-8, ge(0), "the multiple of I that H starts with; it fades after full steps")
    initial_radius: float = option(10.0, gt(0), "the first bound on |Δxⱼ| / max(1, |xⱼ|); inf for none")
    radius_up_to: int = option(100, ge(0), "the n beyond which a radius costs more QP work than it saves")
    expansion: float = option(4.0, gt(1), "after a full step, the radius is at least this many such steps")
    fit_radius: float = option(1.0, gt(0), "the largest radius for a sum of squares, unless r proves linear")
    reset_multipliers: bool = option(True, None, "replace a doubtful y by its least-squares estimate")
    turn_ceiling: bool = option(True, None, "cap the radius where the active rows turn sharply, as at a kink")

    def start(self, run: Run) -> Turns:
        return Turns()

    def initial_parameters(self, run: Run) -> Parameters:
        size = largest(run.iterate.x[: run.model.n])
        proximal = self.proximal / (size * size) if size > 1 else self.proximal
        radius = self.initial_radius if run.model.n <= self.radius_up_to else inf
        if run.model.has_residuals and radius < inf:
            radius = min(radius, self.fit_radius)
        return Parameters(run.iterate.y, self.regularization, proximal=proximal, radius=radius)

    def update(self, run: Run, curvature: CurvatureEstimate, state: Turns) -> None:
        parameters, move = run.parameters, run.last_move
        if move is not None and move.step is not None and not move.kind:
            is_in_doubt = (
                run.scaled_dual_error > RUNAWAY_ERROR or move.step.subproblem.pre or not norm(run.iterate.g)
            )
            if is_in_doubt and run.model.m and self.reset_multipliers and not run.is_first_order:
                review_multipliers(run, move.step)
            reach = move.step.reach
            self._follow_step_length(run, move, reach)
            if self.turn_ceiling and parameters.radius < inf and run.model.m:
                ceiling = state.ceiling(run, move.step, move.length * reach)
                if not SMALLEST_RADIUS <= parameters.radius <= ceiling:
                    parameters.radius = max(min(parameters.radius, ceiling), SMALLEST_RADIUS)
            follow_error(run, move, move.step, self.regularization)
        elif move is not None:  # a restoration or a way out of a saddle: what was learnt no longer holds
            parameters.radius = max(parameters.radius, min(RENEWED_RADIUS, self.initial_radius))
            parameters.regularization = self.regularization
        parameters.y_estimate = run.iterate.y

    def working_set(self, run: Run, state: Turns) -> tuple[Mask, Mask]:
        move = run.last_move
        if move is None or move.step is None or move.kind:
            return Update.working_set(self, run, state)
        return move.step.active

    def _follow_step_length(self, run: Run, move: Move, reach: float) -> None:
        parameters, n = run.parameters, run.model.n
        if move.length < 1:
            if parameters.radius < inf:
                cut = CUT_RADIUS * move.length * reach
                parameters.radius = max(min(parameters.radius, cut), SMALLEST_RADIUS)
            return
        if self.expansion * reach > parameters.radius:
            parameters.radius = self.expansion * reach
        # Far along a step that lowers ‖r‖, a model has often degenerated into a simpler one.
        if run.model.has_residuals and self.fit_radius < parameters.radius < inf and _is_curved(run, move):
            parameters.radius = self.fit_radius
        parameters.proximal /= PROXIMAL_DECAY
        if parameters.proximal < (floor := SMALLEST_PROXIMAL_SHARE * self.proximal):
            floor /= max(1.0, norm(run.iterate.x[:n]) ** 2 / n)
            parameters.proximal = max(parameters.proximal, floor)


def _is_curved(run: Run, move: Move) -> bool:
    assert move.step is not None
    model, before, after = run.model, move.step.subproblem.origin.x, run.iterate.x
    foretold = model.residual_jacobian(before) @ (after - before)[: model.n]
    return norm(model.residuals(after) - model.residuals(before) - foretold) > LINEAR * norm(foretold)
