"""One recipe at work on one problem: what the loop and the components see of it."""

from collections.abc import Callable
from typing import Any

from pdsqp.base.arrays import Mask, Matrix, Vector
from pdsqp.iteration.events import Event, Interrupt
from pdsqp.iteration.history import History, IterateRecord
from pdsqp.iteration.optimality_test import OptimalityTest
from pdsqp.iteration.position import Position, States
from pdsqp.iteration.state import CurvatureEstimate, Move, Parameters, Progress
from pdsqp.iteration.step import Step
from pdsqp.iteration.subproblem import Subproblem
from pdsqp.linalg.kkt import InertiaRevised, KKTSystem
from pdsqp.problems.iterate import Iterate
from pdsqp.problems.model import Model
from pdsqp.problems.scaling import Scales, choose_scales
from pdsqp.problems.sizes import estimate_sizes, without_spent_poles

REVISIONS = 3
"""Better factors may overturn the inertia that a step was built on. So often it is built again."""

_UNWATCHED = Progress()


class Run(Position):
    """The solve in progress, from the start of a phase or a change of scales to the next.

    Attributes:
        parameters: yᴱ, μᴿ and μ.
        last_move: the move that led here, or None at the start.
        optimality: the test that sets `is_first_order`.
        scales: those that the model was built with.
        is_warm: whether the start came from an earlier solve.
        can_hand_over: whether the strategy has another phase for `hand_over` to turn to.
        is_handed_over: whether the run began at a point that another phase reached.
        progress: what the `termination` component makes of the last iterations.
        returns_to_saddle: how often the run has come back to a saddle that it left.
    """

    parameters: Parameters
    scales: Scales
    __slots__ = (
        "_after_step", "_before_step", "_during_qp", "_hooks", "_listener", "_monitor_states",
        "can_hand_over", "is_handed_over", "is_warm", "last_move", "optimality", "parameters", "progress",
        "returns_to_saddle", "scales",
    )  # fmt: skip

    def __init__(self, recipe: Any, model: Model, kkt: KKTSystem, journal: History) -> None:
        Position.__init__(self, recipe, model, kkt, journal)
        self.last_move: Move | None = None
        self.is_warm = self.can_hand_over = self.is_handed_over = False
        self.progress, self.returns_to_saddle = _UNWATCHED, 0
        self.optimality = OptimalityTest(self)
        self._hooks = hooks = recipe._hooks
        self._before_step, self._during_qp = hooks["before_step"], hooks["during_qp"]
        self._after_step = hooks["after_step"]
        self._listener: Callable[[], None] | None = None

    def begin(self, iterate: Iterate, is_new: bool = True) -> None:
        """For the loop: start the components at the first iterate, and record it if it `is_new`."""
        recipe = self.recipe
        self._arrive(recipe.update.first_iterate(self, iterate))
        self.parameters = recipe.update.initial_parameters(self)
        states = (
            recipe.hessian.start(self),
            recipe.pre_convexification.start(self),
            recipe.qp.start(self),
            recipe.concurrent_convexification.start(self),
            recipe.post_convexification.start(self),
            recipe.curvature.start(self),
            recipe.linesearch.start(self),
            recipe.update.start(self),
            recipe.restoration.start(self),
            recipe.globalization.start(self),
            recipe.acceptance.start(self),
            recipe.termination.start(self),
        )
        self.states = tuple.__new__(States, states)
        recipe.termination.observe(self, None, self.states.termination)
        self._monitor_states: list[Any] = [None] * len(recipe.monitors)
        for start, place in self._hooks["start"]:
            self._monitor_states[place] = start(self)
        if is_new:
            self.history.add(self.recorder.latest)

    def subproblem(
        self,
        parameters: Parameters | None = None,
        working_set: tuple[Mask, Mask] | None = None,
        objective: tuple[Vector, Matrix | None] | None = None,
    ) -> Subproblem:
        """The QP at the iterate, not yet convexified. It supersedes any earlier one.

        By default it has the run's parameters, the `update` component's working set, and the
        problem's own g and H. With another `objective`, a pair (g, H), its y is yᴱ.
        """
        here, recipe, parameters = self.iterate, self.recipe, parameters or self.parameters
        if not self.model.has_bounds:
            working_set = None
        elif not working_set:
            working_set = recipe.update.working_set(self, self.states.update)
        if objective:
            (g, hessian), y = objective, parameters.y_estimate
        else:
            g, hessian, y = here.g, recipe.safeguard.hessian(self, self.hessian()), here.y
        lower, upper = self.step_bounds
        subproblem = Subproblem(self, g, y, parameters.y_estimate, lower, upper, self.no_step)
        subproblem._pose(parameters, working_set, hessian)
        return subproblem

    def solve_qp(self, subproblem: Subproblem, convexify: bool = False) -> Step:
        """Solve with the recipe's `qp` component, after its pre-convexification if asked."""
        if convexify:
            return self.recipe.pre_convexification.step(self, subproblem, self.states.pre)
        return self.recipe.qp.solve(subproblem, self.states.qp)

    def find_step(self) -> Step:
        """The search direction for `parameters`: convexify the subproblem, solve it, repair the step."""
        recipe, states, revisions = self.recipe, self.states, 0
        while True:
            try:
                subproblem = self.subproblem()
                step = recipe.pre_convexification.step(self, subproblem, states.pre)
                if subproblem.kkt.mu > self.parameters.regularization:
                    self.parameters.regularization = subproblem.kkt.mu
                return recipe.post_convexification.repair(self, subproblem, step, states.post)
            except InertiaRevised:
                if (revisions := revisions + 1) > REVISIONS:
                    raise

    def advance(self, move: Move) -> None:
        """Make `move.iterate` the iterate. Each call is one iteration, and may end the phase."""
        history, before = self.history, self.iterate
        if self.counts.iterations >= history.limit:
            history.check_limits()
        self.check_time()
        self.counts.iterations += 1
        self.last_move, self.model.has_moved = move, True
        self._arrive(move.iterate, move)
        self.recipe.termination.observe(self, before, self.states.termination)
        history.add(self.recorder.latest)
        if self._listener is not None:
            self._listener()
        states = self._monitor_states
        for method, place in self._after_step:
            if event := method(self, states[place]):
                raise Interrupt(event)

    def hand_over(self, x: Vector | None = None, y: Vector | None = None) -> None:
        """Let the strategy go on with another phase. Unless `can_hand_over`, do nothing.

        That starts from x and y, by default the iterate's. A variable on a bound, and a row with a
        multiplier, start as active. The strategy may resume this run later, at the top of its loop.
        """
        if self.can_hand_over:
            raise Interrupt(Event("switch", x=x, y=y))

    def count(self, name: str, amount: float = 1) -> None:
        """Add to a component's own counter, which is in the result's `counters` and a column of a study."""
        self.history.count(name, amount)

    def record(self, name: str, value: float) -> None:
        """Note a value at the present iterate, for the result's `history` and a study's plots."""
        self.history.record(name, value)

    def estimate_scales(self) -> Scales:
        """What the `scaling` component makes of the sizes, estimated again at the iterate."""
        model, x, evaluator = self.model, self.iterate.x, self.model.evaluator
        sample = evaluator.sample(model.user_point(x), "problem-hessian" in self.recipe.hessian.provides)
        sample = without_spent_poles(sample, model.distances_to_poles(x) * model.x_scale, model.sizes.x)
        sizes = estimate_sizes(evaluator.problem, sample, model.sizes)
        scales = choose_scales(self.recipe, evaluator.problem, sample, sizes, is_start=False)
        return scales._replace(revisions=self.scales.revisions + 1)

    def sharpen(self) -> bool:
        """Switch to central differences and differentiate the iterate again, if that is more accurate."""
        if not self.model.evaluator.sharpen():
            return False
        here = self.iterate
        again = Iterate(here.x, here.y, here.f, here.c, here.values)
        self._measure(again if self.differentiate(again) else here)
        self.progress.restart()
        return True

    @property
    def is_acceptable(self) -> bool:
        """Whether the iterate will do as optimal if no further progress can be made."""
        return self.optimality.is_acceptable

    def update_parameters(self, curvature: CurvatureEstimate) -> None:
        """For the loop: have the `update` component prepare a step, if the limits allow one."""
        self.recipe.update.update(self, curvature, self.states.update)
        self.recorder.latest.record.iterate_type = self.parameters.iterate_type
        if self.counts.iterations >= self.history.limit:
            self.history.check_limits()
        self.check_time()

    def leave_saddle(self, curvature: CurvatureEstimate) -> Move:
        """For the loop: the way out of a first-order point with negative curvature."""
        return self.recipe.globalization.leave_saddle(self, curvature, self.states.globalization)

    def _ask(self, hook: str, subject: Any) -> Event | None:
        """The first event that a monitor returns from this method."""
        for method, place in self._hooks[hook]:
            if event := method(self, subject, self._monitor_states[place]):
                return event
        return None

    def _release(self) -> None:
        """A run and its parts name each other, so without this its memory would wait for the collector."""
        self.states = self.optimality = self.parameters = None  # type: ignore[assignment]
        self._monitor_states, self.last_move, self._listener = [], None, None

    # Names that released components use.

    @property
    def room(self) -> tuple[Vector, Vector]:
        return self.step_bounds

    @property
    def visit(self) -> IterateRecord:
        return self.recorder.latest

    @property
    def journal(self) -> History:
        return self.history

    def after_each_step(self, listener: Callable[[], None]) -> None:
        self._listener = listener
