"""Pyomo calls the installed command."""

import os
import sys
import sysconfig
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError

import pdsqp


@pytest.fixture
def solver(monkeypatch):
    folders = Path(sys.executable).parent, sysconfig.get_path("scripts")
    monkeypatch.setenv("PATH", os.pathsep.join(map(str, folders)), prepend=os.pathsep)
    return pyo.SolverFactory("asl:pdsqp")


def test_pyomo_finds_the_solver_and_its_version(solver):
    assert solver.available()
    assert solver.version()[:2] == tuple(map(int, pdsqp.__version__.split(".")[:2]))


@pytest.mark.parametrize("sign", [1, -1], ids=["minimize", "maximize"])
def test_values_and_duals(solver, sign):
    # The terms are separate, so each dual is the slope of one term in its bound.
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(7), initialize=1)
    x[4].setlb(2)
    x[5].setub(-3)
    model.at_least = pyo.Constraint(expr=x[0] >= 1.5)
    model.at_most = pyo.Constraint(expr=pyo.exp(x[1]) <= pyo.exp(-1))
    model.equal = pyo.Constraint(expr=x[2] ** 3 == 8)
    model.between = pyo.Constraint(expr=(-9, 2 * x[3], -8))
    model.slack = pyo.Constraint(expr=x[6] <= 10)
    model.goal = pyo.Objective(expr=sign * (sum(x[i] ** 2 for i in x) + 1), sense=sign)
    for name in "dual", "ipopt_zL_out", "ipopt_zU_out":
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))

    pyo.assert_optimal_termination(solver.solve(model, options={"tol": 1e-9}))

    def close(values):
        return pytest.approx(values, abs=1e-6)

    assert [x[i].value for i in x] == close([1.5, -1, 2, -4, 2, -3, 0])
    duals = [sign * model.dual[row] for row in model.component_data_objects(pyo.Constraint)]
    assert duals == close([3, -2 * pyo.exp(1), 4 / 12, -4, 0])
    assert [sign * model.ipopt_zL_out[x[i]] for i in x] == close([0, 0, 0, 0, 4, 0, 0])
    assert [sign * model.ipopt_zU_out[x[i]] for i in x] == close([0, 0, 0, 0, 0, -6, 0])


@pytest.fixture
def model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=3)
    model.goal = pyo.Objective(expr=pyo.cosh(model.x))
    return model


def test_an_infeasible_model(solver, model):
    model.never = pyo.Constraint(expr=model.x**2 <= -1)
    assert solver.solve(model, load_solutions=False).solver.termination_condition == "infeasible"


def test_a_limit_still_returns_its_point(solver, model):
    assert solver.solve(model, options={"max_iter": 1}).solver.termination_condition == "maxIterations"
    assert abs(model.x.value) < 3


def test_an_integer_variable_is_refused_by_name(solver, model, caplog):
    model.x.domain = pyo.Integers
    with pytest.raises(ApplicationError):
        solver.solve(model, symbolic_solver_labels=True)
    assert "integer variables are not supported" in caplog.text and "variable 'x'" in caplog.text
