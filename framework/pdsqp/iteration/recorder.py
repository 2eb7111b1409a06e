"""Writes the record of each iterate of one run."""

from collections import deque

from pdsqp.base.records import Record
from pdsqp.iteration.history import History, IterateRecord
from pdsqp.iteration.state import Move
from pdsqp.problems.iterate import Iterate
from pdsqp.problems.model import Model
from pdsqp.problems.standard_form import distance_in_units

RECENT = 4
"""Three steps are enough to tell whether the derivatives predict the values."""


class Recorder:
    """Fills in a `Record` as its parts become known.

    Attributes:
        latest: the present iterate with its record.
        recent: the last few iterates.
        most_accurate: of the earlier ones, that with the least KKT error.
    """

    latest: IterateRecord

    def __init__(self, model: Model, history: History) -> None:
        self._model, self._counts, self._phase = model, history.counts, history.phase
        self._qp_iterations = history.counts.qp_iterations
        self.recent: deque[Iterate] = deque(maxlen=RECENT)
        self.most_accurate: IterateRecord | None = None

    def open(self, iterate: Iterate, move: Move | None) -> None:
        """Begin the record of a new iterate, with the move that led there."""
        model, counts, recent, best = self._model, self._counts, self.recent, self.most_accurate
        if recent and (best is None or self.latest.record.residual < best.record.residual):
            self.most_accurate = self.latest
        f = iterate.f / model.objective_scale
        if move is None:
            record = Record(counts.iterations, f, 0.0, 0.0, 0.0)
        else:
            distance = distance_in_units(iterate.x, recent[-1].x, model.x_scale)
            record = Record(counts.iterations, f, 0.0, 0.0, 0.0, move.length, distance, move.kind)
            record.qp_iterations, self._qp_iterations = (
                counts.qp_iterations - self._qp_iterations,
                counts.qp_iterations,
            )
            if (step := move.step) is not None:
                solved = step.subproblem
                record.step_type, record.regularization = move.kind or step.kind, solved.kkt.mu
                record.pre_convexification, record.post_convexification = solved.pre, solved.post
                record.concurrent_convexification = solved.concurrent
        recent.append(iterate)
        self.latest = IterateRecord(model, iterate, record, self._phase)
