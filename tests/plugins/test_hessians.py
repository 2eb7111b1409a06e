"""The sources of H for a problem that has no second derivatives."""

import attrs
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import BFGS, rosen, rosen_der, rosen_hess

import pdsqp
from pdsqp.interfaces import Hessian, LowRankHessian
from pdsqp_hessians.auto import Auto
from pdsqp_hessians.bfgs import DampedBFGS, damped_update
from pdsqp_hessians.differences import GradientDifferences
from pdsqp_hessians.limited_memory import LimitedMemory, compact_form
from pdsqp_hessians.sr1 import SymmetricRankOne

seeds = st.integers(0, 2**32 - 1)
SOURCES = "auto", "bfgs", "sr1", "limited-memory", "differences"


def watched(source, problem, weights=None, **recipe):
    """The result, and (x, y, H) of every request. With `weights`, H is that of the constraints."""
    seen = []

    @attrs.frozen
    class Watched(Hessian):
        def start(self, run):
            return source.start(run)

        def is_exact(self, run):
            return source.is_exact(run)

        def evaluate(self, run, state):
            matrix = source.evaluate(run, state)
            shown = matrix if weights is None else source.of_constraints(run, weights, state)
            seen.append((run.iterate.x[: run.model.n], run.iterate.y, shown))
            return matrix

    return pdsqp.solve(problem, {"hessian": Watched(), "scaling": "none", **recipe}), seen


def dense(matrix):
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def chain(n, calls=None):
    """min Σ cosh(xᵢ − 1.5) with xᵢxᵢ₊₁ ≤ 1, whose solution for even n is all ones."""

    def gradient(x):
        if calls is not None:
            calls.append(x)
        return np.sinh(x - 1.5)

    return pdsqp.Problem(
        objective=lambda x: np.cosh(x - 1.5).sum(),
        gradient=gradient,
        constraints=lambda x: x[1:] * x[:-1],
        jacobian=lambda x: scipy.sparse.diags_array([x[1:], x[:-1]], offsets=[0, 1], shape=(n - 1, n)),
        c_upper=1,
        x0=np.full(n, 0.5),
        x_lower=0.5,
    )


@given(seeds)
def test_the_damped_update_stays_definite_and_is_bfgs_when_it_can_be(seed):
    step, change = np.random.default_rng(seed).normal(size=(2, 4))
    updated = damped_update(np.eye(4), step, change, 0.2)
    peer = BFGS("damp_update", min_curvature=0.2, init_scale=1.0)
    peer.initialize(4, "hess")
    peer.update(step, change)
    assert_allclose(updated, peer.get_matrix(), atol=1e-10)
    assert np.linalg.eigvalsh(updated).min() > 0


@given(seeds)
def test_sr1_recovers_an_indefinite_quadratic_in_n_steps(seed):
    root, steps = np.random.default_rng(seed).normal(size=(2, 5, 5))
    matrix = np.eye(5)
    for step in steps:
        matrix = SymmetricRankOne().updated(matrix, step, (root + root.T) @ step)
    assert_allclose(matrix, root + root.T, atol=1e-6)


@given(seeds, st.integers(0, 6), st.booleans())
def test_the_compact_form_is_the_dense_matrix(seed, count, repeats):
    rng = np.random.default_rng(seed)
    steps = rng.normal(size=(count, 8))
    pairs = [(step, np.arange(-1, 7) * step) for step in steps] * (1 + repeats)
    expected = 2 * np.eye(8)
    for step, change in pairs:
        expected = damped_update(expected, step, change, 0.2)
    compact = compact_form(8, 2.0, pairs, 0.2)
    assert_allclose(compact.toarray(), expected, atol=1e-8)
    assert compact.weights.all() and compact.weights.size <= 2 * count


