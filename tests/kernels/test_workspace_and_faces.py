"""The compiled bases of `KKTSystem` and `Subproblem` answer as their twins do."""

import inspect
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from kernels.arguments import Draw
from kernels.comparison import (
    LAYOUTS,
    MISFITS,
    SHAPES,
    SPOILERS,
    assert_alike,
    assert_same,
    needs_compiled_code,
)
from pdsqp.base.records import Counts
from pdsqp.interfaces import Subproblem
from pdsqp.iteration.faces import Faces
from pdsqp.kernels import TWINS
from pdsqp.linalg.factors import Inertia
from pdsqp.linalg.workspace import Workspace

pytestmark = needs_compiled_code


class Storage:
    """W itself if `is_dense`, and else the U with U + Uᵀ = W."""

    low_rank = None

    def __init__(self, size, is_dense):
        self.matrix = self.whole = np.zeros((size, size))
        self.diagonal, self.multiply, self.is_dense = self.whole.diagonal(), self.whole.dot, is_dense

    def load(self, hessian, jacobian):
        n, jacobian = jacobian.shape[1], scipy.sparse.csr_array(jacobian).toarray()
        self.whole[:n, :n], self.whole[n:, :n], self.whole[:n, n:] = hessian, jacobian, jacobian.T
        if not self.is_dense:
            self.matrix = scipy.sparse.csc_array(np.triu(self.whole) - np.diag(self.diagonal) / 2)


def system(base, d, is_dense=True, error=0.0):
    """With an `error`, factors that are not dense need refinement."""

    class System(base):
        def _factored_by_method(self, raises):
            inside = self._inside
            part = (self._storage.whole + np.diag(self._diagonal))[np.ix_(inside, inside)]
            values, inverse = np.linalg.eigvalsh(part), np.zeros((d.size, d.size))
            inverse[np.ix_(inside, inside)] = np.linalg.inv(part) * (1 + error)
            inertia = Inertia(int((values > 0).sum()), int((values < 0).sum()), 0)
            return SimpleNamespace(solve=inverse.dot, inertia=inertia, cost=0)

        def _mend(self, raises):
            self._raise_mu(self.mu)

        def _accurate_solution(self, rhs, attempt):
            return self._refined(rhs, attempt, 1e-12 * attempt[4])[:2]

    return System(d.n, d.m, Storage(d.size, is_dense), Counts(), 99 if is_dense else None)


def hessian(d):
    half = d.random.normal(size=(d.n, d.n))
    return (half + half.T) / d.n + np.diag(d.random.choice([9.0, 9.0, -9.0], d.n))


def jacobian(d):
    return d.jacobian() / 512


@given(is_dense=st.booleans(), error=st.sampled_from([0.0, 1e-3]), **SHAPES)
def test_a_workspace_factors_solves_and_multiplies(is_dense, error, seed, n, m, form):
    def calls(base):
        d = Draw(seed, n, m, form)
        kkt = system(base, d, is_dense, error)
        kkt.load(hessian(d), jacobian(d), 0.25, d.mask(d.size))
        for _ in range(4):
            yield kkt.is_consistent(), kkt._inertia, kkt._inside, kkt._weights, kkt._counts.kkt_matrices
            yield np.concatenate(kkt.solve(d.random.normal(size=d.size), d.random.normal(size=m)))
            yield kkt.multiply(*d.whole(), *d.rows()), kkt.slopes(*d.whole(2), *d.rows())
            yield kkt.diagonal_share(0.25, 0.5)
            if d.either(True, False):
                kkt.set_free(d.either(kkt.free.copy(), d.mask(d.size)))
            else:
                kkt.set_shift(d.random.choice([0.0, 0.5, 2.0], d.size))

    assert_alike(Workspace, calls)


def subproblem(kind, d):
    kkt, origin = system(Workspace if kind is Faces else TWINS["Workspace"], d), d.iterate()
    origin.J = jacobian(d)
    lower, upper = -d.random.choice([0.0, 0.75, np.inf], d.size), d.random.choice([0.0, 1.5, np.inf], d.size)
    run = SimpleNamespace(kkt=kkt, iterate=origin, step_bounds=(lower, upper), no_step=np.zeros(d.size))
    run.model, run.dual_tolerance, run.counts = SimpleNamespace(movable=lower < upper), 1e-6, Counts()
    run.check_time, run._during_qp, run._monitor_states = (
        tuple,
        [(lambda _, qp, seen: seen.append(qp.iterations), 0)],
        [[]],
    )
    faces = kind(run, origin.g, origin.y, d.either(origin.y, *d.rows()), lower, upper, run.no_step)
    parameters = SimpleNamespace(
        radius=d.either(0.5, np.inf), proximal=d.either(0.0, 0.5), regularization=0.25
    )
    parameters.diagonal = d.maybe(d.random.random(d.size))
    held = [~d.mask(d.size) & np.isfinite(bound) for bound in (lower, upper)]
    faces._pose(parameters, d.maybe(held), hessian(d))
    return faces


