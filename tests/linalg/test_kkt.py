"""The KKT system against dense linear algebra on the matrix that it stands for."""

import attrs
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, reject
from hypothesis import strategies as st

import pdsqp
from cases import chain, random_blocks, seeds
from pdsqp.base.records import Counts
from pdsqp.interfaces import KKTSystem, LowRankHessian, Stalled
from pdsqp.linalg.storage import DenseStorage, SparseStorage
from pdsqp_factorizations.auto import Auto

METHODS = {
    "lapack": "lapack",
    "qdldl": "qdldl",
    "feral": "feral",
    "auto, dense": {"use": "auto", "refactor_up_to": 0},
    "auto, sparse": {"use": "auto", "dense_up_to": 0},
}
each_method = pytest.mark.parametrize("method", METHODS)
orders = {"seed": seeds, "n": st.integers(1, 7), "m": st.integers(0, 4)}
WORST_CONDITION = 1e6


class Twin:
    """A KKT system, and its blocks in standard form with the slacks written out."""

    def __init__(self, method, n, m, cost=None):
        component = pdsqp.Recipe({"factorization": METHODS[method]}).factorization
        self.is_dense, self.counts = component.wants_dense(n + m, 0.0), Counts()
        storage = (DenseStorage if self.is_dense else SparseStorage)(n, m)
        used = component if cost is None else WithCost(component, cost)
        self.kkt = KKTSystem(n, m, storage, used, component.start(), self.counts)

    def load(self, hessian, jacobian, mu, free):
        is_low_rank, m = isinstance(hessian, LowRankHessian), len(jacobian)
        self.hessian = np.pad(hessian.toarray() if is_low_rank else hessian, (0, m))
        self.jacobian = np.hstack((jacobian, -np.eye(m)))
        stored = np.asarray if self.is_dense else scipy.sparse.csr_array
        self.kkt.load(hessian if is_low_rank else stored(hessian), stored(jacobian), mu, free)

    def check(self, random):
        kkt, free = self.kkt, self.kkt.free
        hessian, rows = self.hessian + np.diag(kkt.shift), self.jacobian[:, free]
        matrix = np.block([[hessian[np.ix_(free, free)], rows.T], [rows, -kkt.mu * np.eye(kkt.m)]])
        eigenvalues = np.linalg.eigvalsh(matrix)
        if abs(eigenvalues).min(initial=1) * WORST_CONDITION < abs(eigenvalues).max(initial=1):
            reject()
        assert kkt.inertia == (sum(eigenvalues > 0), sum(eigenvalues < 0), 0)
        assert kkt.is_consistent() == (sum(eigenvalues < 0) == kkt.m)

        r, t = random.standard_normal(free.size), random.standard_normal(kkt.m)
        p, q = kkt.solve(r, t)
        expected = np.linalg.solve(matrix, np.concatenate((r[free], t)))
        assert np.concatenate((p[free], -q)) == pytest.approx(
            expected, abs=1e-7 * abs(expected).max(initial=1)
        )
        assert not p[~free].any()

        product, change = kkt.multiply(r, t)
        assert product == pytest.approx(hessian @ r - t @ self.jacobian)
        assert change == pytest.approx(self.jacobian @ r)

    def change_at_random(self, random):
        kkt = self.kkt
        index = random.integers(kkt.free.size)
        if random.random() < 0.6:
            (kkt.fix if kkt.free[index] else kkt.release)(index)
        else:
            shift = kkt.shift.copy()
            shift[index] = random.choice([0.0, 0.5, 30.0])
            kkt.set_shift(shift)


class WithCost:
    """Factors that claim to be dear, so that even a tiny matrix is updated and not factored again."""

    def __init__(self, method, cost):
        self.method, self.cost, self.strengthen = method, cost, method.strengthen
        self.provides, self.plain_dense = method.provides, None

    def factor(self, *arguments):
        factors = self.method.factor(*arguments)
        factors.cost = self.cost
        return factors


@each_method
@given(**orders, mu=st.sampled_from([1e-4, 1e-2, 1.0]))
def test_inertia_and_solves_with_any_free_variables_and_slacks(method, seed, n, m, mu):
    random, twin = np.random.default_rng(seed), Twin(method, n, m)
    twin.load(*random_blocks(seed, n, m), mu, random.random(n + m) < 0.6)
    twin.check(random)


@each_method
@given(**orders, cost=st.sampled_from([None, 3]))
def test_updates_follow_any_sequence_of_fixing_releasing_and_shifting(method, seed, n, m, cost):
    random, twin = np.random.default_rng(seed), Twin(method, n, m, cost)
    twin.load(*random_blocks(seed, n, m), 0.1, random.random(n + m) < 0.6)
    for _ in range(8):
        twin.check(random)
        for _ in range(random.integers(1, 4)):
            twin.change_at_random(random)


