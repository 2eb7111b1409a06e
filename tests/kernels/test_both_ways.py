"""A solve is the same with the compiled code and without it, whoever wrote its components."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest

import pdsqp
from cases import HS71_OBJECTIVE, chain, hs71, on_circle, rosenbrock
from kernels.comparison import needs_compiled_code
from pdsqp.interfaces import DenseFactors, Factorization, LineSearch, Move

PACKAGE, TESTS = Path(pdsqp.__file__).parent, Path(__file__).parents[1]
PURE = {"PDSQP_PURE_PYTHON": "1"}


def answers():
    problems = hs71(), hs71(hessian=None), rosenbrock(), on_circle(-1.0), chain(60)
    results = [pdsqp.solve(problem) for problem in problems]
    results += [pdsqp.solve(hs71(), recipe) for recipe in pdsqp.list_recipes()]
    return [(result.status, result.certificate, result.x.tolist()) for result in results]


def python(*words, **variables):
    run = subprocess.run([sys.executable, *words], env=os.environ | variables, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.strip()


def version(**variables):
    return python("-m", "pdsqp", "--version", **variables).removeprefix(f"pdsqp {pdsqp.__version__} ")


@needs_compiled_code
def test_pure_python_gives_the_same_statuses_and_answers():
    program = "import json; from kernels.test_both_ways import answers; print(json.dumps(answers()))"
    path = os.pathsep.join(map(str, (TESTS, *sys.path)))
    pure = json.loads(python("-c", program, PYTHONPATH=path, **PURE))
    for (status, certificate, x), theirs in zip(answers(), pure, strict=True):
        assert [status, certificate, pytest.approx(x, abs=1e-6)] == theirs


def test_the_version_says_which_it_is():
    assert version(**PURE) == "(pure Python: PDSQP_PURE_PYTHON is set)"


@needs_compiled_code
def test_a_binary_runs_only_with_the_files_that_it_was_built_from(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "pdsqp", ignore=shutil.ignore_patterns("__pycache__"))
    copy = {"PYTHONPATH": str(tmp_path)}
    assert version(**copy) == "(compiled)"
    for name in "kernels/faces.pxi", "base/arrays.py":
        source = (package / name).read_bytes()
        (package / name).write_bytes(source.replace(b"def ", b"def  "))
        assert version(**copy) == f"(pure Python: {name} has changed since the compiled code was built)"
        (package / name).write_bytes(source)
    for binary in package.glob("kernels/_compiled.*"):
        if binary.suffix in (".so", ".pyd"):
            binary.write_bytes(b"not a library")
    assert version(**copy).startswith("(pure Python: the compiled code does not load: ")


def factorization_whose_solutions_are(changed):
    class Changed(DenseFactors):
        def solve(self, rhs):
            return changed(super().solve(rhs))

    @attrs.frozen
    class Mine(Factorization):
        def wants_dense(self, size, density):
            return True

        def factor(self, matrix, primal, state):
            return Changed(np.asfortranarray(matrix))

    return {"factorization": Mine}


def test_a_subclass_may_return_an_array_of_another_layout():
    recipe = factorization_whose_solutions_are(lambda solution: np.repeat(solution, 2)[::2])
    assert pdsqp.solve(hs71(), recipe).objective == pytest.approx(HS71_OBJECTIVE)


def test_a_component_with_an_array_of_the_wrong_length_gets_an_error():
    @attrs.frozen
    class Short(LineSearch):
        def search(self, run, step, curvature, state):
            return Move(run.trial(step.p[:-1]), 1.0, step)

    too_long = factorization_whose_solutions_are(lambda solution: np.append(solution, 0.0))
    for recipe in too_long, {"linesearch": Short}:
        with pytest.raises(ValueError, match="shape"):
            pdsqp.solve(hs71(), recipe)


def test_ctrl_c_inside_a_kernel_stops_the_solve():
    def interrupted(solution):
        signal.raise_signal(signal.SIGINT)
        return solution

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = pdsqp.solve(hs71(), factorization_whose_solutions_are(interrupted))
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.status == "stopped" and np.isfinite(result.x).all()
