from itertools import pairwise

import numpy as np
from scipy.optimize import rosen, rosen_der, rosen_hess

import pdsqp
from pdsqp.testing import check_component


def through_the_valley(memory):
    problem = pdsqp.Problem(
        objective=rosen, gradient=rosen_der, hessian=lambda x, y: rosen_hess(x), x0=[-1.2, 1.0]
    )
    result = pdsqp.solve(problem, {"extends": "nonmonotone", "linesearch": {"memory": memory}})
    assert result.success
    np.testing.assert_allclose(result.x, 1.0, atol=1e-6)
    return [record.objective for record in result.history], result.counts.objective_evaluations


def test_it_keeps_the_contract_of_its_slot():
    check_component("linesearch", "nonmonotone")


def test_the_objective_rises_but_never_above_the_remembered_values():
    values, _ = through_the_valley(memory=5)
    assert any(after > before for before, after in pairwise(values))
    assert all(values[k] < max(values[max(k - 5, 0) : k]) for k in range(1, len(values)))


def test_a_memory_of_one_is_monotone_and_needs_more_evaluations():
    values, evaluations = through_the_valley(memory=1)
    assert values == sorted(values, reverse=True)
    assert evaluations > through_the_valley(memory=5)[1]
