"""What a solve returns."""

import enum
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from pdsqp.arrays import Vector

if TYPE_CHECKING:
    from pdsqp.recipes.recipe import Recipe


class Status(enum.StrEnum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    EVALUATION_ERROR = "evaluation_error"
    STOPPED = "stopped"


@attrs.define
class Counts:
    """The work of a solve, that of a fallback recipe included.

    `factorizations` counts every numeric factorization of a KKT matrix, failed ones too.
    """

    iterations: int = 0
    qp_iterations: int = 0
    factorizations: int = 0
    objective_evaluations: int = 0
    gradient_evaluations: int = 0
    constraint_evaluations: int = 0
    jacobian_evaluations: int = 0
    hessian_evaluations: int = 0


@attrs.define
class Record:
    """One iterate, and the step that led to it.

    Attributes:
        iteration: 0 for the start.
        objective, primal_error, dual_error: as in `Result`.
        residual: the KKT error, which is the larger of those two errors.
        step: the step length α.
        step_norm: the largest change of a variable.
        step_type: "local" or "global" descent, "curvature", "restoration"; "" at the start.
        iterate_type: "V", "O", "M" or "F" from a pseudo-filter; "" if it was not classified.
        regularization: μᴿ of the subproblem.
        pre_convexification, concurrent_convexification, post_convexification: the size of each
            modification of the Hessian; 0 if it did not act.
        qp_iterations: iterations of the QP solver for this step.
    """

    iteration: int
    objective: float
    residual: float
    primal_error: float
    dual_error: float
    step: float = 0.0
    step_norm: float = 0.0
    step_type: str = ""
    iterate_type: str = ""
    regularization: float = 0.0
    pre_convexification: float = 0.0
    concurrent_convexification: float = 0.0
    post_convexification: float = 0.0
    qp_iterations: int = 0


@attrs.frozen(kw_only=True, eq=False)
class Result:
    """The end of a solve, in the user's variables and scale.

    The Lagrangian is f − yᵀc − zᵀx, so in a minimization a multiplier is ≥ 0 at a lower bound and
    ≤ 0 at an upper one. In every case it is d(objective)/d(bound).

    Attributes:
        certificate: None, "first_order", "second_order" (necessary conditions hold) or
            "local_minimizer" (proved).
        primal_error: the largest violation of a constraint, relative to max(1, |bound|).
        dual_error: the largest error in stationarity, multiplier signs and complementarity,
            relative to max(1, |∇f|).
        history: a record for each iterate, the first and the last included.
        recipe: the recipe with every option resolved.
        ray: for an unbounded QP from `solve_qp`, a feasible direction of endless descent.
    """

    status: Status
    message: str
    certificate: str | None
    objective: float
    x: Vector
    y: Vector
    z: Vector
    primal_error: float
    dual_error: float
    counts: Counts
    history: list[Record] = attrs.field(repr=False)
    recipe: "Recipe" = attrs.field(repr=False)
    ray: Vector | None = None
    _memory: Any = attrs.field(default=None, repr=False)  # what a warm start reuses besides x, y and z

    @property
    def success(self) -> bool:
        return self.status is Status.OPTIMAL

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data that strict JSON can hold.

        NaN and infinity become None, but an infinite option of the recipe becomes "inf".
        """
        fields = {f.name: getattr(self, f.name) for f in attrs.fields(Result) if f.name != "_memory"}
        return _plain({"success": self.success, **fields, "recipe": _plain(self.recipe.to_dict(), str)})


def _plain(value: Any, non_finite: Callable[[float], Any] = lambda value: None) -> Any:
    if attrs.has(type(value)):
        value = attrs.asdict(value, recurse=False)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(entry, non_finite) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry, non_finite) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else non_finite(value)
    return str(value) if isinstance(value, str) else value