@pytest.mark.parametrize("recipe", ["default", "pdsqp", "dcpdsqp"])
@pytest.mark.parametrize("name", SOURCES)
def test_each_source_solves_hock_schittkowski_71(name, recipe):
    problem = pdsqp.Problem(
        objective=lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        gradient=lambda x: (
            x[0] * x[3] * np.array([1, 1, 1, 0]) + x[:3].sum() * np.array([x[3], 0, 0, x[0]]) + [0, 0, 1, 0]
        ),
        constraints=lambda x: [x.prod(), x @ x],
        jacobian=lambda x: [x.prod() / x, 2 * x],
        x0=[1, 5, 5, 1],
        x_lower=1,
        x_upper=5,
        c_lower=[25, 40],
        c_upper=[None, 40],
    )
    result = pdsqp.solve(problem, {"extends": recipe, "hessian": name})
    assert result.success
    assert result.objective == pytest.approx(17.0140173)
    assert result.counts.iterations < 30


@pytest.mark.parametrize("source", [DampedBFGS(), SymmetricRankOne(), LimitedMemory()])
def test_a_wild_first_multiplier_is_forgotten(source):
    problem = pdsqp.Problem(
        objective=np.sum,
        gradient=np.ones_like,
        constraints=lambda x: np.arange(1, 6) @ x**2,
        jacobian=lambda x: 2 * np.arange(1, 6) * x,
        c_upper=1,
        x0=np.ones(5),
        y0=[-1e8],
    )
    result, seen = watched(source, problem)
    assert result.objective == pytest.approx(-np.sqrt(np.sum(1 / np.arange(1, 6))))
    assert np.abs(dense(seen[-1][2])).max() < 100


def test_limited_memory_stays_of_low_rank_on_a_sparse_problem():
    result, seen = watched(LimitedMemory(memory=3), chain(400))
    assert result.success
    assert_allclose(result.x, 1, atol=1e-5)
    assert all(isinstance(H, LowRankHessian) and len(H.weights) <= 6 for _, _, H in seen)


@pytest.mark.parametrize("n", [4, 30])
def test_differences_give_the_hessian_within_the_bounds(n):
    points, weights = [], np.arange(1.0, n)
    for x, y, H in watched(GradientDifferences(), chain(n, points))[1]:
        assert_allclose(dense(H), np.diag(np.cosh(x - 1.5)) - np.diag(y, 1) - np.diag(y, -1), atol=1e-6)
    for _, _, H in watched(GradientDifferences(), chain(n), weights)[1]:
        assert_allclose(dense(H), np.diag(weights, 1) + np.diag(weights, -1), atol=1e-5)
    assert np.min(points) >= 0.5


def test_an_arrowhead_hessian_costs_three_gradients_even_if_it_starts_as_zero():
    n = 50

    def gradient(x):
        return np.append(2 * x[:-1] * x[-1] ** 2 + x[:-1] ** 3 - 1, 2 * x[-1] * (x[:-1] @ x[:-1]) - 1)

    problem = pdsqp.Problem(
        objective=lambda x: x[-1] ** 2 * (x[:-1] @ x[:-1]) + np.sum(x[:-1] ** 4) / 4 - x.sum(),
        gradient=gradient,
        x0=np.zeros(n),
        x_upper=3,
    )
    result, seen = watched(GradientDifferences(), problem)
    assert result.success
    assert result.counts.gradient_evaluations <= n + 2 + 4 * len(seen)
    x, _, H = seen[-1]
    assert_allclose(dense(H)[-1, :-1], 4 * x[:-1] * x[-1], rtol=1e-5)
    assert_allclose(dense(H)[:-1, -1], 4 * x[:-1] * x[-1], rtol=1e-5)


def test_differences_notice_an_entry_that_appears_later():
    def gradient(x):
        return 2 * (x - 2) + np.isin(np.arange(12), [0, 1]) * 3 * max(x[0] + x[1] - 1, 0) ** 2

    problem = pdsqp.Problem(
        objective=lambda x: np.sum((x - 2) ** 2) + max(x[0] + x[1] - 1, 0) ** 3,
        gradient=gradient,
        x0=np.zeros(12),
    )
    x, _, H = watched(GradientDifferences(), problem)[1][-1]
    assert dense(H)[0, 1] == pytest.approx(6 * (x[0] + x[1] - 1), rel=1e-5)


