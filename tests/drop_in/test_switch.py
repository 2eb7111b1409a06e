"""`replace_ipopt` and `pdsqp run`."""

import subprocess
import sys
from pathlib import Path

import attrs
import casadi
import pyomo.environ as pyo
import pytest
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

import pdsqp
from pdsqp.base.records import Status
from pdsqp.cli import main
from pdsqp.frontends.ipopt import run
from pdsqp.frontends.ipopt.options import read_options

SCRIPT = """
import sys
from casadi import *
x = SX.sym("x")
for limit in 0, 50:
    options = {"ipopt": {"max_iter": limit, "print_level": 0, "mu_init": 1}}
    found = nlpsol("s", "ipopt", {"x": x, "f": cosh(x - 2)}, options)()
print(__name__, sys.argv[1:], round(float(found["x"]), 5))
"""


def nlpsol(**options):
    x = casadi.SX.sym("x")
    return casadi.nlpsol("s", "ipopt", {"x": x, "f": (x - 2) ** 2}, {"ipopt.print_level": 0, **options})


def test_the_end_of_a_block_puts_everything_back():
    def state():
        return [dict(vars(IPOPT)), dict(vars(casadi.Opti)), sys.meta_path[:], sys.modules.get("cyipopt")]

    before = state()
    with pytest.raises(ZeroDivisionError), pdsqp.replace_ipopt() as solves:
        import cyipopt
        from cyipopt.scipy_interface import minimize_ipopt

        assert cyipopt is pdsqp.cyipopt and minimize_ipopt is cyipopt.minimize_ipopt
        assert (solves.count, solves.last) == (0, None) and pyo.SolverFactory("ipopt").available()
        nlpsol()()
        raise ZeroDivisionError
    assert state() == before and nlpsol().class_name() == "IpoptInterface"
    assert solves.count == 1 and solves.last.x == pytest.approx([2])


def test_replacements_nest_and_each_has_its_recipe():
    outer, inner = pdsqp.replace_ipopt("pdsqp"), pdsqp.replace_ipopt("dcpdsqp")
    nlpsol()()
    inner.restore(), inner.restore()
    nlpsol()()
    outer.restore()
    assert (outer.count, inner.count) == (2, 1)
    assert (outer.last.recipe, inner.last.recipe) == (pdsqp.Recipe("pdsqp"), pdsqp.Recipe("dcpdsqp"))


def test_a_bad_recipe_replaces_nothing():
    with pytest.raises(pdsqp.RecipeError, match="default"):
        pdsqp.replace_ipopt("defualt")
    assert nlpsol().class_name() == "IpoptInterface"


def test_a_script_in_a_process_of_its_own_imports_only_its_own_tool():
    Path("a b.py").write_text(
        f"{SCRIPT}assert not {{'pyomo', 'cvxpy', 'openmdao'}} & {{*sys.modules}}\nexit(7)"
    )
    words = [sys.executable, "-m", "pdsqp", "run", "--recipe", "pdsqp", "a b.py", "--recipe", "-AMPL", "-v"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (7, "__main__ ['--recipe', '-AMPL', '-v'] 2.0\n")
    note, summary = done.stderr.splitlines()
    assert note.endswith("no effect here: mu_init")
    assert summary.startswith("pdsqp: 2 solves (1 iteration_limit, 1 optimal) in ")


@pytest.mark.parametrize(
    ("text", "status", "said"),
    [
        ("import beside", 0, ""),
        ("raise SystemExit('no data')", 1, "no data\n"),
        ("1 / 0", 1, "ZeroDivisionError"),
        ("def", 1, "SyntaxError"),
        ("raise KeyboardInterrupt", 130, "KeyboardInterrupt"),
    ],
)
def test_how_a_script_ends(capsys, text, status, said):
    Path("folder").mkdir(), Path("folder/beside.py").touch(), Path("folder/model.py").write_text(text)
    assert main(["run", "folder/model.py"]) == status
    errors = capsys.readouterr().err
    assert said in errors and errors.endswith("pdsqp: 0 solves\n") and "runpy" not in errors


def test_a_module_and_a_script_that_is_missing(capsys):
    Path("a_model.py").write_text(SCRIPT)
    assert main(["run", "-m", "a_model", "1"]) == 0 and "['1'] 2.0" in capsys.readouterr().out
    assert main(["run", "absent.py"]) == main(["run"]) == 2
    assert "absent.py: there is no such script" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "message", "status"),
    [(1e-7, "A kink.", "optimal"), (1e-5, "A kink.", "stalled"), (1e-7, None, "stalled")],
)
def test_a_stall_within_ipopts_acceptable_tol_is_a_success(monkeypatch, error, message, status):
    problem = pdsqp.Problem(objective=lambda x: (x[0] - 1) ** 2, gradient=lambda x: 2 * (x - 1), x0=[0.0])
    wrong = pdsqp.Problem(objective=problem.objective, gradient=lambda x: 2 * (x - 3), x0=[0.0])
    message = message or pdsqp.solve(wrong).message
    stall = attrs.evolve(pdsqp.solve(problem), status=Status.STALLED, dual_error=error, message=message)
    monkeypatch.setattr(run, "solve", lambda *_, **__: stall)
    assert run.run_problem(problem, read_options([]), []).status == "stalled"
    with pdsqp.replace_ipopt():
        result = run.run_problem(problem, read_options([]), [])
    assert result.status == status and message in result.message
