"""A square system gets Newton's steps, and the recipe itself where those fail."""

from unittest import mock

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import pdsqp
from pdsqp.base.endings import Stalled
from pdsqp.linalg import square
from pdsqp.linalg.square import SquareFactors

always_sparse = mock.patch.object(square, "DENSE_UP_TO", 0)


def system(c, J, x0, objective=lambda x: 0.0, gradient=np.zeros_like, **more):
    more = {"c_lower": 0, "c_upper": 0} | more
    return pdsqp.Problem(objective=objective, gradient=gradient, constraints=c, jacobian=J, x0=x0, **more)


def circle_and_line(**more):
    return system(
        lambda x: np.array([x @ x - 25, x[0] - x[1] + 1]),
        lambda x: np.array([2 * x, [1, -1]]),
        [4.0, 4],
        **more,
    )


def names(result):
    return [phase.name for phase in result.phases]


@given(seed=st.integers(0, 10**6), is_sparse=st.booleans())
@always_sparse
def test_the_factors_solve_as_a_dense_solver_does(seed, is_sparse):
    random = np.random.default_rng(seed)
    matrix = (random.normal(size=(7, 8)) + 4 * np.eye(7, 8)) * 10.0 ** random.integers(-6, 7, (7, 1))
    kept, rhs = np.array([0, 1, 3, 4, 6]), random.normal(size=5)
    stored = scipy.sparse.csr_array(matrix) if is_sparse else matrix
    factors, block = SquareFactors(stored, kept, kept, np.ones(5)), matrix[np.ix_(kept, kept)]
    assert factors.solve(rhs) == pytest.approx(np.linalg.solve(block, rhs), rel=1e-6)
    assert factors.solve_transposed(rhs) == pytest.approx(np.linalg.solve(block.T, rhs), rel=1e-6)


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csr_array])
@always_sparse
def test_singular_factors_stall(kind):
    with pytest.raises(Stalled, match="singular"):
        SquareFactors(kind([[1.0, 2], [2, 4]]), np.arange(2), np.arange(2), np.ones(2))


@always_sparse
def test_superlu_never_sees_a_matrix_that_is_singular_by_its_pattern(monkeypatch):
    monkeypatch.setattr("scipy.sparse.linalg.splu", lambda *_, **__: pytest.fail("it may crash on this"))
    matrix = scipy.sparse.csr_array([[1.0, 0, 0], [2, 0, 0], [1, 1, 1]])
    with pytest.raises(Stalled, match="singular"):
        SquareFactors(matrix, np.arange(3), np.arange(3), np.ones(3))


def test_the_iterates_are_those_of_newtons_method():
    problem, seen = circle_and_line(), []
    result = pdsqp.solve(problem, callback=lambda at: seen.append(at.x))
    assert (result.status, names(result)) == ("optimal", ["newton"])
    x = problem.x0
    for found in seen[-result.counts.iterations :]:
        x = x - np.linalg.solve(problem.jacobian(x), problem.constraints(x))
        assert found == pytest.approx(x, rel=1e-12)
    assert x == pytest.approx([3, 4])


def test_an_objective_gets_its_multipliers():
    result = pdsqp.solve(circle_and_line(objective=lambda x: x[0], gradient=lambda x: np.array([1.0, 0])))
    assert names(result) == ["newton"]
    assert result.y == pytest.approx([1 / 14, 4 / 7])


def test_an_ill_conditioned_linear_system_takes_one_step():
    A = np.array([[1.0, 1], [1, 1 + 1e-9]])
    result = pdsqp.solve(system(lambda x: A @ (x - [300.0, -200]), lambda x: A, [1.0, 1]))
    assert (result.status, result.counts.iterations) == ("optimal", 1)
    assert result.x == pytest.approx([300, -200], rel=1e-5)


def test_a_step_that_overshoots_is_cut():
    result = pdsqp.solve(system(np.arctan, lambda x: np.diag(1 / (1 + x**2)), [10.0]))
    assert (result.status, names(result)) == ("optimal", ["newton"])
    assert result.history[1].step < 1


def test_a_singular_start_is_left_to_the_recipe_itself():
    problem = circle_and_line()
    problem.x0 = np.array([1.0, -1])
    result = pdsqp.solve(problem)
    assert (result.status, names(result)[:2]) == ("optimal", ["newton", "sqp"])
    assert problem.constraints(result.x) == pytest.approx([0, 0], abs=1e-8)


def test_a_root_that_breaks_an_inequality_is_no_success():
    problem = system(
        lambda x: np.array([x[0] ** 3 - 8, x[0]]),
        lambda x: np.array([3 * x**2, [1]]),
        [3.0],
        c_lower=[0, 2.5],
        c_upper=[0, np.inf],
    )
    assert pdsqp.solve(problem).status == "infeasible"


def test_the_phase_can_be_turned_off():
    result = pdsqp.solve(circle_and_line(), {"extends": "default", "strategy": {"if_square": "none"}})
    assert (result.status, names(result)) == ("optimal", ["sqp"])


def test_dependent_equalities_do_not_make_every_root_optimal():
    """Both the rows and the columns of [[a, b], [c, d]] sum to 1, so one equality repeats the others."""
    units = np.array([3e4, 7e-3, 11, 0.13])
    A = np.array([[1.0, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]) / units
    problem = system(
        lambda x: A @ x - 1,
        lambda x: A,
        np.zeros(4),
        objective=lambda x: (x[0] / units[0] - 0.3) ** 2,
        gradient=lambda x: np.eye(4)[0] * 2 * (x[0] / units[0] - 0.3) / units[0],
    )
    result = pdsqp.solve(problem)
    assert result.success and result.x / units == pytest.approx([0.3, 0.7, 0.7, 0.3])


@given(seed=st.integers(0, 2**32))
@settings(max_examples=10)
def test_factors_in_a_lent_order_solve_as_a_dense_method_does(seed):
    n = square.DENSE_UP_TO + 1
    random, factors, every = np.random.default_rng(seed), None, np.arange(n)
    shuffle, rhs = random.permutation(n), random.normal(size=n)
    for changes_pattern in True, False, False, True, False:
        if changes_pattern:
            pattern = random.random((n, n)) < 0.02
        dense = (random.normal(size=(n, n)) * pattern + 4 * n * np.eye(n))[shuffle]
        factors = SquareFactors(scipy.sparse.csr_array(dense), every, every, np.ones(n), factors)
        assert factors.solve(rhs) == pytest.approx(np.linalg.solve(dense, rhs))
        assert factors.solve_transposed(rhs) == pytest.approx(np.linalg.solve(dense.T, rhs))


def test_a_pivot_that_is_only_rounding_gives_way_to_a_damped_step():
    problem = system(
        lambda x: np.array([x[0] + x[1] - 5, x[0] * x[1] - 6]),
        lambda x: np.array([[1, 1], x[::-1]]),
        [1.0, 1 + 2**-50],
        hessian=lambda x, y: -y[1] * np.array([[0.0, 1], [1, 0]]),
    )
    seen = []
    pdsqp.solve(problem, callback=lambda at: seen.append(at.x), max_iterations=1)
    assert seen[-1] == pytest.approx([3, 3], abs=1e-3)
    assert sorted(pdsqp.solve(problem).x) == pytest.approx([2, 3])
