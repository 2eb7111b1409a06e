"""Where a run stands: its iterate, the errors there, and the evaluations around it."""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

from pdsqp.base.arrays import Mask, Matrix, Vector, filled
from pdsqp.iteration.history import ACCEPTABLE, History
from pdsqp.iteration.multipliers import least_squares_multipliers
from pdsqp.iteration.recorder import Recorder
from pdsqp.iteration.state import Move
from pdsqp.linalg.kkt import KKTSystem
from pdsqp.linalg.low_rank import LowRankHessian
from pdsqp.problems.iterate import Iterate
from pdsqp.problems.model import Model
from pdsqp.problems.standard_form import open_ways, room_around

ZERO_MULTIPLIER = 0.1
"""The share of the tolerance below which a multiplier cannot matter to the optimality test."""


class States(NamedTuple):
    """What each component's `start` returned."""

    hessian: Any
    pre: Any
    qp: Any
    concurrent: Any
    post: Any
    curvature: Any
    linesearch: Any
    update: Any
    restoration: Any
    globalization: Any
    acceptance: Any
    termination: Any


class Position:
    """A run also evaluates and measures.

    Attributes:
        model: the problem in scaled standard form.
        recipe, counts, tolerance: as in the call and its result. The recipe is that of the present phase.
        records: the result's `history` so far, to be read only.
        states: what the `start` of each component returned, by its slot.
        kkt: the one KKT system, which each new subproblem reloads.
        iterate: the present point, with its derivatives.
        step_bounds: the lowest and the highest step that the bounds and the safeguard allow.
        no_step: a vector of n + m zeros, to be read only.
        primal_error, dual_error: of the iterate, in the user's scale.
        scaled_primal_error, scaled_dual_error: the same in the model's scale, to steer by.
        violation: ‖c(x) − s‖ with the slacks that make it least, in the model's scale.
        is_first_order: whether the optimality test holds.
        dual_tolerance: the size, in the model's scale, below which a multiplier counts as zero.
        undefined_at: the iteration and the point of the last evaluation that was not finite, if any.
    """

    # CPython is quick with the attributes in an instance's dict only up to thirty of them.
    __slots__ = (
        "__dict__",
        "__weakref__",
        "_bounds",
        "_errors",
        "_hessian",
        "_multiplier_tolerance",
        "_smallest_slope",
        "check_time",
        "counts",
        "dual_error",
        "dual_tolerance",
        "history",
        "is_first_order",
        "iterate",
        "kkt",
        "model",
        "no_step",
        "primal_error",
        "recipe",
        "recorder",
        "records",
        "scaled_dual_error",
        "scaled_primal_error",
        "states",
        "step_bounds",
        "tolerance",
        "undefined_at",
        "violation",
    )  # fmt: skip
    iterate: Iterate
    step_bounds: tuple[Vector, Vector]
    states: States

    def __init__(self, recipe: Any, model: Model, kkt: KKTSystem, history: History) -> None:
        self.recipe, self.model, self.kkt, self.history = recipe, model, kkt, history
        self.counts, self.tolerance, self.records = history.counts, history.tolerance, history.records
        self.check_time: Callable[[], object] = history.check_time
        self.undefined_at: tuple[int, Vector] | None = None
        self.is_first_order = False
        self.no_step, self.recorder = filled(0.0, 0, model.n + model.m), Recorder(model, history)
        self._multiplier_tolerance = self.tolerance if self.tolerance < ACCEPTABLE else ACCEPTABLE
        self._smallest_slope = inf
        self._bounds = model.lower, model.upper
        self._hessian: Matrix | LowRankHessian | None = None

    @property
    def has_exact_hessian(self) -> bool:
        """Whether curvature can certify or refute a minimizer."""
        return self.recipe.hessian.is_exact(self)

    def hessian(self) -> Matrix | LowRankHessian:
        """H at the iterate, from the recipe's `hessian` component."""
        if self._hessian is None:
            self._hessian = self.recipe.hessian.evaluate(self, self.states.hessian)
        return self._hessian

    def constraint_hessian(self, weights: Vector) -> Matrix | None:
        """Σ weightsᵢ∇²cᵢ at the iterate, if the recipe's `hessian` component has it."""
        return self.recipe.hessian.of_constraints(self, weights, self.states.hessian)

    def trial(self, p: Vector, q: Vector | None = None, reset_slacks: bool = False) -> Iterate | None:
        """Evaluate at (x + p, y + q), projected onto the bounds. None if f or c is not finite there.

        With `reset_slacks` the slacks are those that leave the least residual.
        """
        self.check_time()
        x, y = self.model._landing(self.iterate, p, q, self.step_bounds, self._bounds)
        if x is None:
            return None
        if (trial := self.model.evaluate(x, y, reset_slacks)) is None:
            self.undefined_at = self.counts.iterations, x
            return self.recipe.safeguard.retreat(self, x, y, reset_slacks, self._bounds)
        return trial

    def differentiate(self, trial: Iterate) -> bool:
        """Give a trial point its derivatives, and return whether they are finite."""
        if not (is_finite := self.model.differentiate(trial)):
            self.undefined_at = self.counts.iterations, trial.x
        return self.recipe.safeguard.admits(self, trial, is_finite) and is_finite

    def move_multipliers(self, y: Vector) -> None:
        """Replace the multipliers of the iterate. H stays as it is, if it has been evaluated."""
        here = self.iterate
        moved = Iterate(here.x, y, here.f, here.c, here.values)
        moved.g, moved.J, moved.z = here.g, here.J, here.g - here.jacobian_transpose_times(y)
        self._measure(moved)

    def least_squares_multipliers(self, active: tuple[Mask, Mask] | None = None) -> Vector:
        """The y that best explains the gradient at the iterate, or zero if none is trustworthy."""
        return least_squares_multipliers(self.model, self.kkt, self.iterate, active)

    def open_ways(self, doubt: float, near: float) -> tuple[Mask, Mask]:
        """Which variables may rise, and which may fall, without a first-order increase.

        A multiplier up to `doubt` counts as zero, and a variable within `near` of a bound as on it.
        """
        return open_ways(self.iterate.z, *self.step_bounds, self.model.movable, doubt, near)

    def _arrive(self, iterate: Iterate, move: Move | None = None) -> None:
        model, recent = self.model, self.recorder.recent
        if self._hessian is not None and iterate is not self.iterate:
            self._hessian = None
        if model.has_bounds or not recent:
            lower, upper = self._bounds = self.recipe.safeguard.bounds(
                model, iterate, recent[-1] if recent else None
            )
            self.step_bounds = room_around(iterate.x, lower, upper)
        self.recorder.open(iterate, move)
        self._measure(iterate)

    def _measure(self, iterate: Iterate) -> None:
        """`iterate` is the one that was opened, perhaps with other multipliers or derivatives."""
        model, latest = self.model, self.recorder.latest
        sizes = model._sizes_of_fit(iterate) if model.has_residuals else None
        (primal, dual, _), (own_primal, own_dual, size), _, self.violation = self._errors = model._errors(
            iterate, sizes
        )
        self.iterate = latest.iterate = iterate
        self.is_first_order, record = False, latest.record
        self.primal_error = record.primal_error = primal
        self.dual_error = record.dual_error = dual
        record.residual = dual if dual > primal else primal
        self.scaled_primal_error, self.scaled_dual_error = latest.scaled_errors = own_primal, own_dual
        zero, slope = self._multiplier_tolerance * size, self._smallest_slope
        self.dual_tolerance = ZERO_MULTIPLIER * (slope if slope < zero else zero)

    def _heed(self, slope: float) -> None:
        """A slope that the optimality test objects to must not pass for zero, however steep the others."""
        self._smallest_slope = slope
        self.dual_tolerance = min(self.dual_tolerance, ZERO_MULTIPLIER * slope)
