"""Switching to the interior phase and back, and the other changes of method."""

import attrs
import numpy as np
import pytest
import scipy.sparse

import pdsqp
from cases import HS71_OBJECTIVE, changed, hs71, kkt_error, quadratic
from pdsqp import Recipe
from pdsqp.interfaces import QP, Stalled, option


def envelope(n, bend=5.0):
    """The values nearest to a wave whose squares (or with no `bend`, themselves) are a concave sequence."""
    target = 1 + 0.9 * np.sin(np.linspace(0, 20, n)) * np.linspace(0, 1, n)
    rows = scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n), format="csr")
    return pdsqp.Problem(
        objective=lambda x: (x - target) @ (x - target) / 2,
        gradient=lambda x: x - target,
        constraints=lambda x: rows @ (x + bend * x**2),
        jacobian=lambda x: rows * (1 + 2 * bend * x),
        hessian=lambda x, y: scipy.sparse.diags_array(1 - 2 * bend * (y @ rows)),
        x0=target,
        c_upper=0,
    )


def kinds(result):
    return [record.step_type for record in result.history]


@attrs.frozen
class Caller(QP):
    """Calls on the partner, and without one solves as `binding` does."""

    at: int = option(1, None, "the iteration")

    def start(self, run):
        return run

    def solve(self, subproblem, run):
        if run.counts.iterations >= self.at and not run.is_handed_over:
            run.hand_over()
        return Recipe("pdsqp").qp.solve(subproblem, None)


@attrs.frozen
class Failing(QP):
    """Never finds a step."""

    def solve(self, subproblem, state):
        raise Stalled("there is no step")


def test_a_large_cold_solve_goes_through_the_interior_and_agrees_with_sqp_alone():
    problem = envelope(2000)
    result, alone = pdsqp.solve(problem), pdsqp.solve(problem, "few-evaluations")
    assert result.success and alone.success and result.objective == pytest.approx(alone.objective, rel=1e-6)
    assert "interior" in kinds(result) and "interior" not in kinds(alone)
    assert result.counts.factorizations < alone.counts.factorizations
    assert alone.counts.iterations < result.counts.iterations
    assert [record.iteration for record in result.history] == list(range(result.counts.iterations + 1))
    assert np.array_equal(pdsqp.solve(problem).x, result.x)


def touching(steps):
    """A least-effort path that a parameter bends, whose ceiling it touches at one point of a fine grid."""
    curvature = scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(steps - 1, steps + 1))
    rows = scipy.sparse.hstack([curvature * steps, -scipy.sparse.eye_array(steps - 1) / steps], format="csr")
    weights = np.repeat([0.0, 1 / steps], [steps + 1, steps - 1])
    upper = np.repeat([0.1, np.inf], [steps + 1, steps - 1])
    lower = np.full(upper.size, -np.inf)
    lower[[0, steps]] = upper[[0, steps]] = 0.0
    return pdsqp.Problem(
        objective=lambda x, p: weights @ (x + p) ** 2 / 2,
        gradient=lambda x, p: weights * (x + p),
        hessian=lambda x, y, p: scipy.sparse.diags_array(weights),
        constraints=lambda x, p: rows @ x,
        jacobian=lambda x, p: rows,
        x0=np.zeros(upper.size),
        x_lower=lower,
        x_upper=upper,
        c_lower=0,
        c_upper=0,
        parameters=1.0,
    )


def test_a_point_that_came_back_is_offered_again_at_the_partners_end():
    early = {"extends": "interior", "update": {"offer_at": 1e-2}}
    result = pdsqp.solve(envelope(800), {"partner": early})
    assert [phase.name.partition("-")[0] for phase in result.phases] == ["sqp", *["interior", "sqp"] * 2]
    assert result.certificate == "second_order" and kinds(result)[-1] != "interior"


@pytest.mark.parametrize(("most", "certificate"), [(2000, "second_order"), (0, "first_order")])
def test_the_partner_finishes_alone_if_too_many_bounds_are_in_doubt(most, certificate):
    late = {"extends": "interior", "update": {"offer_at": 1e-30, "unclear_bounds": most}}
    result = pdsqp.solve(touching(2000), {"qp": Caller(at=0), "partner": late})
    assert result.certificate == certificate and result.objective == pytest.approx(0.015, rel=1e-5)
    assert (result.x[1000] == 0.1) == (certificate == "second_order")


def test_analyses_of_an_interior_result_find_the_exact_active_set():
    problem = touching(2000)
    result = pdsqp.solve(problem, "interior")
    assert result.success and kinds(result)[-1] == "interior"
    found = pdsqp.sensitivity(problem, result)
    assert found.message == "The solution is differentiable."
    # The multiplier at the middle cancels the lift t(1 − t)/2 there with the cubic of a point load.
    t = np.linspace(0, 0.5, 1001)
    assert found.x[:1001, 0] == pytest.approx(t * (1 - t) / 2 - t * (3 - 4 * t**2) / 8, abs=1e-5)
    assert not pdsqp.explain(problem, result).dependent


def test_a_convex_qp_and_a_warm_start_need_no_partner():
    assert "interior" not in kinds(pdsqp.solve(envelope(800, bend=0.0)))
    cold = pdsqp.solve(envelope(800))
    assert "interior" not in kinds(pdsqp.solve(envelope(800, bend=5.1), warm_start=cold))


