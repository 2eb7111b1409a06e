"""One abstract class for each slot of a step: what it is given, and what it must guarantee."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Set
from typing import Any, ClassVar

from pdsqp.base.arrays import Mask, Matrix, Vector
from pdsqp.base.components import Component
from pdsqp.base.endings import Stalled
from pdsqp.iteration.control_slots import (
    LoopComponent,
    Monitor,
    Quadratic,
    Reformulation,
    Safeguard,
    Scaling,
    Strategy,
    Termination,
)
from pdsqp.iteration.run import Run
from pdsqp.iteration.saddle import follow_curvature
from pdsqp.iteration.state import CurvatureEstimate, Move, Parameters
from pdsqp.iteration.step import Step
from pdsqp.iteration.subproblem import Subproblem
from pdsqp.linalg.factorization import NEEDS_INERTIA, Factorization
from pdsqp.linalg.low_rank import LowRankHessian
from pdsqp.problems.iterate import Iterate


class Hessian(LoopComponent):
    """Supply H, the Hessian of the Lagrangian or an approximation of it."""

    __slots__ = ()
    slot = "hessian"

    @abstractmethod
    def evaluate(self, run: Run, state: Any) -> Matrix | LowRankHessian:
        """A finite symmetric n × n matrix for `run.iterate`. It is asked once for each iterate."""

    def is_exact(self, run: Run) -> bool:
        """Whether H is accurate enough for its curvature to certify or refute a minimizer."""
        return False

    def of_constraints(self, run: Run, weights: Vector, state: Any) -> Matrix | None:
        """Σ weightsᵢ∇²cᵢ at `run.iterate`, or None if it cannot be had."""
        return None


class PreConvexification(LoopComponent):
    """Make the starting free set of the subproblem second-order consistent."""

    __slots__ = ()
    slot = "pre_convexification"

    @property
    def conflicts(self) -> Mapping[str, str]:
        return NEEDS_INERTIA

    @abstractmethod
    def convexify(self, subproblem: Subproblem, state: Any) -> None:
        """Leave `subproblem.kkt.is_consistent()` true, or raise `Stalled`.

        It may add a positive semidefinite matrix to H, and record its size in `subproblem.pre`,
        or hold variables where they are with `subproblem.hold`.
        """

    def step(self, run: Run, subproblem: Subproblem, state: Any) -> Step:
        """Convexify, and solve the QP. A component that judges H by the step may solve it again."""
        self.convexify(subproblem, state)
        return run.recipe.qp.solve(subproblem, run.states.qp)


class ConcurrentConvexification(LoopComponent):
    """Correct too little curvature that the QP solver meets as it moves a variable off its bound."""

    __slots__ = ()
    slot = "concurrent_convexification"

    @abstractmethod
    def correction(
        self, curvature: float, slope: float, displacement: float, length: float, state: Any
    ) -> float:
        """The σ ≥ 0 to add to that variable's diagonal entry of H.

        Along the direction, which moves the variable by one unit and has norm `length`, the QP has
        this `curvature` and a `slope` < 0. `displacement` is how far the variable has already come
        from the iterate, counted in the direction of travel: the papers' −[x_k]_ν. The correction
        makes them curvature + σ and slope + σ·displacement.
        """


class QP(LoopComponent):
    """Find the search direction."""

    __slots__ = ()
    slot = "qp"

    @abstractmethod
    def solve(self, subproblem: Subproblem, state: Any) -> Step:
        """A step within the subproblem's bounds that is stationary for its Hessian, as modified.

        The free set is second-order consistent on entry, and on return `subproblem.kkt` holds the
        final one. Call `subproblem.tick()` at each iteration. Raise `Stalled` if there is no step.
        """


class PostConvexification(LoopComponent):
    """Repair a step that is no descent direction, as the solution of a nonconvex QP can be."""

    __slots__ = ()
    slot = "post_convexification"

    @abstractmethod
    def repair(self, run: Run, subproblem: Subproblem, step: Step, state: Any) -> Step:
        """Return `step`, or a better one with the size of the modification in `subproblem.post`.

        It may move the multipliers (`run.move_multipliers`) and `run.parameters.y_estimate`, or
        modify H and solve again (`run.solve_qp`).
        """


class Curvature(LoopComponent):
    """Look for a direction of negative curvature."""

    __slots__ = ()
    slot = "curvature"

    @property
    def conflicts(self) -> Mapping[str, str]:
        return NEEDS_INERTIA

    @abstractmethod
    def estimate(self, run: Run, state: Any) -> CurvatureEstimate:
        """What is known of H + JᵀJ/μ at `run.iterate`, for instance from `run.subproblem()`.

        A direction has the negative curvature claimed, and leaves fixed variables alone.
        """


class Globalization(LoopComponent):
    """Ask for a direction, and for another if need be, until there is a move: line search or trust region."""

    __slots__ = ()
    slot = "globalization"

    @abstractmethod
    def move(self, run: Run, curvature: CurvatureEstimate, state: Any) -> Move:
        """Move to a point from `run.trial` that has passed `run.differentiate`, or raise `Stalled`.

        Each `run.find_step()` gives a direction for the present `run.parameters`. One that puts its
        trials to the `acceptance` component provides "trials" and requires "acceptance".
        """

    def leave_saddle(self, run: Run, curvature: CurvatureEstimate, state: Any) -> Move:
        """As `move`, from a first-order point where `curvature` has a direction."""
        return follow_curvature(run, curvature)


class Acceptance(LoopComponent):
    """Decide whether a trial point is good enough, for a search that has no test of its own."""

    __slots__ = ()
    slot = "acceptance"

    @property
    def provides(self) -> Set[str]:
        return frozenset({"acceptance"})

    @property
    def requires(self) -> Set[str]:
        return frozenset({"trials"})

    @abstractmethod
    def test(self, run: Run, step: Step, state: Any) -> Callable[[Iterate, float], bool]:
        """A function of a trial and its α along `step`. The first trial that it accepts is the next iterate.

        It accepts only a trial that has passed `run.differentiate`, which is best called last.
        """

    def give_up(self, run: Run, step: Step, state: Any) -> None:
        """The search along `step` has failed, and restoration may follow."""


class LineSearch(LoopComponent):
    """Choose the points to try along a direction, for the globalization `line-search`.

    It judges them by a test of its own. Or it leaves that to the `acceptance` component, and then provides
    "trials" and requires "acceptance".
    """

    __slots__ = ()
    slot = "linesearch"

    @abstractmethod
    def search(self, run: Run, step: Step, curvature: CurvatureEstimate, state: Any) -> Move:
        """Move to a point from `run.trial` that has passed `run.differentiate`, or raise `Stalled`.

        A trial that fails to evaluate must shorten the step.
        """

    def leave_saddle(self, run: Run, curvature: CurvatureEstimate, state: Any) -> Move:
        """As `search`, from a first-order point where `curvature` has a direction."""
        return follow_curvature(run, curvature)


class Update(LoopComponent):
    """Choose yᴱ, μᴿ and μ, estimate the active set, and say when the solve is done."""

    __slots__ = ()
    slot = "update"
    method: ClassVar[str] = "sqp"
    """The name of a first phase with this component, in `Result.phases`."""

    def first_iterate(self, run: Run, start: Iterate) -> Iterate:
        """Where the run is to begin: `start`, or a point near it that `run.model` has differentiated."""
        return start

    @abstractmethod
    def initial_parameters(self, run: Run) -> Parameters:
        """The parameters at the first iterate."""

    @abstractmethod
    def update(self, run: Run, curvature: CurvatureEstimate, state: Any) -> None:
        """Change `run.parameters` before the step from `run.iterate`, keeping μᴿ and μ positive.

        `run.last_move` is None at the first iterate. Raise `Infeasible` at a stationary point of
        the constraint violation.
        """

    def working_set(self, run: Run, state: Any) -> tuple[Mask, Mask]:
        """Which variables the QP starts with on their lower bound, and which on their upper one."""
        return run.model.on_bounds(run.iterate.x)

    def is_finished(self, run: Run, curvature: CurvatureEstimate, state: Any) -> bool:
        """Whether to stop at this iterate. It is asked only when `run.is_first_order`."""
        return curvature.direction is None


class Restoration(LoopComponent):
    """Get going again when no acceptable step was found."""

    __slots__ = ()
    slot = "restoration"

    @abstractmethod
    def restore(self, run: Run, stall: Stalled, state: Any) -> None:
        """Call `run.advance` until the main iteration can go on, at least once.

        Otherwise raise `stall`, or `Infeasible` at a stationary point of the constraint violation.
        """


SLOTS: dict[str, type[Component]] = {
    interface.slot: interface
    for interface in (
        Reformulation,
        Scaling,
        Safeguard,
        Factorization,
        Hessian,
        PreConvexification,
        QP,
        ConcurrentConvexification,
        PostConvexification,
        Curvature,
        Globalization,
        LineSearch,
        Acceptance,
        Update,
        Restoration,
        Termination,
        Monitor,
        Strategy,
        Quadratic,
    )
}
LIST_SLOTS = Reformulation.slot, Monitor.slot
