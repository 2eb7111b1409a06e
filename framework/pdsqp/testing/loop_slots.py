"""The contracts of the slots of an iteration, but for the factorization and those of the subproblem."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

import attrs
import numpy as np

from pdsqp.base.arrays import Mask, Matrix, Vector, clip, norm, transpose_times
from pdsqp.base.endings import Infeasible, Stalled
from pdsqp.iteration.run import Run
from pdsqp.iteration.slots import (
    Acceptance,
    Curvature,
    Globalization,
    Hessian,
    LineSearch,
    Restoration,
    Update,
)
from pdsqp.iteration.state import CurvatureEstimate, Move, Parameters
from pdsqp.iteration.step import Step
from pdsqp.problems.iterate import Iterate
from pdsqp.problems.model import Model
from pdsqp.testing.contract import Contract, is_finite_vector, require
from pdsqp.testing.dense import TOLERANCE, as_array, is_convex_on, size_of, true_blocks

EXACT = 1e-4
"""The relative error of a Hessian that calls itself exact, which leaves room for differences."""
PROBE = 1e-6
"""The relative length of a difference of gradients."""
CLEARLY = 1e-3
"""A distance from a bound, or a relative gradient of the violation, that nobody would take for zero."""


def _check_hessian(matrix: Matrix, model: Model, truth: Matrix | None, name: str) -> None:
    array, movable = as_array(matrix), model.movable[: model.n]
    is_finite = array.shape == (model.n, model.n) and np.isfinite(array).all()
    require(is_finite, f"{name} must return a finite n × n matrix")
    is_symmetric = np.allclose(array, array.T, atol=TOLERANCE * size_of(array))
    require(is_symmetric, f"{name} must return a symmetric matrix")
    if truth is not None:
        # No step moves a fixed variable, and no difference may.
        error = (array - as_array(truth))[np.ix_(movable, movable)]
        is_right = np.all(abs(error) <= EXACT * size_of(as_array(truth)))
        require(is_right, f"with is_exact, {name} must return the true second derivatives")


def _evaluate(component: Hessian, run: Run, state: Any) -> Any:
    model, here, hessian = run.model, run.iterate, component.evaluate(run, state)
    is_known = model.has_hessian and component.is_exact(run)
    _check_hessian(hessian, model, model.hessian(here.x, here.y) if is_known else None, "evaluate")
    weights = np.linspace(1.0, 2.0, model.m)
    if model.m and (curvature := component.of_constraints(run, weights, state)) is not None:
        truth = model.hessian(here.x, -weights, with_objective=False) if is_known else None
        _check_hessian(curvature, model, truth, "of_constraints")
    return hessian


def _estimate(component: Curvature, run: Run, state: Any) -> CurvatureEstimate:
    estimate, model, x = component.estimate(run, state), run.model, run.iterate.x
    require(isinstance(estimate, CurvatureEstimate), "estimate must return a CurvatureEstimate")
    if estimate.certificate is not None:
        require(estimate.certificate in ("second_order", "local_minimizer"), "the certificate is unknown")
        require(run.has_exact_hessian, "a certificate needs run.has_exact_hessian")
        free = np.minimum(x - model.lower, model.upper - x) > CLEARLY
        is_true = estimate.direction is None and is_convex_on(free, *true_blocks(run))
        require(is_true, "there must be no certificate where there is negative curvature")
    if (u := estimate.direction) is None:
        require(estimate.size == 0, "without a direction, size must be 0")
        return estimate
    require(
        is_finite_vector(u, x.size) and u.any(), "a direction must be finite, nonzero and of length n + m"
    )
    require(not u[~model.movable].any(), "a direction must leave fixed variables alone")
    hessian, jacobian = true_blocks(run)
    own = u @ hessian @ u
    if not run.has_exact_hessian:  # then it may have measured the problem itself
        own = min(own, _true_curvature(run, u) - EXACT * estimate.size * (u @ u))
    curvature = (own + norm(jacobian @ u) ** 2 / run.parameters.regularization) / (u @ u)
    is_as_claimed = estimate.size > 0 and curvature <= -estimate.size + TOLERANCE * size_of(hessian)
    require(is_as_claimed, f"a direction of size {estimate.size:.3g} has the curvature {curvature:.3g}")
    return estimate


def _true_curvature(run: Run, u: Vector) -> float:
    """uᵀ∇²L u for the problem's own Lagrangian, by a difference of gradients within the bounds."""
    here, model, n = run.iterate, run.model, run.model.n
    length = PROBE * size_of(here.x) / size_of(u)
    for x in here.x + length * u, here.x - length * u:
        if np.all((model.lower <= x)[:n] & (x <= model.upper)[:n]) and (found := model.derivatives(x)):
            change = found[0] - transpose_times(found[1], here.y) - here.z[:n]
            return float(change @ (x - here.x)[:n]) / length**2
    return inf


