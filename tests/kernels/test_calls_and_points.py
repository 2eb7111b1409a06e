"""The compiled bases of `Evaluator` and `Model` answer as their twins do."""

import numpy as np
import pytest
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
from pdsqp.problems.calls import Calls
from pdsqp.problems.points import Points

pytestmark = needs_compiled_code


def evaluator(base, d):
    """Of functions that give new random numbers at each call, so that a call too many or too few shows."""

    class Evaluator(base):
        objective_noise, is_inexact, slope_noise = 0.5, False, None

    problem = d.problem()
    problem.x0, problem.maximize = np.ones(d.n), d.either(True, False)
    problem.objective, problem.gradient = lambda x: d.number(), lambda x: d.vector(d.n)
    problem.constraints = (lambda x: d.vector(d.m)) if d.m else None
    problem.jacobian, problem.hessian = lambda x: d.jacobian(), lambda x, y: d.matrix(d.n, d.n, True)
    return Evaluator(problem, Counts())


def model(base, d):
    class Model(base):
        def _mend_hessian(self, entries):
            entries[~np.isfinite(entries)] = 0.0

    scales, x_scale = (d.either(1.0, 2.0) ** d.mask(size) for size in (d.m + 1, d.n))
    sizes = d.sizes()._replace(first_x=d.maybe(d.random.random(d.n) / 1e4))
    return Model(evaluator(Calls, d), scales, d.either(True, False), x_scale, sizes)


@given(is_special=st.booleans(), **SHAPES)
def test_calls_are_counted_and_remembered(is_special, seed, n, m, form):
    def calls(base):
        own = evaluator(base, d := Draw(seed, n, m, form, is_special))
        points, multipliers = (np.zeros(n), np.ones(n)), (np.zeros(m), np.ones(m))
        for _ in range(4):
            x = d.either(*points)
            yield own.values(x), own.derivatives(x), own.hessian(x, d.either(*multipliers))
            yield own.counts, own.m, own._first

    assert_alike(Calls, calls)


@given(is_special=st.booleans(), **SHAPES)
def test_points_are_evaluated_and_measured(is_special, seed, n, m, form):
    def calls(base):
        own = model(base, d := Draw(seed, n, m, form, is_special))
        yield own.lower, own.upper, own.movable, own.user_unit, own._typical, own.objective_scale
        yield own.has_bounds, own.is_scaled, own.objective_noise, own.is_noisy
        yield own.rows_with_bounds_below(2.0), own._standard_point(d.vector(n))
        x = d.vector(d.size)
        yield own.user_point(x), own.has_strayed(x), own.on_bounds(x), own.off_bounds(x, 0.5)
        yield own._landing(d.iterate(), *d.whole(), d.maybe(*d.rows()), d.bounds(), d.bounds())
        x, y = np.clip(d.random.normal(size=d.size), own.lower, own.upper), d.random.normal(size=m)
        yield (point := own.evaluate(x, y, d.either(True, False))), x
        yield own.derivatives(x), own.hessian(x, y, d.either(True, False))
        if point is not None:
            yield own.violation(point), (is_finite := own.differentiate(point))
            if is_finite:
                yield point.g, point.J, point.z, own.user_multipliers(point)
                yield own._errors(point, d.maybe((2.0, 3.0)))

    assert_alike(Points, calls)


CALLS = {
    "values": lambda own, x: own.evaluator.values(x[3:]),
    "evaluate": lambda own, x: own.evaluate(x, np.ones(3)),
    "has_strayed": lambda own, x: own.has_strayed(x),
    "on_bounds": lambda own, x: own.on_bounds(x),
    "off_bounds": lambda own, x: own.off_bounds(x, 0.5),
    "hessian": lambda own, x: own.hessian(np.ones(7), x[4:]),
}


@pytest.mark.parametrize("name", CALLS)
def test_odd_arrays_are_converted_or_refused(name):
    def answer(spoil):
        return CALLS[name](model(Points, Draw(0, 4, 3)), spoil(np.arange(7.0)))

    for how in LAYOUTS:
        assert_same(answer(SPOILERS[how]), answer(np.copy))
    for how in MISFITS:
        with pytest.raises(ValueError, match="must have shape"):
            answer(SPOILERS[how])
