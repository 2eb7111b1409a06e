import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import pdsqp
from pdsqp.quadratic.copositivity import (
    Budget,
    Cone,
    delete_constraint,
    exchange_constraints,
    release_constraints,
    search_faces,
)
from quadratic import oracle

seeds = st.integers(0, 2**32)

PRODUCT = np.array([[0.0, -1.0], [-1.0, 0.0]])
HORN = scipy.linalg.circulant([1.0, -1, 1, 1, -1])
"""Copositive, though not the sum of a semidefinite and a nonnegative matrix."""


@pytest.mark.parametrize("lower", [0, -1], ids=["example 2.2", "example 5.1"])
def test_the_papers_examples_leave_the_origin(lower):
    result = pdsqp.solve_qp(PRODUCT, [0, 0], x_lower=lower, x_upper=1, x0=[0, 0])
    assert (result.objective, result.certificate) == (-1, "local_minimizer")


def test_500_box_qps_against_enumeration():
    stayed = 0
    for seed in range(500):
        qp = oracle.box_qp(seed)
        result = pdsqp.solve_qp(**qp, x0=np.zeros(qp["g"].size))
        assert result.certificate == "local_minimizer"
        oracle.assert_first_order(qp, result)
        is_weak = np.abs(result.z) <= oracle.ZERO
        signs = np.eye(is_weak.size)
        rays = np.vstack((signs[is_weak & (result.x < 1 - 1e-9)], -signs[is_weak & (result.x > 1e-9)]))
        assert oracle.is_copositive(rays @ qp["H"] @ rays.T)
        stayed += not result.x.any()
    assert 100 < stayed < 400


@settings(max_examples=300)
@given(seeds)
def test_degenerate_vertices_against_enumeration(seed):
    qp = oracle.degenerate_qp(seed)
    result = pdsqp.solve_qp(**qp)
    assert result.certificate == "local_minimizer"
    oracle.assert_first_order(qp, result)
    assert oracle.is_local_minimizer(qp, result)


@given(seeds, st.integers(0, 3))
def test_a_small_budget_gives_no_wrong_certificate(seed, budget):
    qp = oracle.degenerate_qp(seed)
    result = pdsqp.solve_qp(**qp, budget=budget)
    assert result.success
    assert (
        oracle.is_local_minimizer(qp, result)
        if result.certificate == "local_minimizer"
        else ("could not be decided" in result.message)
    )


def test_horns_matrix_is_proved_unless_the_budget_runs_out():
    assert pdsqp.solve_qp(HORN, np.zeros(5), x_lower=0).certificate == "local_minimizer"
    result = pdsqp.solve_qp(HORN, np.zeros(5), x_lower=0, budget=2)
    assert (result.status, result.certificate) == ("optimal", "second_order")
    assert "could not be decided within the budget" in result.message


def test_curvature_that_needs_three_bounds_at_once():
    result = pdsqp.solve_qp(1.6 * np.eye(3) - 0.6, np.zeros(3), x_lower=0, x_upper=1)
    assert result.objective == pytest.approx(-0.3)


def test_a_dead_point_can_hide_a_ray():
    qp = {"H": PRODUCT, "g": np.zeros(2), "x_lower": 0}
    oracle.assert_ray(qp, pdsqp.solve_qp(**qp))


def test_a_row_outside_the_working_set_can_make_a_minimizer():
    result = pdsqp.solve_qp(PRODUCT, [0, 0], [[1, 1], [2, 1]], c_upper=0, x_lower=0)
    assert (result.objective, result.certificate) == (0, "local_minimizer")


@pytest.mark.parametrize("lower", [0, -1], ids=["regular", "artificial"])
def test_one_product_among_more_zero_multipliers_than_are_enumerated(lower):
    n = 400
    H = scipy.sparse.eye_array(n, format="lil")
    H[7, 390] = H[390, 7] = -2
    H[0, 0] = H[1, 1] = 0
    H[0, 1] = H[1, 0] = 5 * (lower == 0)  # the least eigenvector, but not a feasible one
    H[2, 2] = 0
    result = pdsqp.solve_qp(H, np.zeros(n), x_lower=lower, x_upper=1)
    assert result.objective == pytest.approx(-1)


def test_many_bounds_that_only_add_curvature_are_proved():
    H = scipy.sparse.kron(scipy.sparse.eye_array(500), -PRODUCT)
    assert pdsqp.solve_qp(H, np.zeros(1000), x_lower=0).certificate == "local_minimizer"


@given(seeds)
def test_the_rank_one_update_equals_a_new_solve(seed):
    random = np.random.default_rng(seed)
    A, factor = random.normal(size=(4, 6)), random.normal(size=(6, 6))
    H = factor @ factor.T + np.eye(6)

    def solved(rows):
        K = np.block([[H, rows.T], [rows, np.zeros((len(rows),) * 2)]])
        solution = np.linalg.inv(K)[:, 6:]
        return solution[:6], -solution[6:]  # (3.2), and Lemma 4.1

    pivot = seed % 4
    for updated, fresh in zip(
        delete_constraint(*solved(A), pivot), solved(np.delete(A, pivot, 0)), strict=True
    ):
        np.testing.assert_allclose(updated, fresh, rtol=1e-6, atol=1e-8)


@given(seeds)
def test_algorithm_6_1_resolves_a_semidefinite_matrix(seed):
    random = np.random.default_rng(seed)
    factor, is_regular = random.normal(size=(6, 3)), random.random(6) < 0.7
    cone = Cone(factor @ factor.T, np.eye(6)[is_regular], 1e-10)
    assert release_constraints(cone, np.eye(6), is_regular)[0] is None


@settings(max_examples=150)
@given(seeds)
def test_both_searches_agree_with_enumeration(seed):
    random = np.random.default_rng(seed)
    n = random.integers(2, 6)
    is_regular, extra = random.random(n) < 0.8, random.normal(size=(random.integers(3), n))
    normals = np.vstack((np.eye(n)[is_regular], extra / np.linalg.norm(extra, axis=1, keepdims=True)))
    cone = Cone(oracle.symmetric(random, n), normals, 1e-10)
    is_copositive = oracle.least_curvature(cone.theta, np.empty((0, n)), normals) > -1e-9
    exchanged = exchange_constraints(cone, is_regular, Budget(100))
    for is_decided, v in exchanged, (True, search_faces(cone, Budget(1000))):
        if is_decided:
            assert is_copositive if v is None else v @ cone.theta @ v < 0 and (normals @ v > -1e-8).all()


def test_algorithm_8_1_goes_on_after_a_step_of_zero():
    # The row forbids the only direction that lowers −x₁x₂ + x₂², and the exchange shows it.
    normals = np.vstack((np.eye(2), np.array([-1, 1]) / np.sqrt(2)))
    cone = Cone(PRODUCT + np.diag([0, 2]), normals, 1e-10)
    assert exchange_constraints(cone, np.ones(2, bool), Budget(10)) == (True, None)
