"""Ipopt's second, looser stopping rule, as a callback."""

from collections.abc import Mapping
from math import inf
from typing import Any

import attrs
import numpy as np

from pdsqp.base.arrays import Vector, largest
from pdsqp.base.records import Status
from pdsqp.frontends.ipopt.limits import residuals_at, rows_at
from pdsqp.iteration.history import Snapshot
from pdsqp.problems.problem import Problem
from pdsqp.result import Result

DEFAULTS = {
    "acceptable_tol": 1e-6,
    "acceptable_iter": 15,
    "acceptable_constr_viol_tol": 1e-2,
    "acceptable_dual_inf_tol": 1e10,
    "acceptable_compl_inf_tol": 1e-2,
    "acceptable_obj_change_tol": 1e20,
}
"""Ipopt's. The rule is in force only if one of them is given."""
WRONG = "derivatives are wrong"


class Acceptable:
    """Stops a solve after enough acceptable iterates in a row, and keeps the last one."""

    def __init__(self, values: Mapping[str, Any], problem: Problem) -> None:
        self._problem = problem
        tolerance, self._wanted, primal, dual, complementarity, self._change = (
            values.get(name, default) for name, default in DEFAULTS.items()
        )
        self._primal, self._dual = min(tolerance, primal), min(tolerance, dual, complementarity)
        self._violation, self._streak, self._objective = primal, 0, inf
        self._last: Snapshot | None = None

    def __call__(self, iterate: Snapshot) -> bool:
        change = abs(iterate.objective - self._objective) / max(1.0, abs(iterate.objective))
        self._objective = iterate.objective
        if (
            iterate.primal_error <= self._primal
            and iterate.dual_error <= self._dual
            and min(change, 1e20) <= self._change
            and self._is_nearly_feasible(iterate.x)
        ):
            self._streak, self._last = self._streak + 1, iterate
        else:
            self._streak = 0
        return self._has_stopped

    def _is_nearly_feasible(self, x: Vector) -> bool:
        """The limit on the violation is absolute."""
        rows, problem = rows_at(self._problem, x), self._problem
        return largest(rows - np.clip(rows, problem.c_lower, problem.c_upper)) <= self._violation

    @property
    def _has_stopped(self) -> bool:
        return 0 < self._wanted <= self._streak

    def instead_of(self, result: Result) -> Result | None:
        """The last acceptable iterate as the answer, if this rule stopped the solve or the solve stalled."""
        last = self._last
        if last is None or not (self._has_stopped or result.status is Status.STALLED):
            return None
        return attrs.evolve(
            result,
            status=Status.OPTIMAL,
            message=f"The optimality conditions hold to {last.residual:.1e}, which is within acceptable_tol.",
            certificate="first_order",
            objective=last.objective,
            x=last.x,
            y=last.y,
            z=residuals_at(self._problem, last.x, last.y),
            constraints=rows_at(self._problem, last.x),
            primal_error=last.primal_error,
            dual_error=last.dual_error,
        )


def accepted(result: Result, values: Mapping[str, Any]) -> Result:
    """A stall at an acceptable point as the success that it is for Ipopt, with our doubt in its message.

    Errors that come from wrong derivatives mean nothing. If an option is given, `Acceptable` decides.
    """
    if result.status is not Status.STALLED or values.keys() & DEFAULTS or WRONG in result.message:
        return result
    if not (error := max(result.primal_error, result.dual_error)) <= DEFAULTS["acceptable_tol"]:
        return result
    message = f"The optimality conditions hold to {error:.1e}, within acceptable_tol. {result.message}"
    return attrs.evolve(result, status=Status.OPTIMAL, message=message, certificate="first_order")
