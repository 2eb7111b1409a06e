"""The slots around the step: which problem is solved, in which units, by which phases, and until when."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from pdsqp.base.arrays import Matrix, Vector
from pdsqp.base.components import Component
from pdsqp.base.endings import Stalled
from pdsqp.iteration.events import Event
from pdsqp.iteration.phases import Outcome, Phase, Start
from pdsqp.iteration.run import Run
from pdsqp.iteration.subproblem import Subproblem
from pdsqp.linalg.low_rank import LowRankHessian
from pdsqp.problems.evaluator import Evaluator
from pdsqp.problems.iterate import Iterate
from pdsqp.problems.model import Model
from pdsqp.problems.problem import Problem
from pdsqp.problems.restatement import Restatement
from pdsqp.problems.sizes import Sample, Sizes


class LoopComponent(Component):
    """A component that has a state in each run."""

    __slots__ = ()

    def start(self, run: Run) -> Any:
        """The state for one run, made when `run.iterate` is the first iterate."""
        return None


class Reformulation(Component):
    """Restate the problem before the solve. The slot holds a list, which is applied in order."""

    __slots__ = ()
    slot = "reformulation"

    @abstractmethod
    def restate(self, problem: Problem) -> Restatement | None:
        """None to leave `problem` as it is. The answer is checked on the given problem, once mapped back."""


class Scaling(Component):
    """Choose the units that the solve works in."""

    __slots__ = ()
    slot = "scaling"

    @abstractmethod
    def choose(self, problem: Problem, sample: Sample, sizes: Sizes, is_start: bool) -> tuple[Vector, Vector]:
        """New arrays: the m + 1 factors on f and on each row, and the n units of the variables.

        All are positive and finite. The framework rounds them to powers of two, and puts in the sizes that
        the problem states. `is_start` is false where a monitor asks again at a later point.
        """


class Safeguard(Component):
    """Keep the iterates where the functions are defined. Each method does nothing unless it is written.

    What it learns belongs in `evaluator.edges`, which outlasts the phases of a solve.
    """

    __slots__ = ()
    slot = "safeguard"

    def first_point(self, evaluator: Evaluator, x: Vector, start_inside: bool) -> Vector:
        """Where a cold phase begins, in the user's scale, given its start and the recipe's setting."""
        return x

    def second_point(self, evaluator: Evaluator, x: Vector) -> Vector | None:
        """Another point to try, if a function or a derivative is not finite at the first."""
        return None

    def bounds(self, model: Model, here: Iterate, before: Iterate | None) -> tuple[Vector, Vector]:
        """The bounds on x for the steps from a new iterate. They hold it, and lie within the model's."""
        return model.lower, model.upper

    def hessian(self, run: Run, hessian: Matrix | LowRankHessian) -> Matrix | LowRankHessian:
        """H as the subproblem is to have it."""
        return hessian

    def retreat(
        self, run: Run, x: Vector, y: Vector, reset_slacks: bool, bounds: tuple[Vector, Vector]
    ) -> Iterate | None:
        """A point from `run.model.evaluate`, within `bounds`, in place of a trial that is not finite."""
        return None

    def admits(self, run: Run, trial: Iterate, is_finite: bool) -> bool:
        """Whether to trust the derivatives at a trial. One where they are not finite fails in any case."""
        return True


class Termination(LoopComponent):
    """Decide when to apply the optimality test, and when to give up."""

    __slots__ = ()
    slot = "termination"

    @abstractmethod
    def observe(self, run: Run, previous: Iterate | None, state: Any) -> None:
        """At each new iterate: call `run.optimality.test`, or its `accept`, if this one may be the last."""

    def before_step(self, run: Run, state: Any) -> Event | None:
        """After the monitors, at an iterate that is not final: an event, to give up."""
        return None

    def after_stall(self, run: Run, stall: Stalled, state: Any) -> Event | None:
        """Before the monitors, when no step was found: `Event("mended")`, to judge the iterate again."""
        return None


class Monitor(LoopComponent):
    """Watch the run, and return an `Event` or None. The slot holds a list, and the first event counts."""

    __slots__ = ()
    slot = "monitors"

    def before_step(self, run: Run, state: Any) -> Event | None:
        """At the top of an iteration, unless the run ends there as converged."""
        return None

    def during_qp(self, run: Run, subproblem: Subproblem, state: Any) -> Event | None:
        """At the first and each tenth iteration of the QP solver, and at each of its forecasts."""
        return None

    def after_step(self, run: Run, state: Any) -> Event | None:
        """At each new iterate, those of a restoration included."""
        return None

    def after_stall(self, run: Run, stall: Stalled, state: Any) -> Event | None:
        """When no step was found. Without an event, restoration comes next."""
        return None

    def at_end(self, run: Run, event: Event, state: Any) -> Event | None:
        """When the run is about to end with `event`, which is no limit: another event in its place."""
        return None


class Strategy(Component):
    """Decide which phase runs next, and from where; or which outcome is that of the solve."""

    __slots__ = ()
    slot = "strategy"

    @property
    def phase_names(self) -> Sequence[str]:
        """The phases that it may run besides the recipe itself: tables under `phases`, or other recipes."""
        return ()

    def start(self, recipe: Any) -> Any:
        """The state for one solve with this `Recipe`."""
        return None

    def first_phase(self, start: Start, state: Any) -> Phase:
        """The phase to begin with, given the user's start."""
        return Phase(start)

    @abstractmethod
    def after(self, outcome: Outcome, state: Any) -> Phase | Outcome:
        """The next phase, or one of the outcomes that it has been given.

        After a limit no phase runs, but for a new start after the limit on iterations.
        """


class Quadratic(Component):
    """Solve a whole QP without the loop: for `solve_qp`, and for a model that shows itself to be one."""

    __slots__ = ()
    slot = "quadratic"

    @property
    def scaling_passes(self) -> int:
        """How many passes of Ruiz's equilibration the QP is to have had. With none, it is as given."""
        return 6

    def takes_model(self, size: int) -> bool:
        """Whether `solve` is to bring it a convex QP with this n + m, in place of running the loop."""
        return False

    def start(self) -> Any:
        """The state for one QP. A warm start with matrices of the same patterns passes it on."""
        return None

    @abstractmethod
    def solve(self, run: Any, state: Any) -> Any:
        """The `Conclusion` that the `QuadraticRun` last returned, or None for the status "stalled"."""


def hooks_of(monitors: Sequence[Monitor]) -> dict[str, list[tuple[Any, int]]]:
    """For each method of `Monitor`, the monitors that have their own: that method, and their place."""
    return {
        hook: [
            (getattr(monitor, hook), place)
            for place, monitor in enumerate(monitors)
            if getattr(type(monitor), hook) is not getattr(Monitor, hook)
        ]
        for hook in ("start", "before_step", "during_qp", "after_step", "after_stall", "at_end")
    }
