"""The choice of a Hessian by what the problem offers."""

from typing import Any

import attrs
from attrs.validators import ge

from pdsqp.interfaces import Hessian, LowRankHessian, Matrix, Run, Vector, option
from pdsqp_hessians.exact import Exact

_EXACT = Exact()


@attrs.define(eq=False)
class Choice:
    """The source in use, and its state."""

    source: Hessian
    state: Any


@attrs.frozen
class Auto(Hessian):
    """The exact Hessian if the problem has one, and otherwise BFGS: dense or limited-memory, by size."""

    dense_up_to: int = option(200, ge(0), "the n up to which the quasi-Newton matrix is dense")

    def start(self, run: Run) -> Choice:
        if run.model.has_hessian:
            return Choice(_EXACT, None)
        from pdsqp_hessians.bfgs import DampedBFGS
        from pdsqp_hessians.limited_memory import LimitedMemory

        source = DampedBFGS() if run.model.n <= self.dense_up_to else LimitedMemory()
        return Choice(source, source.start(run))

    def evaluate(self, run: Run, state: Choice) -> Matrix | LowRankHessian:
        return state.source.evaluate(run, state.state)

    def is_exact(self, run: Run) -> bool:
        return run.model.has_hessian

    def of_constraints(self, run: Run, weights: Vector, state: Choice) -> Matrix | None:
        return state.source.of_constraints(run, weights, state.state)
