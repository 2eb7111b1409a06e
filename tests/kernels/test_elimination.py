"""The sparse elimination in a fixed order, against dense solves and eigenvalues."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from kernels.comparison import LAYOUTS, MISFITS, SHAPES, SPOILERS, assert_alike, needs_compiled_code
from pdsqp import kernels
from pdsqp.linalg.fixed_order import Elimination

PRECISIONS = [False, pytest.param(True, marks=needs_compiled_code)]
SYSTEMS = {
    "seed": SHAPES["seed"],
    "size": st.integers(1, 40),
    "density": st.sampled_from([0.0, 0.1, 0.3, 1.0]),
}


def pattern_of(whole):
    """The upper triangle, with ones where `factor` puts its diagonal."""
    return scipy.sparse.csc_array(np.triu(whole, 1) + np.eye(len(whole)))


def dominant(seed, size, density):
    random = np.random.default_rng(seed)
    half = np.triu(random.uniform(-1, 1, (size, size)) * (random.random((size, size)) < density), 1)
    whole = half + half.T + np.diag(random.choice([-1.0, 1.0], size) * size)
    return whole, pattern_of(whole), random.normal(size=size)


@pytest.mark.parametrize("in_pairs", PRECISIONS)
@given(**SYSTEMS)
def test_it_has_the_dense_solution_and_the_signs_of_the_eigenvalues(in_pairs, seed, size, density):
    whole, half, rhs = dominant(seed, size, density)
    elimination, positive = Elimination(half), (np.linalg.eigvalsh(whole) > 0).sum()
    assert elimination.has_pairs == kernels.is_compiled()
    assert elimination.factor(half, np.zeros(size), in_pairs) == (0, 0)
    assert elimination.factor(half, whole.diagonal(), in_pairs) == (positive, size - positive)
    assert elimination.solve(rhs) == pytest.approx(np.linalg.solve(whole, rhs), abs=1e-12)


@needs_compiled_code
@given(**SYSTEMS)
def test_it_agrees_with_its_twin_also_after_pairs(seed, size, density):
    whole, half, rhs = dominant(seed, size, density)

    def calls(kind):
        elimination = kind(half)
        yield elimination.fill, elimination.work
        for in_pairs in True, False:
            yield elimination.factor(half, whole.diagonal(), in_pairs), elimination.solve(rhs)

    assert_alike(Elimination, calls)


@needs_compiled_code
@pytest.mark.parametrize("seed", range(5))
def test_pairs_are_accurate_with_pivots_that_ruin_doubles(seed):
    """Each row has two entries, so the order takes the rows first, and their pivots are −1e-16."""
    random, n, m = np.random.default_rng(seed), 12, 4
    root, jacobian = random.normal(size=(n, n)), np.kron(np.eye(m, n // 2), [1.0, 1.0])
    jacobian *= random.uniform(1, 2, (m, n))
    whole = np.block([[root @ root.T / n + np.eye(n), jacobian.T], [jacobian, -1e-16 * np.eye(m)]])
    half, rhs = pattern_of(whole), random.normal(size=n + m)
    elimination, exact = Elimination(half), np.linalg.solve(whole, rhs)
    assert elimination.factor(half, whole.diagonal(), True) == (n, m)
    assert elimination.solve(rhs) == pytest.approx(exact, abs=1e-11)
    elimination.factor(half, whole.diagonal(), False)
    assert elimination.solve(rhs) != pytest.approx(exact, abs=1e-4)


@needs_compiled_code
@pytest.mark.parametrize("in_pairs", [False, True])
def test_odd_arrays_are_converted_or_refused(in_pairs):
    whole, half, rhs = dominant(0, 9, 0.3)
    elimination, diagonal = Elimination(half), whole.diagonal().copy()
    for how in LAYOUTS:
        elimination.factor(half, SPOILERS[how](diagonal.copy()), in_pairs)
        assert whole @ elimination.solve(SPOILERS[how](rhs.copy())) == pytest.approx(rhs)
    for how in MISFITS:
        with pytest.raises(ValueError, match="must have shape"):
            elimination.factor(half, SPOILERS[how](diagonal), in_pairs)
        with pytest.raises(ValueError, match="must have shape"):
            elimination.solve(SPOILERS[how](rhs))
    with pytest.raises(ValueError, match="must have shape"):
        elimination.factor(pattern_of(np.ones((9, 9))), diagonal, in_pairs)
    for special in np.nan, np.inf:
        assert elimination.factor(half, np.append(diagonal[1:], special), in_pairs) == (0, 0)