def checked_point(run: Run, there: Iterate) -> Iterate:
    model = run.model
    require(np.all((model.lower <= there.x) & (there.x <= model.upper)), "a move must stay within the bounds")
    again = model.evaluate(there.x, there.y)
    is_true = again is not None and again.f == there.f and np.allclose(again.c, there.c)
    require(is_true, "a move must lead to a point from run.trial, as it was evaluated")
    return there


def _checked_move(run: Run, move: Move) -> Move:
    require(
        isinstance(move, Move) and isinstance(move.iterate, Iterate), "it must return a Move to an iterate"
    )
    require(0 <= move.length < inf, "the length of a move must be finite and at least 0")
    there = checked_point(run, move.iterate)
    require(hasattr(there, "z"), "a move must lead to a point that has passed run.differentiate")
    return move


def _moving(method: str) -> Callable[..., Move]:
    def check(component: LineSearch | Globalization, run: Run, *arguments: Any) -> Move:
        return _checked_move(run, getattr(component, method)(run, *arguments))

    return check


def _test(component: Acceptance, run: Run, *arguments: Any) -> Callable[[Iterate, float], bool]:
    accepts = component.test(run, *arguments)

    def checked(trial: Iterate, length: float) -> bool:
        answer = accepts(trial, length)
        require(not answer or hasattr(trial, "z"), "an accepted trial must have passed run.differentiate")
        return answer

    return checked


def require_true_infeasibility(run: Run) -> None:
    here, model, n = run.iterate, run.model, run.model.n
    violation: Vector = here.values - clip(here.values, model.lower[n:], model.upper[n:])
    gradient = model.projected(here.x, here.jacobian_transpose_times(violation))[:n]
    is_true = run.primal_error > run.tolerance and norm(gradient) <= CLEARLY * norm(violation)
    require(is_true, "Infeasible is only for an infeasible stationary point of the violation")


@contextmanager
def _honest_about_infeasibility(run: Run) -> Iterator[None]:
    try:
        yield
    except Infeasible:
        require_true_infeasibility(run)
        raise


def _checked_parameters(run: Run, parameters: Parameters) -> Parameters:
    require(isinstance(parameters, Parameters), "the parameters must be Parameters")
    require(is_finite_vector(parameters.y_estimate, run.model.m), "yᴱ must be a finite vector of length m")
    require(0 < parameters.regularization < inf and 0 < parameters.penalty < inf, "μᴿ and μ must be positive")
    require(0 <= parameters.proximal < inf and parameters.radius > 0, "proximal must be ≥ 0, and radius > 0")
    require(parameters.iterate_type in ("", "V", "O", "M", "F"), "iterate_type must be V, O, M, F or empty")
    return parameters


def _initial_parameters(component: Update, run: Run) -> Parameters:
    return _checked_parameters(run, component.initial_parameters(run))


def _update(component: Update, run: Run, *arguments: Any) -> None:
    with _honest_about_infeasibility(run):
        component.update(run, *arguments)
    _checked_parameters(run, run.parameters)


def _working_set(component: Update, run: Run, state: Any) -> tuple[Mask, Mask]:
    masks, model = component.working_set(run, state), run.model
    for mask, bound in zip(masks, (model.lower, model.upper), strict=True):
        is_mask = isinstance(mask, np.ndarray) and mask.dtype == bool and mask.shape == bound.shape
        require(is_mask, "a working set must be two boolean arrays of length n + m")
        require(np.isfinite(bound[mask]).all(), "a working set must have only finite bounds in it")
    require(
        not np.any(masks[0] & masks[1] & model.movable), "only a fixed variable can be on both its bounds"
    )
    return masks


def _restore(component: Restoration, run: Run, *arguments: Any) -> None:
    iterations = run.counts.iterations
    with _honest_about_infeasibility(run):
        component.restore(run, *arguments)
    require(run.counts.iterations > iterations, "restore must call run.advance at least once, or raise")
    assert run.last_move is not None
    _checked_move(run, run.last_move)
    _checked_parameters(run, run.parameters)


@attrs.frozen
class _Refusing(LineSearch):
    """Accepts no step, so that everything is left to restoration."""

    def search(self, run: Run, step: Step, curvature: CurvatureEstimate, state: None) -> Move:
        raise Stalled("this line search accepts no step")


_WITH_CURVATURE = {"curvature": {"use": "eigenvector", "when": "always"}}

HESSIAN = Contract({"evaluate": _evaluate})
CURVATURE = Contract({"estimate": _estimate})
GLOBALIZATION, LINESEARCH = (
    Contract(
        {name: _moving(name) for name in (own, "leave_saddle")}, (), [_WITH_CURVATURE], must_descend=True
    )
    for own in ("move", "search")
)
ACCEPTANCE = Contract({"test": _test}, (), [{"globalization": "trust-region"}], must_descend=True)
UPDATE = Contract(
    {"initial_parameters": _initial_parameters, "update": _update, "working_set": _working_set},
    provocations=[_WITH_CURVATURE],
)
RESTORATION = Contract({"restore": _restore}, provocations=[{"linesearch": _Refusing}])
