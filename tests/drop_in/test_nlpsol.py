"""`nlpsol` and `Opti`, against the Ipopt that comes with CasADi."""

import pickle
import subprocess

import casadi
import numpy as np
import pytest
from casadi.tools import struct_symSX
from numpy.testing import assert_allclose

import pdsqp

QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}


def disc(kind=casadi.SX):
    x, radius = kind.sym("x", 3), kind.sym("radius")
    g = casadi.vertcat(casadi.sumsqr(x) - radius**2, 2 * x[1], x[0] * x[2])
    return {"x": x, "p": radius, "f": casadi.sumsqr(x - casadi.DM([3, 4, -1])), "g": g}


@pytest.mark.parametrize("kind", [casadi.SX, casadi.MX])
@pytest.mark.parametrize("options", [{}, {"expand": True}, {"detect_simple_bounds": True}])
def test_every_output_of_several_calls(kind, options):
    ours = pdsqp.nlpsol("s", "ipopt", disc(kind), QUIET | options)
    theirs = casadi.nlpsol("s", "ipopt", disc(kind), QUIET)
    for call in {"p": 2, "ubg": [0, 1, 9]}, {"p": 3, "ubg": [0, 99, 9], "lbx": [-9, -9, 0.5], "x0": 1}:
        found, right = ours(**call), theirs(**call)
        for name in right:
            assert_allclose(found[name], right[name], atol=1e-6, err_msg=name)
        assert all(ours.stats()[key] == theirs.stats()[key] for key in ("success", "return_status"))
    assert_allclose(pickle.loads(pickle.dumps(ours))(**call)["x"], right["x"], atol=1e-6)


def test_a_graph_outlives_the_solver_and_has_its_derivative():
    radius = casadi.MX.sym("radius")
    x = pdsqp.nlpsol("s", "pdsqp", disc(), QUIET)(p=radius, ubg=[0, 99, 9])["x"]
    graph = casadi.Function("graph", [radius], [x, casadi.jacobian(x, radius)])
    del x
    pdsqp.nlpsol("another", "pdsqp", disc(), QUIET)
    way = np.array([[3], [4], [-1]]) / 26**0.5
    assert_allclose(graph(2), [2 * way, way], atol=1e-6)


def test_structs_and_a_hessian_of_the_users():
    w, sigma = struct_symSX(["a", "b"]), casadi.SX.sym("sigma")
    nothing = [casadi.SX.sym(name, 0) for name in "py"]
    hessian = casadi.Function("h", [w.cat, nothing[0], sigma, nothing[1]], [sigma * 2 * casadi.SX.eye(2)])
    solver = pdsqp.nlpsol(
        "s",
        "ipopt",
        {"x": w, "f": (w["a"] - 1) ** 2 + w["b"] ** 2, "g": 2 * w.cat},
        QUIET | {"hess_lag": hessian},
    )
    assert float(w(solver(x0=w(5), ubx=w(0.5))["x"])["a"]) == 0.5 and solver.stats()["n_call_nlp_hess_l"]


def test_jit_compiles_the_derivatives(monkeypatch, tmp_path):
    monkeypatch.undo()  # for the compiler
    monkeypatch.chdir(tmp_path)
    solver = pdsqp.nlpsol("s", "ipopt", disc(), QUIET | {"jit": True, "compiler": "shell"})
    assert float(solver(p=1, ubg=[0, 99, 9])["f"]) == pytest.approx((26**0.5 - 1) ** 2)


def test_failures_and_bad_input():
    solver = pdsqp.nlpsol("s", "ipopt", disc(), QUIET)
    solver(p=1, lbx=2, ubg=0)
    assert solver.stats()["return_status"] == "Infeasible_Problem_Detected"
    with pytest.raises(RuntimeError, match="error_on_fail"):
        pdsqp.nlpsol("s", "ipopt", disc(), QUIET | {"error_on_fail": True})(p=1, lbx=2, ubg=0)
    with pytest.raises(RuntimeError, match="x_lower"):
        solver(lbx=1, ubx=0)
    for options, cause in (
        ({"max_iter": 1}, "ipopt.max_iter"),
        ({"ipopt.tool": 1}, "'tol'"),
        ({"discrete": [True]}, "Integer"),
    ):
        with pytest.raises(pdsqp.ProblemError, match=cause):
            pdsqp.nlpsol("s", "ipopt", disc(), options)


def opti_answers():
    opti, seen = casadi.Opti(), []
    x, radius = opti.variable(2), opti.parameter()
    opti.set_linear_scale(x, 4, 1)
    rows = casadi.sumsqr(x) <= radius**2, x[1] >= -3
    opti.minimize(3 * x[0] + 4 * x[1]), opti.subject_to(rows[0]), opti.subject_to(rows[1])
    opti.solver("ipopt", {"print_time": False}, QUIET["ipopt"])
    opti.callback(lambda k: seen.append((k, opti.debug.value(x))))
    solutions = []
    for value in 5, 2:
        opti.set_value(radius, value)
        solutions.append(opti.solve())
    assert seen[0][0] == 0 and np.allclose(seen[-1][1], opti.value(x)) and solutions[0].stats()["success"]
    opti.callback()
    found = [each.value(casadi.vertcat(x, opti.f, *map(opti.dual, rows))) for each in solutions]
    function = opti.to_function("f", [radius], [x])
    opti.subject_to(x[0] >= 9)
    with pytest.raises(RuntimeError, match="Infeasible_Problem_Detected"):
        opti.solve()
    assert opti.debug.value(x).shape == (2,) and not opti.stats()["success"]
    return np.concatenate(found), function


def test_opti():
    with pdsqp.replace_ipopt() as solves:
        ours, function = opti_answers()
        assert_allclose(function(4).T, [[-(7**0.5), -3]])  # CasADi's own forgets the scales here
    assert solves.count == 4
    assert_allclose(ours, opti_answers()[0], atol=1e-6)


def test_other_solvers_are_left_alone(solves):
    opti = casadi.Opti()
    opti.minimize(((x := opti.variable()) - 1) ** 2)
    opti.solver("ipopt"), opti.solver("sqpmethod", {"qpsol": "qrqp"})
    assert opti.solve().value(x) == pytest.approx(1) and solves.count == 0


def test_a_model_of_parameters_alone(solves):
    opti = casadi.Opti()
    opti.minimize((p := opti.parameter()) ** 2)
    opti.set_value(p, 3), opti.solver("ipopt")
    assert opti.solve().value(opti.f) == 9
    solver = pdsqp.nlpsol("s", "ipopt", {"x": casadi.MX(0, 1), "p": p, "f": p**2, "g": p}, QUIET)
    assert float(solver(p=3, ubg=4)["lam_p"]) == -6 and solver.stats()["success"]
    solver(p=3, ubg=2)
    assert solver.stats()["return_status"] == "Infeasible_Problem_Detected"


def test_a_library_of_the_generated_code_stands_for_the_model(monkeypatch, tmp_path):
    monkeypatch.undo()  # for the compiler
    monkeypatch.chdir(tmp_path)
    pdsqp.nlpsol("s", "ipopt", disc(), QUIET).generate_dependencies("disc.c")
    subprocess.run(["cc", "-fPIC", "-shared", "disc.c", "-o", "disc.so"], check=True)
    found = pdsqp.nlpsol("s", "ipopt", "./disc.so", QUIET)(p=2, ubg=[0, 99, 9])
    assert_allclose(found["x"], np.array([[6], [8], [-2]]) / 26**0.5, atol=1e-6)
