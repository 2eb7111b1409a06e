"""The limits that a call may set, checked."""

import numbers
from math import inf
from typing import Any

from pdsqp.base.errors import ProblemError
from pdsqp.recipes.recipe import Recipe


def count(name: str, value: Any) -> int:
    if not (isinstance(value, numbers.Real) and float(value) >= 0 and value % 1 == 0):
        raise ProblemError(f"{name} must be an integer, at least 0, but is {value!r}.")
    return int(float(value))


def seconds(time_limit: Any) -> float:
    if time_limit is None:
        return inf
    if not (isinstance(time_limit, (float, numbers.Real)) and float(time_limit) >= 0):
        raise ProblemError(f"time_limit must be a number of seconds, at least 0, but is {time_limit!r}.")
    return float(time_limit)


def with_limits(recipe: Recipe, tolerance: Any, max_iterations: Any) -> Recipe:
    """The recipe with those of the two settings that are not None."""
    if tolerance is None and max_iterations is None:
        return recipe
    if not (
        tolerance is None or (isinstance(tolerance, (float, numbers.Real)) and 0 < float(tolerance) < inf)
    ):
        raise ProblemError(f"tolerance must be a positive number, but is {tolerance!r}.")
    most = (
        recipe.settings.max_iterations if max_iterations is None else count("max_iterations", max_iterations)
    )
    return recipe._with_limits(float(tolerance or recipe.settings.tolerance), most)