def test_any_component_can_call_on_the_partner_whose_active_set_the_owner_makes_exact(capsys):
    result = pdsqp.solve(hs71(), {"qp": Caller()}, verbose=True)
    assert result.objective == pytest.approx(HS71_OBJECTIVE) and kkt_error(hs71(), result) < 1e-7
    assert "interior" in kinds(result) and kinds(result)[-1] != "interior"
    assert result.x[0] == 1.0 and result.certificate == "second_order"
    log = capsys.readouterr().out
    assert log.count("sqp ended: switch; interior is next") == 1
    assert log.count("interior ended: switch; sqp is next") == 1


def test_without_a_partner_the_call_does_nothing():
    result = pdsqp.solve(hs71(), {"qp": Caller(), "partner": "none"})
    assert result.success and "interior" not in kinds(result)


def test_the_owner_goes_on_when_its_partner_fails():
    partner = {"qp": Failing(), "restoration": "none"}
    result = pdsqp.solve(hs71(), {"qp": Caller(), "partner": partner, "fallback": "none"})
    assert result.success and result.objective == pytest.approx(HS71_OBJECTIVE)


def test_the_iteration_limit_covers_the_partner():
    result = pdsqp.solve(hs71(), {"qp": Caller()}, max_iterations=4)
    assert result.status == "iteration_limit" and result.counts.iterations == 4


def test_the_interior_method_declines_complementarity_and_leaves_no_gap_in_the_history(capsys):
    problem = changed(
        quadratic(np.eye(2), [-1, -2], np.ones((1, 2)), x0=[1, 2], x_lower=0, c_upper=0),
        constraints=lambda x: [x[0] * x[1]],
        jacobian=lambda x: [x[::-1]],
        hessian=lambda x, y: np.array([[1, -y[0]], [-y[0], 1]]),
    )
    result = pdsqp.solve(problem, {"qp": Caller(at=0)}, verbose=True)
    assert result.success and result.x == pytest.approx([0, 2], abs=1e-6)
    assert "declined: complementarity" in capsys.readouterr().out
    assert len(result.history) == result.counts.iterations + 1


def test_a_partner_is_written_out_and_follows_a_swap_that_it_shares():
    recipe = Recipe({"hessian": "bfgs"})
    assert recipe.partner.hessian == recipe.hessian and recipe.partner.qp == Recipe("interior").qp
    assert Recipe(recipe.to_dict()) == recipe


def test_a_crawl_with_a_shifted_hessian_can_take_a_detour_by_bfgs():
    """A long slope with ripples, where each shift is far larger than the slope's own curvature."""
    n = 10
    spring = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    problem = pdsqp.Problem(
        objective=lambda x: x @ spring @ x / 2 - 200 * x.sum() - 100 * np.cos(x).sum(),
        gradient=lambda x: spring @ x - 200 + 100 * np.sin(x),
        hessian=lambda x, y: spring + np.diag(100 * np.cos(x)),
        x0=np.arange(n) / n,
    )
    result, without = pdsqp.solve(problem, {"hessian": {"detour_after": 50}}), pdsqp.solve(problem)
    assert result.certificate == "second_order" and result.counters["detours"] >= 1
    assert result.counts.iterations < without.counts.iterations / 2


def test_a_stored_solution_without_multipliers_is_not_thrown_to_the_interior():
    n = 300
    target = np.append(np.linspace(0, 2, n), np.zeros(n))
    problem = pdsqp.Problem(
        objective=lambda z: (z - target) @ (z - target) / 2,
        gradient=lambda z: z - target,
        constraints=lambda z: z[:n] ** 3 - z[n:],
        jacobian=lambda z: scipy.sparse.diags_array([3 * z[:n] ** 2, -1], offsets=[0, n], shape=(n, 2 * n)),
        hessian=lambda z, y: scipy.sparse.diags_array(1 - np.append(6 * y * z[:n], np.zeros(n))),
        x0=np.full(2 * n, 0.5),
        x_upper=0.7,
        c_lower=0,
        c_upper=0,
    )
    answer = pdsqp.solve(problem)
    again = changed(problem, x0=answer.x)
    eager = {"large": 0, "one_qp_up_to": 0, "iterations": 1}
    kept, thrown = (
        pdsqp.solve(again, {"monitors": {"hard-qp": eager | {"old_answers": key}}}) for key in (True, False)
    )
    assert "interior" not in kinds(kept) and "interior" in kinds(thrown)
    assert kept.success and kept.objective == pytest.approx(answer.objective, rel=1e-8)


def test_a_warm_start_that_proves_infeasible_is_not_restarted():
    first = pdsqp.solve(hs71())
    tight = changed(hs71(), x_upper=np.full(4, 3.0))
    quick = pdsqp.solve(tight, warm_start=first)
    slow = pdsqp.solve(tight, {"strategy": {"restart_warm": True}}, warm_start=first)
    assert (quick.status, slow.status) == ("infeasible", "infeasible")
    assert (len(quick.phases), len(slow.phases)) == (1, 4)


def test_a_run_by_differences_keeps_what_bfgs_has_learnt_past_the_late_switch():
    recipe = {"monitors": {"hard-qp": {"late": 2}}}
    exact, differenced = (
        pdsqp.solve(problem, recipe) for problem in (hs71(), hs71(gradient=None, jacobian=None, hessian=None))
    )
    assert "interior" in kinds(exact) and "interior" not in kinds(differenced)
    assert differenced.success and differenced.objective == pytest.approx(HS71_OBJECTIVE)