@each_method
def test_single_changes_do_not_refactor(method):
    n, m = 12, 5
    random, twin = np.random.default_rng(0), Twin(method, n, m)
    twin.load(*random_blocks(0, n, m, shift=15), 0.1, np.arange(n + m) % 2 == 0)
    for _ in range(30):
        twin.check(random)
        twin.change_at_random(random)
    assert twin.counts.factorizations == 1


@each_method
def test_a_full_border_gives_way_to_a_new_factorization(method):
    n, m = 60, 5
    random, twin = np.random.default_rng(0), Twin(method, n, m)
    twin.load(*random_blocks(0, n, m, shift=30), 0.1, np.arange(n + m) < n)
    for index in range(n):
        twin.check(random)
        twin.kkt.fix(index)
    assert twin.counts.factorizations == 2


@each_method
@given(**orders, rank=st.integers(0, 3))
def test_a_low_rank_hessian_acts_as_the_matrix_it_stands_for(method, seed, n, m, rank):
    random, twin = np.random.default_rng(seed), Twin(method, n, m)
    weights = random.choice([-2.0, -0.3, 1.5], rank)
    hessian = LowRankHessian(random.uniform(0.5, 2, n), random.standard_normal((rank, n)), weights)
    twin.load(hessian, random.standard_normal((m, n)), 0.1, random.random(n + m) < 0.7)
    for _ in range(4):
        twin.check(random)
        twin.change_at_random(random)


@each_method
@given(**orders)
def test_a_pattern_may_grow_and_shrink_between_loads(method, seed, n, m):
    random, twin = np.random.default_rng(seed), Twin(method, n, m)
    for density in 0.1, 0.7, 0.3:
        hessian, jacobian = random_blocks(random.integers(1000), n, m)
        kept = np.triu(random.random((n, n)) < density) | np.eye(n, dtype=bool)
        jacobian *= random.random((m, n)) < density
        twin.load(hessian * (kept | kept.T), jacobian, 0.1, random.random(n + m) < 0.7)
        twin.check(random)


def test_slacks_and_the_rows_of_free_ones_never_reach_the_factorization():
    n, m = 3, 50
    twin = Twin("lapack", n, m)
    free = ~np.isin(np.arange(n + m), [n + 7, n + 20])
    twin.load(*random_blocks(0, n, m), 1e-2, free)
    assert twin.kkt.factors()[1].tolist() == [0, 1, 2, n + 7, n + 20]
    twin.check(np.random.default_rng(0))


@pytest.mark.parametrize("method", ["lapack", "feral", "auto, dense"])
def test_a_singular_matrix_is_not_consistent_and_has_no_solve(method):
    twin = Twin(method, 2, 0)
    twin.load(np.diag([1.0, 0.0]), np.empty((0, 2)), 1e-2, np.ones(2, bool))
    assert twin.kkt.inertia == (1, 0, 1) and not twin.kkt.is_consistent()
    with pytest.raises(Stalled, match="singular"):
        twin.kkt.solve(np.ones(2), np.empty(0))


@each_method
def test_repeated_rows_under_a_negligible_mu_still_give_the_step(method):
    twin, rows = Twin(method, 3, 3), np.array([[1.0, 2, 3]] * 3) / 7
    twin.load(np.eye(3), rows, 1e-30, np.arange(6) < 3)
    assert twin.kkt.is_consistent()
    assert twin.kkt.solve(np.zeros(6), np.ones(3))[0][:3] == pytest.approx([0.5, 1, 1.5], rel=1e-6)


@pytest.mark.parametrize("method", ["lapack", "qdldl"])
@given(**orders, is_low_rank=st.booleans())
def test_the_matrices_are_those_of_the_standard_form(method, seed, n, m, is_low_rank):
    random, twin = np.random.default_rng(seed), Twin(method, n, m)
    hessian, jacobian = random_blocks(seed, n, m)
    if is_low_rank:
        hessian = LowRankHessian(np.ones(n), random.standard_normal((2, n)), np.array([2.0, -0.5]))
    twin.load(hessian, jacobian, 0.1, random.random(n + m) < 0.6)
    twin.kkt.set_shift(random.random(n + m))
    hessian, jacobian = twin.kkt.matrices()
    assert hessian.format == jacobian.format == "csc"
    assert hessian.toarray() == pytest.approx(twin.hessian + np.diag(twin.kkt.shift))
    assert np.array_equal(jacobian.toarray(), twin.jacobian)


def test_a_thin_re_solve_is_sparse_and_has_the_answer_of_a_dense_one():
    kinds = []

    @attrs.frozen
    class Watched(Auto):
        def factor(self, matrix, primal, state):
            kinds.append(type(matrix) is np.ndarray)
            return Auto.factor(self, matrix, primal, state)

    first = pdsqp.solve(chain(60), {"factorization": Watched})
    assert set(kinds) == {True}
    kinds.clear()
    again = pdsqp.solve(chain(60, 1.01), {"factorization": Watched}, warm_start=first)
    assert set(kinds) == {False} and again.x == pytest.approx(pdsqp.solve(chain(60, 1.01)).x, abs=1e-7)
