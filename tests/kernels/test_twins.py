"""Each compiled function gives what its NumPy twin gives, and leaves the same in its arguments."""

import importlib
import inspect
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels.arguments import ARGUMENTS, Draw
from kernels.comparison import KERNELS, SHAPES, SPOILERS, assert_same, needs_compiled_code
from pdsqp.interfaces import largest
from pdsqp.kernels import TWINS

pytestmark = needs_compiled_code

CLASSES = {
    "Calls": "test_calls_and_points.py",
    "Points": "test_calls_and_points.py",
    "Workspace": "test_workspace_and_faces.py",
    "Faces": "test_workspace_and_faces.py",
    "Elimination": "test_elimination.py",
}
LONG = [(30, 20, "C"), (30, 20, "F"), (70, 60, "C"), (70, 60, "csc")]
"""Beyond where BLAS takes the products, LAPACK works in blocks, and the sizes are fitted iteratively."""


def outcome(function, arguments):
    """The result and the arguments afterwards, or the type of the error."""
    with np.errstate(all="ignore"):
        try:
            return function(*arguments), arguments
        except (ValueError, IndexError, TypeError) as error:
            return type(error)


def compare(name, make, is_plain=False):
    """The compiled code must take plain arguments itself, or the twin would be compared with the twin."""
    kernel = KERNELS[name]
    ours, theirs = outcome(kernel.compiled if is_plain else kernel, make()), outcome(TWINS[name], make())
    if name == "_factored":  # the twin factors in place
        ours, theirs = ours[0], theirs[0]
    assert_same(ours, theirs)


def drawn(name, *shape):
    with np.errstate(all="ignore"):
        return list(ARGUMENTS[name](Draw(*shape)))


def test_every_kernel_has_a_twin_and_is_tested():
    extension = importlib.import_module("pdsqp.kernels._compiled")
    compiled = {name for name, each in vars(extension).items() if type(each) is type(len)}
    assert compiled == KERNELS.keys() == ARGUMENTS.keys() == TWINS.keys() - CLASSES.keys()


@pytest.mark.parametrize("name", CLASSES)
def test_every_public_method_is_compiled_with_the_same_keywords_and_is_tested(name):
    native = getattr(importlib.import_module("pdsqp.kernels._compiled"), name)
    tests = Path(__file__).with_name(CLASSES[name]).read_text("utf-8")
    for member, twin in vars(TWINS[name]).items():
        if not member.startswith("_"):
            assert hasattr(native, member) and f".{member}" in tests, member
            if inspect.isfunction(twin):
                ours, theirs = (
                    inspect.signature(each).parameters for each in (getattr(native, member), twin)
                )
                assert [(each.name, each.default) for each in ours.values()] == [
                    (each.name, each.default) for each in theirs.values()
                ]


@pytest.mark.parametrize("name", ARGUMENTS)
@settings(max_examples=settings().max_examples // 2)
@given(is_special=st.booleans(), **SHAPES)
def test_with_empty_infinite_and_nan_entries(name, is_special, seed, n, m, form):
    if is_special:  # in NumPy's product with a vector of one entry, 0 · NaN is 0
        n, m = n + (n == 1), m + (m == 1)
    compare(name, lambda: drawn(name, seed, n, m, form, is_special), is_plain=not is_special)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_with_long_arrays(name):
    for shape in LONG:
        compare(name, lambda shape=shape: drawn(name, 0, *shape), is_plain=True)


@pytest.mark.parametrize("name", sorted(ARGUMENTS.keys() - {"_factored"}))
@settings(max_examples=settings().max_examples // 4)
@given(how=st.sampled_from(list(SPOILERS)), **SHAPES)
def test_an_odd_array_gives_the_result_or_the_error_of_the_twin(name, how, seed, n, m, form):
    def make():
        arguments = drawn(name, seed, n, m, form)
        if places := [k for k, each in enumerate(arguments) if type(each) is np.ndarray]:
            place = places[seed % len(places)]
            arguments[place] = SPOILERS[how](arguments[place].copy())
        return arguments

    compare(name, make)


@pytest.mark.parametrize(("array", "value"), [("indices", 3), ("indices", -1), ("indptr", 9), ("indptr", -1)])
def test_a_sparse_matrix_with_wrong_indices_raises(array, value):
    matrix = scipy.sparse.csr_array(np.eye(3))
    getattr(matrix, array)[1] = value
    with pytest.raises(ValueError, match="indices outside its shape"):
        KERNELS["times"](matrix, np.ones(3))


@pytest.mark.parametrize("how", ["not contiguous", "other byte order", "too short", "too long"])
def test_lapack_is_shown_only_arrays_that_fit(how):
    with pytest.raises(importlib.import_module("pdsqp.kernels._compiled").Declined):
        KERNELS["_factored"].compiled(SPOILERS[how](np.eye(5)))


@given(seed=SHAPES["seed"], size=st.integers(1, 80), density=st.sampled_from([0.05, 0.15, 1.0]))
def test_a_dense_factorization_has_the_inertia_and_the_solution_of_lapack(seed, size, density):
    random = np.random.default_rng(seed)
    half = np.triu(random.normal(size=(size, size)) * (random.random((size, size)) < density), 1)
    matrix = half + half.T + np.diag(random.normal(size=size) * random.choice([1e-3, 1.0], size))
    solve, inertia = KERNELS["_factored"].compiled(matrix.copy())
    assert inertia == TWINS["_factored"](matrix.copy())[1]
    assert inertia.positive == (np.linalg.eigvalsh(matrix) > 0).sum()
    solution = solve(rhs := random.normal(size=size))
    assert largest(matrix @ solution - rhs) <= 1e-12 * (1 + largest(solution))
    with pytest.raises(ValueError, match="must have shape"):
        solve(rhs[1:])
