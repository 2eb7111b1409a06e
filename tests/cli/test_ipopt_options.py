"""What each of Ipopt's options and suffixes does to a solve."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file

import pdsqp
from frontends.nl.writing import NEGATE, POWER, SUBTRACT, as_text, every_segment, model, v
from pdsqp.frontends.ipopt import run
from pdsqp.frontends.ipopt.names import IPOPT_NAMES
from pdsqp.frontends.ipopt.options import read_options
from pdsqp.frontends.ipopt.run import run_problem
from pdsqp.frontends.ipopt.table import OPTIONS

HS71 = (Path(__file__).parents[2] / "examples" / "hs71.nl").read_bytes()
QUARTIC = as_text(*model(1, (POWER, (SUBTRACT, v(0), 1), 4)))  # which Newton's method solves only linearly


@pytest.fixture
def solve(command, tmp_path, monkeypatch):
    """Gives the .sol file's content, with `output` and what `pdsqp.solve` was first called with."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("pdsqp_options", raising=False)
    calls = []
    monkeypatch.setattr(run, "solve", lambda *a, **k: calls.append((*a, k)) or pdsqp.solve(*a, **k))

    def solve(*options, content=HS71):
        Path("model.nl").write_bytes(content)
        first = len(calls)
        status, output, errors = command("model", "-AMPL", *options)
        assert (status, errors) == (0, "")
        with open("model.sol") as file:
            found = parse_asl_sol_file(file)
        found.output, (found.problem, found.recipe, found.keywords) = output, calls[first]
        return found

    return solve


def test_options_without_a_meaning_get_one_line(solve):
    found = solve("linear_solver=ma57", "mu_init", "0.1", "linear_solver=mumps", "print_level=0")
    assert found.output == "pdsqp: these options of Ipopt have no effect here: linear_solver, mu_init\n"
    known = {name for key, option in OPTIONS.items() for name in (key, *option.synonyms)}
    assert len(read_options((name, "1") for name in IPOPT_NAMES - known).idle) > 300


def test_limited_memory_alone_only_forbids_second_derivatives():
    problem = pdsqp.load(Path(__file__).parents[2] / "examples" / "hs71.nl")
    result = run_problem(problem, read_options([("hessian_approximation", "limited-memory")]), [])
    assert result.success and result.x[1] == pytest.approx(4.7429996)
    assert result.recipe.hessian == pdsqp.Recipe().hessian and not result.counts.hessian_evaluations


def test_limited_memory(solve):
    found = solve("hessian_approximation=limited-memory", "limited_memory_max_history=4")
    assert found.recipe.to_dict()["hessian"].items() >= {"use": "limited-memory", "memory": 4}.items()
    assert found.solve_code == 0 and found.primals[1] == pytest.approx(4.7429996)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ("constr_viol_tol=1e-2", 1e-8),
        ("tol=1e-3 constr_viol_tol=4e-5", 1e-6),  # the largest bound is 40
        ("tol=1e-3 dual_inf_tol=1e-5 compl_inf_tol=1e-4", 1e-5),
    ],
)
def test_every_tolerance_must_hold(solve, options, tolerance):
    assert solve(options).keywords["tolerance"] == pytest.approx(tolerance)


def test_acceptable_iterates_end_a_solve_early(solve):
    full = solve("tol=1e-14", "acceptable_tol=1e-2", "acceptable_iter=0", "recipe=pdsqp", content=QUARTIC)
    early = solve("tol=1e-14", "acceptable_tol=1e-2", "acceptable_iter=2", "recipe=pdsqp", content=QUARTIC)
    assert early.solve_code == 0 and "acceptable_tol" in early.message and "acceptable" not in full.message
    assert 4 * abs(full.primals[0] - 1) ** 3 < 1e-6 < 4 * abs(early.primals[0] - 1) ** 3 < 1e-2
    early = solve("tol=1e-14", "acceptable_tol=1e-2", "acceptable_iter=1")
    assert "acceptable_tol" in early.message
    z = early.problem.gradient(early.primals) - early.duals @ early.problem.jacobian(early.primals)
    assert early.var_suffixes["ipopt_zL_out"][0] == pytest.approx(z[0])


