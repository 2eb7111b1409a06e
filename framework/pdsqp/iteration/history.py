"""What one call of `solve` keeps across its phases: limits, counts, and the record of each iterate."""

from collections.abc import Callable
from math import inf
from typing import Any

import attrs
import numpy as np

from pdsqp.base.arrays import EPSILON, Vector
from pdsqp.base.endings import Ending
from pdsqp.base.records import Counts, PhaseRecord, Record, Status
from pdsqp.iteration.deadline import Deadline
from pdsqp.iteration.log import Log
from pdsqp.problems.iterate import Iterate
from pdsqp.problems.model import Model

ACCEPTABLE = 1e-6
"""The KKT error at which a run that rounding has stopped may still end as optimal."""
NEARLY_OPTIMAL = 1e-4
NEGLIGIBLE_ERROR = 1e-10
"""An error this small in the model's scale is as good as none, whatever it is in the user's."""
UNRANKED = 2000
"""Only a failure asks for the best point, so iterates wait to be ranked until they have so many entries."""


@attrs.frozen(eq=False)
class Snapshot:
    """What a callback is given: an iterate in the user's variables and scale."""

    iteration: int
    x: Vector
    y: Vector
    objective: float
    residual: float
    primal_error: float
    dual_error: float


class IterateRecord:
    """An iterate with what is needed to report it."""

    __slots__ = ("_feigned", "iterate", "model", "phase", "record", "scaled_errors")

    def __init__(self, model: Model, iterate: Iterate, record: Record, phase: str) -> None:
        self.model, self.iterate, self.record, self.scaled_errors = model, iterate, record, (inf, inf)
        self.phase = phase
        self._feigned: float | None = None

    def in_user_terms(self) -> tuple[Vector, Vector]:
        """x and y."""
        return self.model.user_point(self.iterate.x).copy(), self.model.user_multipliers(self.iterate)[0]

    def rank(self) -> tuple[int, float]:
        """Lower is better: nearly optimal points by KKT error, feasible ones by f, others by violation."""
        record, (primal, dual) = self.record, self.scaled_errors
        if self._feigned is None:
            self._feigned = self._feigned_violation() if self.model.m else 0.0
        is_violated = primal > ACCEPTABLE or (record.primal_error > ACCEPTABLE and primal > NEGLIGIBLE_ERROR)
        if is_violated or self._feigned > ACCEPTABLE:
            return 2, max(record.primal_error, self._feigned)
        if dual > NEARLY_OPTIMAL or (record.dual_error > NEARLY_OPTIMAL and dual > NEGLIGIBLE_ERROR):
            return 1, self.iterate.f / abs(self.model.objective_scale)
        return 0, record.residual

    def _feigned_violation(self) -> float:
        """The primal error that the model's scale, or rounding at a point that has run off, could hide."""
        model, here, n = self.model, self.iterate, self.model.n
        if not model.has_strayed(here.x):
            if self.record.primal_error <= ACCEPTABLE or self.scaled_errors[0] > NEGLIGIBLE_ERROR:
                return 0.0
            start = np.abs(model.evaluator.problem.x0) / model.x_scale
            terms = np.abs(here.values) + abs(here.J) @ (np.abs(here.x[:n]) + start)
            misses = np.maximum(here.values - model.upper[n:], model.lower[n:] - here.values)
            is_missed = misses > np.maximum(NEGLIGIBLE_ERROR * terms, ACCEPTABLE * model.row_scale)
            return self.record.primal_error if is_missed.any() else 0.0
        lower, upper = model.lower[n:], model.upper[n:]
        rounding = EPSILON * (abs(here.J) @ np.abs(here.x[:n]))
        above, below = here.values - upper, lower - here.values
        bounds = np.nan_to_num(np.abs(np.where(above > below, upper, lower)))
        return float(((np.maximum(above, below) + rounding) / np.maximum(bounds, model.row_scale)).max())


def _number(method: str, name: str, value: float) -> float:
    number = value.item() if isinstance(value, np.generic) else value
    if not isinstance(name, str) or not isinstance(number, int | float):
        raise TypeError(f"{method} takes a name and a number, but got {name!r} and {value!r}.")
    return number