def test_auto_uses_the_hessian_that_is_given():
    problem = pdsqp.Problem(
        objective=rosen, gradient=rosen_der, hessian=lambda x, y: rosen_hess(x), x0=[-1.2, 1]
    )
    auto, exact = (pdsqp.solve(problem, {"hessian": name}) for name in ("auto", "exact"))
    assert auto.counts == exact.counts
    assert auto.certificate == exact.certificate


def test_auto_chooses_by_size():
    kinds = [type(watched(Auto(dense_up_to=10), chain(n))[1][0][2]) for n in (10, 12)]
    assert kinds == [np.ndarray, LowRankHessian]


def test_auto_turns_to_differences_when_quasi_newton_is_slow():
    n = 400
    A = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
    problem = pdsqp.Problem(
        objective=lambda x: x @ (A @ x) / 2 - x[0], gradient=lambda x: A @ x - np.eye(1, n)[0], x0=np.zeros(n)
    )
    assert pdsqp.solve(problem, {"hessian": {"dearest": 0}}, max_iterations=60).status == "iteration_limit"
    result = pdsqp.solve(problem, max_iterations=60)
    assert result.success
    assert_allclose(result.x, np.arange(n, 0, -1) / (n + 1), atol=1e-4)


def test_exact_is_refused_without_a_hessian():
    with pytest.raises(pdsqp.ProblemError, match="has no hessian"):
        pdsqp.solve(chain(4), {"hessian": "exact"})


def test_differences_of_differences_give_way_when_their_budget_is_spent(monkeypatch):
    requests, evaluate = [], GradientDifferences.evaluate
    monkeypatch.setattr(GradientDifferences, "evaluate", lambda *each: requests.append(1) or evaluate(*each))
    monkeypatch.setattr("pdsqp_hessians.escalation.STUCK_AFTER", 0)
    monkeypatch.setattr("pdsqp_hessians.escalation.INEXACT_BUDGET", 6)
    assert pdsqp.solve(pdsqp.Problem(objective=rosen, x0=[-1.2, 1])).success
    assert len(requests) == 3


def test_a_sparse_jacobian_shows_the_pattern_in_a_few_gradients():
    calls = []
    result, seen = watched(GradientDifferences(), chain(400, calls))
    assert result.success and len(calls) < 10 + 8 * len(seen) < 400
    x, y, H = seen[-1]
    assert_allclose(dense(H), np.diag(np.cosh(x - 1.5)) - np.diag(y, 1) - np.diag(y, -1), atol=1e-6)


@pytest.mark.parametrize("partner", [201, 202])
def test_groups_miss_no_product_in_the_objective(partner):
    """x₀ and x₂₀₂ share no row, and so they move together."""
    problem, pair = chain(400), [0, partner]
    objective, gradient = problem.objective, problem.gradient
    problem.objective = lambda x: objective(x) + 0.3 * x[pair].prod()
    problem.gradient = lambda x: gradient(x) + np.bincount(pair, 0.3 * x[pair[::-1]], 400)
    assert dense(watched(GradientDifferences(), problem)[1][-1][2])[0, partner] == pytest.approx(
        0.3, rel=1e-5
    )


@pytest.mark.parametrize(("most", "kind"), [(30, scipy.sparse.csr_array), (2, LowRankHessian)])
def test_the_interior_phase_takes_cheap_differences_at_once(most, kind):
    eager = {"hard-qp": {"iterations": 1, "one_qp_up_to": 0}}
    result, seen = watched(Auto(at_once=most), chain(400), monitors=eager)
    assert result.success and [phase.name for phase in result.phases[:2]] == ["sqp", "interior"]
    assert result.objective == pytest.approx(400 * np.cosh(0.5), rel=1e-7)
    assert isinstance(seen[0][2], LowRankHessian) and isinstance(seen[2][2], kind)
