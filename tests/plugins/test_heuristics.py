"""The failures that some heuristics are there for. Each test runs with its heuristic and without."""

import attrs
import numpy as np
import pytest

import pdsqp
from cases import quadratic
from pdsqp.interfaces import LineSearch, Move


def test_the_second_order_correction_keeps_whole_steps_near_a_curved_constraint():
    """Powell's example of the Maratos effect: each Newton step raises both f and the violation."""
    problem = pdsqp.Problem(
        objective=lambda x: 2 * (x @ x - 1) - x[0],
        gradient=lambda x: 4 * x - [1, 0],
        constraints=lambda x: [x @ x],
        jacobian=lambda x: [2 * x],
        hessian=lambda x, y: (4 - 2 * y[0]) * np.eye(2),
        c_lower=1,
        c_upper=1,
        x0=[np.cos(0.3), np.sin(0.3)],
        y0=[1.5],
    )
    bent, straight = (
        pdsqp.solve(problem, {"linesearch": {"second_order_correction": choice}}) for choice in (True, False)
    )
    assert bent.success and bent.x == pytest.approx([1, 0], abs=1e-7)
    assert all(record.step == 1 for record in bent.history[1:])
    assert straight.history[1].step < 1 and bent.counts.iterations < straight.counts.iterations


def test_the_proximal_term_spares_a_singular_hessian_its_shift():
    problem = quadratic(np.diag([2.0, 0.0]), [-2, 0], x0=[5, 3])
    near, without = pdsqp.solve(problem), pdsqp.solve(problem, {"update": {"proximal": 0.0}})
    assert near.success and near.x == pytest.approx([1, 3]) and near.counts.iterations == 1
    assert without.history[1].pre_convexification > 0 and without.counts.iterations > 1


def test_the_repair_replaces_a_step_that_goes_uphill():
    """The nonconvex QP's minimizer lies beyond a rise, where the quartic term has taken over."""
    hessian, slopes = np.array([[-2.0, -1.0], [-1.0, -4.0]]), np.array([3.0, -2.0])
    problem = pdsqp.Problem(
        objective=lambda x: x @ hessian @ x / 2 + slopes @ x + x @ x**3,
        gradient=lambda x: hessian @ x + slopes + 4 * x**3,
        hessian=lambda x, y: hessian + np.diag(12 * x**2),
        constraints=lambda x: [x[1] - x[0]],
        jacobian=lambda x: [[-1, 1]],
        c_upper=1,
        x_lower=0,
        x_upper=4,
        x0=[0, 0],
    )
    repaired, without = pdsqp.solve(problem, {"post_convexification": "descent"}), pdsqp.solve(problem)
    assert repaired.success and repaired.x == pytest.approx([0, 1], abs=1e-7)
    assert repaired.history[1].objective < 0 < without.history[1].objective
    assert repaired.counts.objective_evaluations < without.counts.objective_evaluations


@attrs.frozen
class Crawling(LineSearch):
    """Steps that lower the violation by a fifth in 50 iterations, which is progress by the usual test."""

    def search(self, run, step, curvature, state):
        trial = run.trial(0.005 * step.p, 0.005 * step.q)
        assert run.differentiate(trial)
        return Move(trial, 1.0, step)  # as a whole step, lest the radius shrink


def test_a_first_attempt_without_headway_leaves_iterations_for_a_restart():
    problem = pdsqp.Problem(
        objective=lambda x: x @ x,
        gradient=lambda x: 2 * x,
        constraints=lambda x: [x.sum()],
        jacobian=lambda x: [[1, 1]],
        c_lower=2,
        c_upper=2,
        x0=[0, 0],
    )
    keys = {"linesearch": Crawling, "strategy": {"restarts": "interior"}}
    helped, alone = (
        pdsqp.solve(problem, keys | {"monitors": {"headway": is_on, "hard-qp": False}}, max_iterations=200)
        for is_on in (True, False)
    )
    assert helped.success and helped.x == pytest.approx([1, 1]) and helped.phases[0].iterations == 100
    assert alone.status == "iteration_limit"
