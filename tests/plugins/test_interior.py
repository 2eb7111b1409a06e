"""The interior-point recipe on its own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdsqp
from cases import (
    HS71_OBJECTIVE,
    box_minimizer,
    chain,
    first_run,
    hs71,
    kkt_error,
    quadratic,
    random_qp,
    seeds,
    watched,
)
from pdsqp.interfaces import CurvatureEstimate
from pdsqp.testing.dense import true_blocks
from pdsqp_interior.barrier import barrier_of
from pdsqp_interior.pinches import has_complementarity

orders = {"seed": seeds, "n": st.integers(1, 5), "m": st.integers(0, 3)}


@given(**orders, factorization=st.sampled_from(["lapack", "qdldl", "feral"]), correctors=st.integers(0, 2))
def test_the_step_is_that_of_the_whole_primal_dual_system(seed, n, m, factorization, correctors):
    problem = random_qp(seed, n, m, convex=True)
    run = first_run(problem, "interior", factorization=factorization, qp={"correctors": correctors})
    run.kkt.accuracy = 1e-12
    run.recipe.update.update(run, CurvatureEstimate(), run.states.update)
    barrier, here, free = barrier_of(run), run.iterate, run.model.movable
    s, w, mu, size = barrier.distances, barrier.multipliers, barrier.mu, free.sum()
    subproblem = run.subproblem()
    step = run.solve_qp(subproblem)

    hessian, jacobian = true_blocks(run)
    hessian, jacobian = hessian[np.ix_(free, free)], jacobian[:, free]
    bounds = (barrier.signs[:, None] * np.eye(free.size)[barrier.places])[:, free]
    matrix = np.block(
        [
            [hessian, -jacobian.T, -bounds.T],
            [jacobian, subproblem.kkt.mu * np.eye(m), np.zeros((m, s.size))],
            [w[:, None] * bounds, np.zeros((s.size, m)), np.diag(s)],
        ]
    )
    products = mu + (barrier.offsets if correctors else 0.0)
    newton = np.linalg.solve(matrix, np.concatenate((w @ bounds - here.z[free], -here.c, products - w * s)))
    assert barrier.direction[free] == pytest.approx(newton[:size], rel=1e-4, abs=1e-6)
    assert step.p == pytest.approx(barrier.share * barrier.direction)
    assert (barrier.distances_at(here.x + step.p) >= 0.0099 * s).all()


@given(seed=seeds)
def test_the_gradient_of_the_barrier_is_that_of_its_term(seed):
    run = first_run(hs71(), "interior")
    barrier, x = barrier_of(run), run.iterate.x
    move = 1e-7 * np.random.default_rng(seed).standard_normal(x.size) * run.model.movable
    change = (barrier.term(x + move) - barrier.term(x - move)) / 2
    assert change == pytest.approx(barrier.gradient() @ move, rel=1e-5, abs=1e-13)


@given(seed=seeds, n=st.integers(1, 4))
def test_it_finds_the_minimizer_in_a_box_that_enumeration_finds(seed, n):
    problem = random_qp(seed, n, 0, convex=True)
    origin = np.zeros(n)
    expected = box_minimizer(problem.hessian(origin, []), problem.gradient(origin), -np.ones(n), np.ones(n))
    result = pdsqp.solve(problem, "interior")
    assert result.success and result.x == pytest.approx(expected, abs=1e-4)


def test_it_takes_about_one_factorization_a_step_and_stays_within_the_bounds():
    points = []
    result = pdsqp.solve(watched(chain(400), points), "interior")
    assert result.success and kkt_error(chain(400), result) < 1e-4
    assert result.counts.factorizations <= result.counts.iterations + 4
    assert np.min(points) >= 0 and np.max(points) <= 0.9


def test_a_warm_start_saves_steps():
    cold = pdsqp.solve(hs71(), "interior")
    warm = pdsqp.solve(hs71(), "interior", warm_start=cold)
    assert warm.objective == pytest.approx(HS71_OBJECTIVE) and warm.counts.iterations < cold.counts.iterations


def test_a_variable_that_an_equation_pins_to_its_bound_costs_no_backtracking():
    problem = quadratic(
        np.eye(2), [1e4, -1], np.array([[1.0, 0.0]]), x0=[2, 2], x_lower=1, c_lower=1, c_upper=1
    )
    result = pdsqp.solve(problem, "interior")
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-3)
    assert result.counts.objective_evaluations <= result.counts.iterations + 2


def test_its_restoration_soon_gives_up_on_an_infeasible_problem():
    problem = quadratic(
        np.eye(2), [0, 0], np.ones((1, 2)), x0=[0, 0], x_lower=-1, x_upper=1, c_lower=3, c_upper=3
    )
    result = pdsqp.solve(problem, "interior")
    assert result.status == "stalled" and result.counts.iterations < 60
    assert result.x == pytest.approx([1, 1], abs=0.05)


@pytest.mark.parametrize(
    ("row", "slopes", "bounds", "expected"),
    [
        (lambda x: x[0] * x[1], lambda x: [x[1], x[0], 0], {"c_upper": 0}, True),
        (
            lambda x: x[0] * (x[1] + x[2]),
            lambda x: [x[1] + x[2], x[0], x[0]],
            {"c_lower": 0, "c_upper": 0},
            True,
        ),
        (lambda x: x[0] * (x[1] - 9), lambda x: [x[1] - 9, x[0], 0], {"c_lower": 0}, True),
        (lambda x: x[0] * x[1], lambda x: [x[1], x[0], 0], {"c_upper": 1}, False),
        (lambda x: x[0] * x[1] - x[2], lambda x: [x[1], x[0], -1], {"c_upper": 0}, False),
        (lambda x: x[0] + x[1], lambda x: [1, 1, 0], {"c_upper": 1}, False),
    ],
)
def test_complementarity_is_told_from_other_rows(row, slopes, bounds, expected):
    problem = pdsqp.Problem(
        objective=np.sum,
        gradient=np.ones_like,
        constraints=lambda x: [row(x)],
        jacobian=lambda x: [slopes(x)],
        x0=[1.3, 2.1, 0.7],
        x_lower=0,
        x_upper=9,
        **bounds,
    )
    run = first_run(problem, "default")
    assert has_complementarity(run.model, run.iterate) is expected


def test_an_idle_variable_with_one_bound_does_not_run_off():
    def farthest(**update):
        problem = pdsqp.Problem(
            objective=lambda x: (x[0] - 1) ** 4,
            gradient=lambda x: np.array([4 * (x[0] - 1) ** 3, 0.0]),
            hessian=lambda x, y: np.diag([12 * (x[0] - 1) ** 2, 0.0]),
            x0=[30.0, 1.0],
            x_lower=0,
        )
        result = pdsqp.solve(problem, {"extends": "interior", "update": update})
        assert result.success
        return result.x[1]

    assert farthest() < 1e4 < farthest(damping=1e-5)
