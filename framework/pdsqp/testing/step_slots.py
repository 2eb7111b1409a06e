"""The contracts of the slots that make the step: the QP and its three convexifications."""

import itertools
from math import inf
from typing import Any

import numpy as np

from pdsqp.base.arrays import Matrix
from pdsqp.base.records import WHOLE_STEPS
from pdsqp.iteration.merit import merit_gradient
from pdsqp.iteration.run import Run
from pdsqp.iteration.slots import QP, ConcurrentConvexification, PostConvexification, PreConvexification
from pdsqp.iteration.step import Step
from pdsqp.iteration.subproblem import Subproblem
from pdsqp.testing.contract import Contract, is_finite_vector, require
from pdsqp.testing.dense import TOLERANCE, blocks_of, is_convex_on, is_semidefinite, size_of


def _convexify(component: PreConvexification, subproblem: Subproblem, state: Any) -> None:
    kkt = subproblem.kkt
    before, free = blocks_of(kkt)[0], kkt.free.copy()
    component.convexify(subproblem, state)
    after, jacobian = blocks_of(kkt)
    is_consistent = kkt.is_consistent() and is_convex_on(kkt.free, after, jacobian)
    require(is_consistent, "convexify must leave the free set second-order consistent")
    require(not np.any(kkt.free & ~free), "convexify may hold free variables, but must not free others")
    require(
        is_semidefinite(after - before, size_of(after)), "what is added to H must be positive semidefinite"
    )
    require(subproblem.pre > 0 or np.array_equal(after, before), "a change of H must show in subproblem.pre")
    if subproblem.is_convex:
        require(
            is_convex_on(subproblem.movable, after, jacobian), "is_convex may be set only for a convex QP"
        )


def _step(component: PreConvexification, run: Run, subproblem: Subproblem, state: Any) -> Step:
    if type(component).step is PreConvexification.step:
        _convexify(component, subproblem, state)
        return run.solve_qp(subproblem)
    before = blocks_of(subproblem.kkt)[0]
    _check_step(step := component.step(run, subproblem, state))
    after = blocks_of(subproblem.kkt)[0]
    require(is_semidefinite(after - before, size_of(after)), "what is added to H must be semidefinite")
    is_recorded = subproblem.pre + subproblem.concurrent > 0 or np.array_equal(after, before)
    require(is_recorded, "a change of H must show in subproblem.pre")
    return step


def _check_step(step: Step) -> None:
    require(isinstance(step, Step), "it must return a Step")
    subproblem = step.subproblem
    are_finite = is_finite_vector(step.p, subproblem.g.size) and is_finite_vector(step.q, subproblem.y.size)
    require(are_finite, "a step must have a finite p of length n + m, and a finite q of length m")
    require(
        np.all((subproblem.lower <= step.p) & (step.p <= subproblem.upper)), "p must be within its bounds"
    )


def _solve(component: QP, subproblem: Subproblem, state: Any) -> Step:
    kkt, counts = subproblem.kkt, subproblem._run.counts
    before, iterations = blocks_of(kkt)[0], counts.qp_iterations
    step = component.solve(subproblem, state)
    _check_step(step)
    require(step.subproblem is subproblem, "the step must come from subproblem.step")
    require(counts.qp_iterations > iterations, "solve must call subproblem.tick at each iteration")
    hessian, jacobian = blocks_of(kkt)
    require(is_semidefinite(hessian - before, size_of(hessian)), "what is added to H must be semidefinite")
    if step.kind in WHOLE_STEPS:
        _check_solution(step, hessian, jacobian)
    return step


def _check_solution(step: Step, hessian: Matrix, jacobian: Matrix) -> None:
    subproblem, p = step.subproblem, step.p
    y, mu = subproblem.y + step.q / subproblem.dual_scale, subproblem.kkt.mu
    rows = subproblem.c + jacobian @ p + mu * (y - subproblem.y_estimate)
    allowed = TOLERANCE * size_of(abs(subproblem.c) + abs(jacobian) @ abs(p) + mu * abs(y))
    require(np.all(abs(rows) <= allowed), "a step that is not 'interior' must satisfy c + Jp + μ(ŷ − yᴱ) = 0")
    z = subproblem.g + hessian @ p - y @ jacobian
    allowed = TOLERANCE * size_of(abs(subproblem.g) + abs(hessian) @ abs(p) + abs(y) @ abs(jacobian))
    require(np.allclose(step.z, z, rtol=0, atol=allowed), "z must be g + Ĥp − Jᵀŷ")
    allowed += subproblem.dual_tolerance
    # An interior method stops short of its bounds, so a slope counts by the room that it has to act in.
    room = np.minimum(np.where(z > 0, p - subproblem.lower, subproblem.upper - p), 1.0)
    falls, free = abs(z) * room > allowed, subproblem.kkt.free
    require(
        not falls[free].any(),
        "the step must be stationary on the final free set, unless its kind says that it is 'interior'",
    )
    if step.kind == "global":  # a local step may leave small multipliers of the wrong sign
        require(not falls.any(), "no variable may be left where its multiplier has the wrong sign")


def _correction(component: ConcurrentConvexification, *arguments: Any) -> float:
    sigma = component.correction(*arguments)
    require(0 <= sigma < inf, f"σ must be finite and at least 0, but correction{arguments[:4]} is {sigma}")
    return sigma


def _correction_on_a_grid(component: ConcurrentConvexification, run: Run) -> Any:
    state = component.start(run)
    grid = (-1e4, -1.0, 0.0, 1e-12, 1.0), (-1e3, -1e-6), (-1e3, -1e-3, 0.0, 2.0), (1.0, 1e3)
    for arguments in itertools.product(*grid):
        _correction(component, *arguments, state)
    return component.start(run)


def _slope(run: Run, step: Step) -> float:
    primal, dual = merit_gradient(run.iterate, run.parameters.y_estimate, run.parameters.regularization)
    return float(primal @ step.p + dual @ step.q)


def _repair(component: PostConvexification, run: Run, subproblem: Subproblem, step: Step, state: Any) -> Step:
    p, slope = step.p.copy(), _slope(run, step)
    repaired = component.repair(run, subproblem, step, state)
    _check_step(repaired)
    if not np.array_equal(repaired.p, p):
        require(repaired.subproblem.post > 0, "a modification must show in subproblem.post")
    is_no_worse = _slope(run, repaired) <= max(slope, 0.0) + TOLERANCE * max(1.0, abs(slope))
    require(is_no_worse, "a repair must not turn the step uphill for the merit function")
    return repaired


_UNCORRECTED = {"concurrent_convexification": "none"}

PRE_CONVEXIFICATION = Contract({"step": _step})
QP_SOLVER = Contract({"solve": _solve}, provocations=[{"pre_convexification": "temporary-constraints"}])
CONCURRENT_CONVEXIFICATION = Contract({"start": _correction_on_a_grid, "correction": _correction})
POST_CONVEXIFICATION = Contract({"repair": _repair}, provocations=[_UNCORRECTED])
