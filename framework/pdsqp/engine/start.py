"""Set a recipe to work: the first point, the scaling, the storage and the first multipliers."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

import numpy as np

from pdsqp.base.arrays import (
    Vector,
    clip,
    count,
    entry_squares,
    filled,
    largest,
    nonzeros,
    row_sizes,
    smallest,
    squares,
)
from pdsqp.base.errors import ProblemError
from pdsqp.iteration.history import History
from pdsqp.iteration.multipliers import least_squares_multipliers
from pdsqp.iteration.phases import Start
from pdsqp.iteration.run import Run
from pdsqp.linalg.kkt import KKTSystem
from pdsqp.linalg.storage import DenseStorage, SparseStorage, Storage
from pdsqp.problems import validation
from pdsqp.problems.evaluator import Evaluator
from pdsqp.problems.iterate import Iterate
from pdsqp.problems.model import Model, Undefined
from pdsqp.problems.problem import Problem
from pdsqp.problems.scaling import Scales, choose_scales
from pdsqp.problems.sizes import estimate_sizes
from pdsqp.problems.suggested_sizes import WithSuggestedSizes
from pdsqp.recipes.recipe import Recipe
from pdsqp.result import Result

TINY_ROW, TINY_DIFFERENCED_ROW = 1e-12, 1e-6
"""A row this small is measured, to see whether it is only rounding. Differences magnify that."""


class Memory:
    """What a result keeps for a warm start besides x, y and z."""

    def __init__(self, regularization: float, scales: Vector | None, scaling: Scales | None = None) -> None:
        # Results pickled by the first release give `scales`, which lack the variables' and are not used.
        self.regularization, self.scaling = regularization, scaling
        # A list, because `pop` hands the analysis to one solve even when threads race for it.
        self.analysis: list[tuple[object, Storage, Any]] = []

    def __reduce__(self) -> tuple[type, tuple[float, None, Scales | None]]:
        return Memory, (self.regularization, None, self.scaling)


def read_start(problem: Problem, warm_start: Any) -> Start:
    """The problem's own start, unless there is a warm one."""
    if warm_start is None:
        return Start(problem.x0, problem.y0, problem=problem)
    return read_warm_start(warm_start, problem.x0.size, problem)


def read_warm_start(warm_start: Any, n: int, problem: Problem | None = None) -> Start:
    """From a result, a tuple (x, y, z) or a dict with those keys."""
    memory = None
    parts: tuple[Any, ...]
    if isinstance(warm_start, Result):
        parts, memory = (warm_start.x, warm_start.y, warm_start.z), warm_start._memory
    elif isinstance(warm_start, Mapping) and "x" in warm_start and warm_start.keys() <= set("xyz"):
        parts = warm_start["x"], warm_start.get("y"), warm_start.get("z")
    elif isinstance(warm_start, tuple | list) and len(warm_start) == 3:
        parts = tuple(warm_start)
    else:
        raise ProblemError("warm_start must be a Result, a tuple (x, y, z), or a dict with those keys.")
    x = validation.finite_vector("warm_start x", parts[0], n)
    y = None if parts[1] is None else validation.finite_vector("warm_start y", parts[1])
    z = None if parts[2] is None else validation.finite_vector("warm_start z", parts[2], n)
    return Start(x, y, z, memory, is_warm=True, problem=problem)