class History:
    """The limits of a solve and the record of its iterates."""

    def __init__(
        self,
        tolerance: float,
        max_iterations: int,
        time_limit: float,
        callback: Callable[[Snapshot], Any] | None,
        verbose: bool | Log,
    ) -> None:
        self.tolerance, self.max_iterations = tolerance, max_iterations
        self._deadline: Deadline | None = None
        # Without a limit this is a built-in that does nothing, and so costs no Python call.
        self.check_time: Callable[[], Any] = tuple
        self.check_work: Callable[[float], None] | None = None
        if time_limit < inf:
            self._keep(Deadline(time_limit))
        self._callback = callback
        self._log = verbose if isinstance(verbose, Log) else Log() if verbose else None
        self.phase = ""  # the name of the present one
        self.phase_limit = inf  # the iteration at which the present phase has used its share
        self.limit: float = max_iterations  # the lesser of the two, so that an iteration compares once
        self.counts = Counts()
        self.counters: dict[str, float] = {}
        self.phases: list[PhaseRecord] = []
        self.fault: str | None = None  # a sentence on a wrong derivative; empty if a check found none
        self.records: list[Record] = []
        self._early: dict[str, float] = {}  # recorded at an iterate that is not in `records` yet
        self._unranked: list[IterateRecord] = []
        self._best: dict[int, tuple[float, IterateRecord]] = {}  # of each class of `IterateRecord.rank`
        self._earlier: list[tuple[int, list[Record], dict[int, tuple[float, IterateRecord]]]] = []

    def count(self, name: str, amount: float) -> None:
        number = _number("count", name, amount)
        self.counters[name] = self.counters.get(name, 0) + number

    def count_in_time(self, name: str, amount: float = 1) -> None:
        """For work that has no other way to meet the time limit."""
        self.count(name, amount)
        self.check_time()

    def record(self, name: str, value: float) -> None:
        number = _number("record", name, value)
        is_listed = self.records and self.records[-1].iteration == self.counts.iterations
        (self.records[-1].recorded if is_listed else self._early)[name] = number

    def _keep(self, deadline: Deadline) -> None:
        self._deadline, self.check_time, self.check_work = deadline, deadline.check_time, deadline.check_work

    def expire(self) -> None:
        """After a time limit or a stop: whatever would evaluate or factor finds that no time is left."""
        self._keep(deadline := self._deadline or Deadline(inf))
        deadline.moment = -inf

    def sequel(self) -> "History":
        """An empty one with the same deadline, to measure one more point."""
        sequel = History(self.tolerance, 0, inf, None, False)
        if self._deadline:
            sequel._keep(self._deadline)
        return sequel

    @property
    def has_iterations_left(self) -> bool:
        return self.counts.iterations < self.max_iterations

    def check_limits(self) -> None:
        """End the solve unless another iteration is allowed."""
        if self.counts.iterations >= self.max_iterations:
            raise Ending(
                Status.ITERATION_LIMIT,
                f"The limit of {self.max_iterations} iterations was reached; "
                "raise max_iterations, or check the derivatives and the scaling.",
            )
        if self.counts.iterations >= self.phase_limit:
            raise Ending(Status.STALLED, "The solve stalled, and so did a restart; try another start.")
        self.check_time()

    def note(self, text: str) -> None:
        """Mark a place in the log, if there is one."""
        if self._log:
            self._log.note(text)

    def add(self, point: IterateRecord) -> None:
        """Record an iterate, and tell whoever asked."""
        record = point.record
        self.records.append(record)
        if self._early:
            record.recorded, self._early = self._early, {}
        self._unranked.append(point)
        if len(self._unranked) * (point.model.n + point.model.m) > UNRANKED:
            self._rank()
        if self._log or self._callback:
            self.announce(record, point.in_user_terms)

    def _rank(self) -> None:
        for point in self._unranked:
            kind, value = point.rank()
            if kind not in self._best or value <= self._best[kind][0]:
                self._best[kind] = value, point
        self._unranked.clear()

    def announce(self, record: Record, x_and_y: Callable[[], tuple[Vector, Vector]]) -> None:
        """Write the log, and call the callback."""
        if self._log:
            self._log.record(record)
        if self._callback is not None and record.iteration:
            self._call_back(self._callback, record, *x_and_y())

    def forget_start(self) -> None:
        """Drop a first iterate that turned out to be unusable."""
        if not self.counts.iterations:
            self.records.clear()
            self._unranked.clear()
            self._best.clear()

    def begin_again(self) -> None:
        """Set the iterations so far aside, so that a new start runs as it would in a solve of its own."""
        self._rank()
        self._earlier.append((self.counts.iterations, self.records, self._best))
        self.counts.iterations, self.records, self._best = 0, [], {}

    def gather(self) -> None:
        """Take back what was set aside."""
        while self._earlier:
            self._rank()
            iterations, records, best = self._earlier.pop()
            self.counts.iterations += iterations
            self.records[:0] = records
            for kind, entry in best.items():
                if kind not in self._best or entry[0] <= self._best[kind][0]:
                    self._best[kind] = entry

    def begin_anew(self, counts: Counts) -> None:
        """Go on with another statement of the problem, in which the best points so far mean nothing."""
        self.counts, self.fault, self._unranked = counts, None, []
        self._best.clear()

    def best(self) -> IterateRecord | None:
        """The best point so far. A nearly optimal one yields to a feasible one that is clearly lower."""
        self._rank()
        if 0 in self._best and 1 in self._best:
            stationary, (lowest, feasible) = self._best[0][1], self._best[1]
            objective = stationary.iterate.f / abs(stationary.model.objective_scale)
            prices = np.abs(stationary.model.user_multipliers(stationary.iterate)[0])
            lowest += prices.dot(np.abs(feasible.iterate.c) / feasible.model.row_scale)  # bought by violation
            return feasible if lowest < objective - NEARLY_OPTIMAL * max(1.0, abs(objective)) else stationary
        return self._best[min(self._best)][1] if self._best else None

    @staticmethod
    def _call_back(callback: Callable[[Snapshot], Any], record: Record, x: Vector, y: Vector) -> None:
        errors = record.residual, record.primal_error, record.dual_error
        try:
            answer = callback(Snapshot(record.iteration, x, y, record.objective, *errors))
        except StopIteration:
            answer = True
        if isinstance(answer, bool | np.bool_) and answer:
            raise Ending(Status.STOPPED, "The callback stopped the solve.")
