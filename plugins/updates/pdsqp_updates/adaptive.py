"""A parameter update that keeps the subproblem close to Newton's, inside a trust region."""

import attrs
import numpy as np
from attrs.validators import ge, gt

from pdsqp.interfaces import CurvatureEstimate, Mask, Parameters, Run, Update, largest, norm, option

SMALLEST_REGULARIZATION = 1e-14
SMALLEST_RADIUS = 1e-8
import os
X=lambda k,d: float(os.environ.get(k,d))
YR=X("YR",10); YS=X("YS",0); YK=X("YK",0.5); MR=X("MR",1e-8); PG=X("PG",0); SHR=X("SHR",2); MUK=X("MUK",1e-2); PD=X("PD",10)

@attrs.frozen
class Adaptive(Update):
    """Keep yᴱ = y and μᴿ tiny, and bound the step by a radius that follows the line search.

    Each QP starts from the working set that the last one ended with.
    """

    regularization: float = option(1e-8, gt(0), "μᴿ far from a solution")
    proximal: float = option(1e-8, ge(0), "the multiple of I added to H far from a solution")
    initial_radius: float = option(10.0, gt(0), "the first bound on |Δxⱼ| / max(1, |xⱼ|); inf for none")
    expansion: float = option(4.0, gt(1), "factor on the radius after a full step that reached it")

    def initial_parameters(self, run: Run) -> Parameters:
        return Parameters(
            run.iterate.y, self.regularization, proximal=self.proximal / _size(run) ** 2, radius=self.initial_radius
        )

    def update(self, run: Run, curvature: CurvatureEstimate, state: None) -> None:
        here, parameters, move = run.iterate, run.parameters, run.last_move
        if not np.count_nonzero(here.g) and np.count_nonzero(here.y):
            run.move_multipliers(np.zeros(here.y.size))  # without an objective these are exact
        elif move is not None and move.step is not None and not move.kind and run.model.m and (run.dual_error > YR or (move.step.subproblem.pre > 0 and run.dual_error > YS)):
            before, error = here.y, run.dual_error
            run.move_multipliers(run.least_squares_multipliers(move.step.active))
            if run.dual_error > YK * error:
                run.move_multipliers(before)
        parameters.y_estimate = run.iterate.y
        if move is None:
            return
        if move.step is None or move.kind:
            parameters.radius = max(parameters.radius, min(1.0, self.initial_radius))
            parameters.regularization = self.regularization
            return
        n = run.model.n
        if parameters.radius < np.inf:
            p = move.step.p[:n]
            reach = largest(p / np.maximum(1.0, np.abs(here.x[:n] - move.length * p)))
            if move.length < 1:
                parameters.radius = max(min(parameters.radius, SHR * move.length * reach), MR)
            else:
                parameters.radius = max(parameters.radius, self.expansion * reach)
        if move.length == 1:
            parameters.proximal = max(parameters.proximal / PD, 1e-8 * self.proximal / _size(run) ** 2)
        elif PG:
            p = move.step.p
            parameters.proximal += PG * (1 / move.length - 1) * abs((move.step.subproblem.g - move.step.z).dot(p) + (move.step.subproblem.y + move.step.q).dot(move.step.subproblem.c)) / max(p[:n].dot(p[:n]), 1e-300)
        mu = min(self.regularization, MUK * max(run.primal_error, run.dual_error))
        if move.length == 1 and run.primal_error > run.tolerance:
            # What remains of the violation may be μᴿ's doing: the step leaves c + Jp = −μᴿq.
            left = move.step.subproblem.kkt.mu * norm(move.step.q)
            if left > 0.1 * norm(here.c):
                mu = min(mu, parameters.regularization / 10)
            else:
                mu = min(mu, parameters.regularization * 2)
        parameters.regularization = max(mu, SMALLEST_REGULARIZATION)

    def working_set(self, run: Run, state: None) -> tuple[Mask, Mask]:
        x, model, move = run.iterate.x, run.model, run.last_move
        if move is None or move.step is None or move.kind:
            return x <= model.lower, x >= model.upper
        return move.step.active


def _size(run: Run) -> float:
    return max(1.0, largest(run.iterate.x[: run.model.n]))
