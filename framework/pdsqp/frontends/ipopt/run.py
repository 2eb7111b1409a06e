"""Solve a problem, or the model of an .nl file, as Ipopt's options say."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TextIO

import numpy as np

from pdsqp.base.arrays import Vector
from pdsqp.base.errors import ProblemError
from pdsqp.base.records import Record, Status
from pdsqp.engine.solve import solve
from pdsqp.frontends.ipopt import acceptable, limits, tally
from pdsqp.frontends.ipopt.log import IpoptLog
from pdsqp.frontends.ipopt.options import Options
from pdsqp.frontends.ipopt.relaxation import Relaxation
from pdsqp.frontends.ipopt.watch import Watch
from pdsqp.frontends.nl.model import Model
from pdsqp.frontends.nl.statement import problem_of
from pdsqp.iteration.history import Snapshot
from pdsqp.problems.constant_rows import without_met_constants
from pdsqp.problems.numerical.derivative_check import check_derivatives
from pdsqp.problems.problem import Problem
from pdsqp.problems.suggested_sizes import with_suggested_sizes
from pdsqp.recipes.composition import name_of
from pdsqp.recipes.recipe import Recipe
from pdsqp.result import Result

FINEST_TOLERANCE = 1e-12
"""A huge bound does not tighten the tolerance beyond this, where rounding begins to decide."""
MOST_CONTINUATIONS, MOST_FURTHER_ITERATIONS = 2, 30
INFINITE_BOUND = 1e19
NEAR_BOUND = 1e-4
"""How far, relative to a bound, an interior method leaves a variable that belongs on it: √1e-8."""

_SCALINGS = {
    "none": "none",
    "user-scaling": "none",
    "gradient-based": "gradient",
    "equilibration-based": "sizes",
}


def run_model(model: Model, options: Options, streams: Sequence[TextIO], earlier: Any = None) -> Result:
    """The result, with the log written to `streams`. `earlier` is a warm start, unless an option rules."""
    values = options.values
    if values.get("obj_scaling_factor", 1) < 0:
        model.maximize = not model.maximize
    problem = problem_of(model)
    if "warm_start_init_point" in values:
        sides = (model.suffixes.get((name, "x"), 0.0) for name in ("ipopt_zL_in", "ipopt_zU_in"))
        earlier = warm_start(problem, problem.y0, *sides) if values["warm_start_init_point"] else None
    return run_problem(problem, options, streams, earlier)


def run_problem(
    problem: Problem,
    options: Options,
    streams: Sequence[TextIO],
    earlier: Any = None,
    callback: Callable[[Snapshot, Record], bool] | None = None,
) -> Result:
    """As `run_model`. `callback` sees each iterate, and stops the solve by returning True.

    The options change `problem` in place: it may be of a subclass that its interface reads afterwards.
    """
    values, began, recipe = options.values, time.perf_counter(), _recipe(options)
    problem = _as_ipopt_reads_it(problem, values)
    problem = _scaled(problem, values, "estimated-scales" in recipe.scaling.provides)
    with _output_file(values) as files:
        notes, log = IpoptLog([*streams, *files]), IpoptLog([*streams] * options.has_log + files)
        if options.file and options.file.stat().st_size:
            log.note(f"read the options in {options.file}")
        _report_idle(options, notes)
        if values.get("derivative_test", "none") != "none":
            notes.note(_derivative_test(problem, values))
        watch = Watch(values, problem, log, callback)
        result = watch.ending(_solved(problem, recipe, values, earlier, watch, log))
        log.ending(problem, result, seconds := time.perf_counter() - began)
    for each in tally.OPEN:
        each._add(result, seconds)
    if tally.OPEN and result.status is Status.STOPPED and not watch.has_stopped:
        raise KeyboardInterrupt  # Ctrl-C is meant for the program, which may have many solves ahead
    return result


def _solved(
    problem: Problem, recipe: Recipe, values: Mapping[str, Any], earlier: Any, watch: Watch, log: IpoptLog
) -> Result:
    """A solve that is stuck may go on with wider bounds. Our tolerance is relative, so a success that exceeds
    an absolute limit goes on with a tighter one."""
    iterations = values.get("max_iterations", recipe.settings.max_iterations)
    seconds = min(values.get("time_limit", np.inf), values.get("max_cpu_time", np.inf))
    began, tolerance = time.perf_counter(), _tolerance(problem, recipe, values)
    relaxation = Relaxation(values, problem, tolerance)
    keywords: dict[str, Any] = {"callback": lambda at: watch(at) or relaxation(at), "verbose": log}
    keywords |= {"max_iterations": iterations, "time_limit": seconds}

    def go_on(problem: Problem, first: Result, tolerance: float, most: int) -> Result:
        log.done = first.counts.iterations
        keywords["max_iterations"] = min(max(iterations - log.done, 0), most)
        keywords["time_limit"] = max(seconds - (time.perf_counter() - began), 0.0)
        second = solve(problem, recipe, tolerance=tolerance, warm_start=first, **keywords)
        return limits.continued(first, second)

    result = solve(problem, recipe, tolerance=tolerance, warm_start=earlier, **keywords)
    if (wider := relaxation.after(result)) is not None:
        problem, result = wider, go_on(wider, result, tolerance, iterations)
    for _ in range(MOST_CONTINUATIONS):
        if (tighter := limits.tighter_tolerance(problem, result, values)) is None:
            break
        result = go_on(problem, result, tighter, MOST_FURTHER_ITERATIONS)
    if tally.OPEN:  # the program was written for Ipopt's idea of an answer
        result = acceptable.accepted(result, values)
    return relaxation.reported(limits.held_to_limits(result, problem, values))


def _report_idle(options: Options, notes: IpoptLog) -> None:
    """Once for these options; or once in a whole program, and there where its user will see it."""
    reported = tally.OPEN[0]._reported if tally.OPEN else options.reported
    if names := [name for name in options.idle if name not in reported]:
        reported.update(names)
        log = IpoptLog([sys.stderr]) if tally.OPEN else notes
        log.note(f"these options of Ipopt have no effect here: {', '.join(names)}")


def _as_ipopt_reads_it(problem: Problem, values: Mapping[str, Any]) -> Problem:
    """Without the bounds that count as infinite, and the derivatives that are to be approximated."""
    changes: dict[str, Any] = {}
    for side, sign in ("lower", -1.0), ("upper", 1.0):
        limit = sign * values.get(f"nlp_{side}_bound_inf", sign * INFINITE_BOUND)
        for name in f"x_{side}", f"c_{side}":
            bound = getattr(problem, name)
            if (is_absent := np.isfinite(bound) & (sign * bound >= limit)).any():
                changes[name] = np.where(is_absent, sign * np.inf, bound)
    for name in "gradient", "jacobian", "hessian":
        if values.get(f"{name}_approximation", "exact") != "exact":
            changes[name] = None
    vars(problem).update(changes)
    violation = values.get("constr_viol_tol", limits.DEFAULTS["constr_viol_tol"])
    return without_met_constants(problem, 0.0, violation)


def _recipe(options: Options) -> Recipe:
    values = options.values
    keys: dict[str, Any] = {}
    recipe, method = Recipe(values.get("recipe", "default")), values.get("nlp_scaling_method")
    # "limited-memory" is how one tells Ipopt that there is no Hessian, which `auto` can do without.
    if values.get("hessian_approximation") == "exact":
        keys["hessian"] = "exact"
    elif "hessian_approximation" in values:
        if "limited_memory_max_history" in values:
            keys["hessian"] = {
                "use": "limited-memory",
                "memory": max(values["limited_memory_max_history"], 1),
            }
        elif name_of(recipe.hessian) != "auto":
            keys["hessian"] = "limited-memory"
    # Packages pass a method for Ipopt's sake. Only "none" says that there is to be no scaling of our own.
    if method == "none" or (method and "estimated-scales" not in recipe.scaling.provides):
        keys["scaling"] = _SCALINGS[method]
    return recipe.replace(**keys | options.components)


def _scaled(problem: Problem, values: Mapping[str, Any], is_estimated: bool) -> Problem:
    """As in Ipopt, another method sets the suffix aside, and `obj_scaling_factor` comes on top of any.

    A package sets the suffix for some variables and rows, by rule of thumb. So where the recipe estimates
    sizes, it only suggests them.
    """
    keys, factor = ("x_scale", "c_scale", "objective_scale"), abs(values.get("obj_scaling_factor", 1))
    is_used = values.get("nlp_scaling_method", "user-scaling") == "user-scaling"
    x, c, objective = (getattr(problem, key) if is_used else None for key in keys)
    changes: dict[str, Any] = {} if is_used and not is_estimated else dict.fromkeys(keys)
    if factor != 1:
        changes["objective_scale"] = (objective or 1) / factor
    vars(problem).update(changes)
    return with_suggested_sizes(problem, x, c, objective) if is_estimated else problem


def _tolerance(problem: Problem, recipe: Recipe, values: Mapping[str, Any]) -> float:
    """Ipopt asks for all of its tolerances at once. That of the violation is absolute, and ours is not."""
    tolerances = [values.get("tolerance", recipe.settings.tolerance)]
    tolerances += (values[name] for name in ("dual_inf_tol", "compl_inf_tol") if name in values)
    if violation := values.get("constr_viol_tol"):
        bounds = np.abs(np.append(problem.c_lower, problem.c_upper))
        relative = violation / float(bounds[np.isfinite(bounds)].max(initial=1.0))
        tolerances.append(min(violation, max(relative, FINEST_TOLERANCE)))
    return min(tolerances)


def warm_start(problem: Problem, y: Vector | None, *sides: Any) -> tuple[Vector, Vector | None, Vector]:
    """The problem's start, with each variable on the bound that it is near and that has a multiplier.

    `sides` are the multipliers of the lower and of the upper bounds, with our signs.
    """
    x, z = problem.x0.copy(), np.zeros(problem.x0.size)
    for multipliers, bound in zip(sides, (problem.x_lower, problem.x_upper), strict=True):
        leeway = np.minimum(np.abs(multipliers), NEAR_BOUND * np.maximum(1.0, np.abs(bound)))
        x, z = np.where(np.abs(x - bound) <= leeway, bound, x), z + multipliers
    return x, y, z


def _derivative_test(problem: Problem, values: Mapping[str, Any]) -> str:
    try:
        return str(check_derivatives(problem, tolerance=values.get("derivative_test_tol", 1e-4)))
    except ProblemError as error:  # the solve may still get away from such a start
        return f"no derivative test: {error}"


@contextlib.contextmanager
def _output_file(values: Mapping[str, Any]) -> Iterator[list[TextIO]]:
    with contextlib.ExitStack() as stack:
        files: list[Any] = []
        if name := values.get("output_file"):
            try:
                files.append(
                    stack.enter_context(
                        open(name, "a" if values.get("file_append") else "w", encoding="utf-8")
                    )
                )
            except OSError as error:
                raise ProblemError(f"{name}: cannot write the output_file: {error.strerror}.") from None
        yield files if values.get("file_print_level", True) else []