def start_run(
    recipe: Recipe, evaluator: Evaluator, history: History, start: Start, is_new: bool = True
) -> tuple[Run, Memory]:
    """A run at its first iterate, which is recorded if it `is_new`; and what its result will keep."""
    problem = evaluator.problem
    x = clip(start.x, problem.x_lower, problem.x_upper)
    f, c = evaluator.values(x)
    if not isfinite(f + squares(c)):
        raise Undefined(evaluator.culprit_at(x))
    gradient, jacobian = evaluator.derivatives(x)
    n, m = x.size, c.size
    is_again = start.is_warm and start.memory and m and type(jacobian) is not np.ndarray
    # The share of [H Jᵀ; J 0] that J fills. An H that is dense shows later, in the predicted fill.
    method, density = recipe.factorization, 2 * nonzeros(jacobian) / (n + m) ** 2
    is_dense = (method.wants_dense_again if is_again else method.wants_dense)(n + m, density)
    if not isfinite(squares(gradient) + entry_squares(jacobian)):
        raise Undefined(evaluator.culprit_at(x))
    scales = start.scales or _first_scales(recipe, evaluator, x, start)
    model = Model(evaluator, scales.factors, is_dense, scales.units, scales.sizes)
    y = filled(0.0, 0, m)
    if start.y is not None:
        y = validation.vector("The starting y", start.y, m) * model.objective_scale / model.row_scale
    first = model.evaluate(model._standard_point(x), y, reset_slacks=True)
    if first is None or not model.differentiate(first):
        raise Undefined("the scaled problem")
    memory = Memory(0.0, None, scales)
    kkt = _kkt_system(recipe, model, history, start.memory, memory)
    kkt.check_work, kkt.count = history.check_work, history.count_in_time
    run = Run(recipe, model, kkt, history)
    run.scales, run.is_warm, run.is_handed_over = scales, start.is_warm, start.is_handed_over
    if start.is_warm and count(model.movable[n:]):
        _activate_slacks(model, first)
    if m and start.y is None and recipe.settings.initial_multipliers == "least-squares":
        first.y = least_squares_multipliers(model, run.kkt, first)
        first.z = first.g - first.jacobian_transpose_times(first.y)
    history.counts.iterations += is_new and bool(history.records)  # the way to a phase's start is a step too
    model.has_moved = start.scales is not None
    run.begin(first, is_new)
    if start.memory and start.memory.regularization:
        run.parameters.regularization = min(run.parameters.regularization, start.memory.regularization)
    return run, memory


def _first_scales(recipe: Recipe, evaluator: Evaluator, x: Vector, start: Start) -> Scales:
    problem, method = evaluator.problem, recipe.settings.scaling
    known = start.memory.scaling if start.memory else None
    is_stated = not (problem.x_scale is problem.c_scale is problem.objective_scale is None)
    known = known if known and known.sizes.rows.size == evaluator.m else None
    if known and known.method == method and not is_stated:
        return known._replace(revisions=0) if known.revisions else known
    sample = evaluator.sample(x, "problem-hessian" in recipe.hessian.provides)
    if problem.c_scale is not None and problem.c_scale.ndim:
        validation.vector("c_scale", problem.c_scale, evaluator.m)
    sizes, tiny = estimate_sizes(problem, sample), TINY_DIFFERENCED_ROW if evaluator.is_inexact else TINY_ROW
    if problem.c_scale is None and smallest(sizes.rows) < tiny:
        from pdsqp.problems.numerical.cancellation import with_cancelled_rows  # few solves come to this

        if count(is_tiny := (sizes.rows < tiny) & (row_sizes(sample.jacobian) < TINY_DIFFERENCED_ROW)):
            sizes = with_cancelled_rows(evaluator, x, sizes, is_tiny)
    if isinstance(problem, WithSuggestedSizes):
        sizes = problem.nearer_to_suggestion(sizes)
    if known:  # a warm start may itself have run off
        sizes = sizes._replace(first_x=known.sizes.first_x, first_rows=known.sizes.first_rows)
    return choose_scales(recipe, problem, sample, sizes, is_start=True)


def _kkt_system(recipe: Recipe, model: Model, history: History, old: Memory | None, new: Memory) -> KKTSystem:
    method, n, m = recipe.factorization, model.n, model.m
    if model.is_dense:
        return KKTSystem(n, m, DenseStorage(n, m), method, method.start(), history.counts)
    key = method, n, m
    try:
        analysis = (old.analysis if old else []).pop()
    except IndexError:
        analysis = None
    if analysis is None or analysis[0] != key:
        analysis = key, SparseStorage(n, m), method.start()
    new.analysis.append(analysis)
    return KKTSystem(n, m, analysis[1], method, analysis[2], history.counts)


def _activate_slacks(model: Model, first: Iterate) -> None:
    """Put each slack on the bound that its multiplier points at, so that its row starts active."""
    n = model.n
    significant = np.abs(first.y) > 1e-10 * max(1.0, largest(first.y))
    bound = np.where(first.y > 0, model.lower[n:], model.upper[n:])
    first.x[n:] = np.where(significant & np.isfinite(bound), bound, first.x[n:])
    first.c = first.values - first.x[n:]