@given(**SHAPES)
def test_faces_are_posed_and_crossed(seed, n, m, form):
    def calls(kind):
        faces = subproblem(kind, d := Draw(seed, n, m, form))
        yield faces.lower, faces.upper, faces.start, faces.kkt.free, faces.kkt.shift
        yield np.concatenate(faces.minimize_on_face(faces.start, faces.y))
        p, y = np.clip(d.random.normal(size=d.size), faces.lower, faces.upper), d.random.normal(size=m)
        yield faces.residuals(p, y), faces.multipliers(p, y), np.concatenate(faces.minimize_on_face(p, y))
        *vectors, free, changes = faces.exchange(p, y)
        yield np.concatenate(vectors), free, changes  # together, since z may be nothing but rounding
        yield faces.advance(p, y, *d.whole(), *d.rows(), d.either(0.0, 0.5, 1.0)), faces.kkt.free
        faces.dual_scale = d.either(1.0, 0.5)
        step = faces.step(p, y, *d.whole(), kind="local")
        yield step.p, step.q, step.z, step.kind, step.subproblem is faces
        for _ in range(11):
            faces.tick()
        yield faces.iterations, faces._run.counts.qp_iterations, faces._run._monitor_states

    assert_alike(Faces, calls)


@given(is_special=st.booleans(), **SHAPES)
def test_the_ratio_and_sign_tests_with_ties_infinities_and_nan(is_special, seed, n, m, form):
    def calls(kind):
        faces, d = subproblem(kind, Draw(seed, n, m, form)), Draw(seed, n, m, form, is_special)
        yield faces.sign_errors(*d.whole(2))
        yield faces.longest_step(*d.whole(2))

    assert_alike(Faces, calls)


@pytest.mark.parametrize(
    "name",
    [
        "kkt.solve",
        "kkt.multiply",
        "kkt.slopes",
        "residuals",
        "minimize_on_face",
        "multipliers",
        "sign_errors",
        "longest_step",
        "advance",
        "exchange",
    ],
)
def test_odd_arrays_are_converted_or_refused(name):
    d = Draw(0, 4, 3)
    sizes = {"kkt.slopes": (7, 7, 3), "sign_errors": (7, 7), "longest_step": (7, 7), "advance": (7, 3, 7, 3)}
    arguments = [d.vector(size) for size in sizes.get(name, (7, 3))]

    def answer(place, spoil):
        faces = subproblem(Faces, Draw(0, 4, 3))
        method = getattr(faces.kkt if "." in name else faces, name.removeprefix("kkt."))
        return method(*(spoil(each.copy()) if k == place else each for k, each in enumerate(arguments)))

    for place in range(len(arguments)):
        for how in LAYOUTS:
            assert_same(answer(place, SPOILERS[how]), answer(place, np.copy))
        for how in MISFITS:
            with pytest.raises(ValueError, match="must have shape"):
                answer(place, SPOILERS[how])


@pytest.mark.parametrize("how", MISFITS)
def test_a_box_a_free_set_or_a_shift_of_another_shape_raises(how):
    faces = subproblem(Faces, Draw(0, 4, 3))
    faces.lower = wrong = SPOILERS[how](np.zeros(7))
    for call in faces.kkt.set_free, faces.kkt.set_shift, lambda _: faces.longest_step(np.ones(7), np.ones(7)):
        with pytest.raises(ValueError, match="must have shape"):
            call(wrong > 0)


@pytest.mark.parametrize("inertia", [Inertia(3, -1, 0), Inertia(2, 1, -1)])
def test_a_count_that_an_update_has_made_negative_is_a_wrong_inertia(inertia):
    class System(Workspace):
        def _factored_by_method(self, raises):
            return SimpleNamespace(solve=np.negative, inertia=inertia, cost=0)

        def _mend(self, raises):
            self._is_current = True

    kkt = System(1, 1, Storage(2, False), Counts(), None)
    kkt.load(np.eye(1), np.eye(1), 0.1, np.array([True, False]))
    assert not kkt.is_consistent()


def test_a_subproblem_shows_the_arguments_of_its_constructor():
    assert list(inspect.signature(Subproblem).parameters) == list(
        inspect.signature(TWINS["Faces"]).parameters
    )
