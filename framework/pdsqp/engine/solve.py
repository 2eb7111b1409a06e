"""`solve`: check the arguments, run the recipe, and report."""

from collections.abc import Callable
from itertools import starmap
from math import inf
from typing import Any

import numpy as np

from pdsqp.base.arrays import clip, copied
from pdsqp.base.errors import ProblemError
from pdsqp.base.records import Minimum, Record, Status
from pdsqp.engine import limits
from pdsqp.engine.driver import LIMITS, Driver
from pdsqp.engine.reformulation import Restated
from pdsqp.engine.start import read_start
from pdsqp.engine.summary import print_summary
from pdsqp.iteration.history import History, Snapshot
from pdsqp.iteration.log import Log
from pdsqp.iteration.phases import Outcome, Start
from pdsqp.problems.constant_rows import without_met_constants
from pdsqp.problems.evaluation import evaluator_for
from pdsqp.problems.problem import Problem
from pdsqp.recipes.recipe import Recipe, RecipeLike, as_recipe
from pdsqp.result import Result


def solve(
    problem: Problem,
    recipe: RecipeLike = "default",
    *,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    warm_start: Any = None,
    callback: Callable[[Snapshot], Any] | None = None,
    verbose: bool | Log = False,
) -> Result:
    """Find a local solution of `problem`.

    Args:
        recipe: a name, the path of a TOML file, a dict of the same shape, or a `Recipe`.
        tolerance: the KKT error to reach; by default the recipe's, which is 1e-8 in all built-ins.
        max_iterations: by default the recipe's.
        time_limit: in seconds. It acts within one evaluation or one factorization.
        warm_start: an earlier `Result`, or its (x, y, z). A result also passes on μᴿ, the scaling,
            and the ordering and analysis of a sparse KKT matrix.
        callback: called after each iteration with an object that has `iteration`, `x`, `y`,
            `objective`, `residual`, `primal_error` and `dual_error`. It stops the solve by
            returning True or raising `StopIteration`.
        verbose: print a line for each iteration.

    Ctrl-C ends the solve with the status "stopped" and the best point so far. An exception in one
    of the problem's functions comes through unchanged.
    """
    if not isinstance(problem, Problem):
        raise ProblemError(f"solve takes a Problem, not a {type(problem).__name__}; load reads a file.")
    if callback is not None and not callable(callback):
        raise ProblemError(f"callback must be a function, but is a {type(callback).__name__}.")
    recipe = limits.with_limits(as_recipe(recipe), tolerance, max_iterations)
    settings, seconds, start = recipe.settings, limits.seconds(time_limit), read_start(problem, warm_start)
    with np.errstate(all="ignore"):  # a trial point may overflow, and that only shortens the step
        restated = Restated(without_met_constants(problem, settings.tolerance), recipe, start)
        callback = callback and restated.callback(callback)
        history = History(settings.tolerance, settings.max_iterations, seconds, callback, verbose)
        result = restated.answer(_solved(restated.problem, recipe, history, restated.start), history)
        if restated.withdraws(result, history):
            result = restated.answer(_solved(restated.problem, recipe, history, restated.start), history)
    if verbose and not isinstance(verbose, Log):
        print_summary(result)
    return result


def _solved(problem: Problem, recipe: Recipe, history: History, start: Start) -> Result:
    is_qp = getattr(getattr(problem.hessian, "function", problem.hessian), "is_of_qp", False)
    is_qp = is_qp and "no-inertia" not in recipe.factorization.provides  # only the inertia shows convexity
    if is_qp and problem.gradient and recipe.quadratic.takes_model(start.x.size + problem.c_lower.size):
        from pdsqp.engine.quadratic_model import solve_as_qp  # few solves come to this

        if result := solve_as_qp(problem, recipe, history, start):
            return result
    evaluator = evaluator_for(problem, history.counts)
    evaluator.check_time = history.check_time
    driver = Driver(recipe, evaluator, history)
    outcome = driver.solve(start)
    point = outcome._point or history.best()
    if point is None:
        x, f = clip(start.x, problem.x_lower, problem.x_upper), np.nan
        constraints = np.full(evaluator.m or 0, np.nan)
        if evaluator._first is not None and outcome.ending in LIMITS:
            x, f, constraints = evaluator._first
        y, z, record = np.zeros(constraints.size), np.zeros(x.size), Record(0, f, inf, inf, inf)
        history.records.append(record)
    else:
        x, record = copied(point.model.user_point(point.iterate.x)), point.record
        y, z = point.model.user_multipliers(point.iterate)
        constraints = point.iterate.values / point.model.row_scale
    return Result(
        status=outcome.ending if isinstance(outcome.ending, Status) else Status(outcome.ending),
        message=f"{outcome.message} {history.fault}" if history.fault else outcome.message,
        certificate=outcome.certificate,
        objective=record.objective,
        x=x,
        y=y,
        z=z,
        constraints=constraints,
        primal_error=record.primal_error,
        dual_error=record.dual_error,
        counts=history.counts,
        counters=history.counters,
        history=history.records,
        phases=history.phases,
        minima=list(starmap(_minimum, driver.minima)),
        solved_by=point.phase if point else None,
        recipe=recipe,
        memory=driver.memory,
    )


def _minimum(outcome: Outcome, starts: int) -> Minimum:
    point = outcome._point
    assert point is not None
    y = point.model.user_multipliers(point.iterate)[0]
    return Minimum(point.record.objective, outcome.x.copy(), y, outcome.certificate, starts)