@pytest.mark.parametrize(
    ("options", "scaling", "x_scale", "objective_scale"),
    [
        ("", "sizes", None, None),
        ("nlp_scaling_method=user-scaling obj_scaling_factor=0.25", "sizes", None, 4),
        ("nlp_scaling_method=user-scaling recipe=pdsqp", "none", [0.4, 1, 1], None),
        ("nlp_scaling_method=gradient-based recipe=pdsqp", "gradient", None, None),
        ("nlp_scaling_method=none", "none", None, None),
    ],
)
def test_scaling(solve, options, scaling, x_scale, objective_scale):
    found = solve(options, content=as_text(*every_segment()))
    assert (found.recipe.settings.scaling, found.problem.objective_scale) == (scaling, objective_scale)
    np.testing.assert_equal(found.problem.x_scale, x_scale)
    assert scaling != "sizes" or found.problem.suggested[0].tolist() == [0.4, 1, 1]


def test_a_negative_factor_turns_the_sense(solve):
    hill = as_text(*model(1, (NEGATE, (POWER, (SUBTRACT, v(0), 2), 2))))
    assert solve("obj_scaling_factor=-1", content=hill).primals == pytest.approx([2])


def test_a_warm_start_from_an_interior_solution_needs_no_iteration(solve):
    cold = solve()
    x, z = [cold.primals[0] + 1e-9, *cold.primals[1:]], cold.var_suffixes["ipopt_zL_out"][0]
    segments = ["x4", *(f"{j} {value}" for j, value in enumerate(x))]
    segments += ["d2", *(f"{i} {value}" for i, value in enumerate(cold.duals)), "S4 1 ipopt_zL_in", f"0 {z}"]
    warm = solve("warm_start_init_point=yes", content=HS71 + "\n".join([*segments, ""]).encode())
    assert "after 0 iterations" in warm.message and warm.primals[0] == 1


def test_the_derivative_test_and_the_output_file(solve):
    found = solve("derivative_test=second-order", "output_file=my log.txt", "print_level=0")
    assert str(pdsqp.check_derivatives(found.problem)) in found.output and "iter" not in found.output
    solve("output_file=my log.txt", "file_append=yes")
    assert Path("my log.txt").read_text().count("EXIT: Optimal") == 2


@pytest.mark.parametrize(("name", "options"), [("ipopt.opt", []), ("a b.opt", ["option_file_name=a b.opt"])])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_options_file_has_the_last_word(solve, name, options, encoding):
    text = '# limits\r\n\r\n  max_iter\t2  # was 5\r\noutput_file "run #1.txt"\r\n#tol 1\r\nsb yes'
    Path(name).write_bytes(text.encode(encoding))
    found = solve("max_iter=9", *options)
    assert found.keywords["max_iterations"] == 2 and found.keywords["tolerance"] == 1e-8
    assert name in Path("run #1.txt").read_text()


def test_bad_files_are_named(command, solve):
    solve()
    assert "cannot write the output_file" in command("model", "-AMPL", "output_file=no/such.txt")[2]
    Path("ipopt.opt").write_text("tol 1e-6\nmax_itr 3\n")
    status, _, errors = command("model", "-AMPL")
    assert status == 2 and "ipopt.opt, line 2: There is no option 'max_itr'" in errors
    assert solve("option_file_name=''").solve_code == 0


def test_relax_integrality(solve, command):
    counts, records = model(1, (POWER, (SUBTRACT, v(0), 0.5), 2))
    content = as_text(counts | {"integers": "0 0 1 0 0"}, records)
    assert solve("relax_integrality=1", content=gzip.compress(content)).primals == pytest.approx([0.5])
    assert command("model", "-AMPL")[0] == command("solve", "model.nl")[0] == 2
    assert command("solve", "model.nl", "--relax-integrality")[0] == 0
