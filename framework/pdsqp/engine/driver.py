"""The driver: run the phases that the strategy asks for, until it names the outcome."""

from collections.abc import Sequence

import attrs

from pdsqp.base.arrays import clip, count_equal
from pdsqp.base.endings import Ending, Stalled
from pdsqp.base.errors import RecipeError
from pdsqp.base.records import PhaseRecord, Status
from pdsqp.engine import messages
from pdsqp.engine.loop import iterate
from pdsqp.engine.outcomes import onward, outcome_of
from pdsqp.engine.start import Memory, start_run
from pdsqp.iteration.events import Event
from pdsqp.iteration.history import History
from pdsqp.iteration.phases import Outcome, Phase, Start
from pdsqp.iteration.run import Run
from pdsqp.problems.evaluator import Evaluator
from pdsqp.problems.model import Undefined
from pdsqp.recipes.recipe import Recipe

LIMITS = Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.STOPPED


class Driver:
    """One solve. Its phases share the evaluator, the history and the analysis of the KKT matrix.

    Attributes:
        memory: what the result keeps for a warm start.
        minima: the optima that the strategy lists, each with its number of starts.
    """

    def __init__(self, recipe: Recipe, evaluator: Evaluator, history: History) -> None:
        self._recipe, self._evaluator, self._history = recipe, evaluator, history
        self._last_run: Run | None = None
        self._optima: dict[Outcome, Memory | None] = {}
        self.minima: Sequence[tuple[Outcome, int]] = ()
        self._paused: list[Run] = []
        self.memory: Memory | None = None

    def solve(self, start: Start) -> Outcome:
        try:
            return self._last_outcome(start)
        finally:
            for run in *self._paused, self._last_run:
                if run is not None:
                    run._release()

    def _last_outcome(self, start: Start) -> Outcome:
        strategy = self._recipe.strategy
        state = strategy.start(self._recipe)
        try:
            start = self._described(start)
        except KeyboardInterrupt:
            self._history.expire()
            return outcome_of(Event(Status.STOPPED, message=messages.INTERRUPTED), None, self._history)
        phase: Phase | Outcome = strategy.first_phase(start, state)
        while isinstance(phase, Phase):
            outcome = self._run_phase(phase)
            phase = strategy.after(outcome, state)
            if not isinstance(phase, Phase):
                break
            if phase.is_new_start and outcome.ending not in (Status.TIME_LIMIT, Status.STOPPED):
                self._begin_again()
            elif outcome.ending in LIMITS:
                phase = outcome
        self._history.gather()
        return self._confirmed(phase)

    def _begin_again(self) -> None:
        """Outcomes outlast their start, and would keep a set of factors each."""
        self._history.begin_again()
        if (run := self._last_run) is not None and self.memory is not None:
            run._release()
            del run.kkt
            self.memory.analysis.clear()
        self._last_run = None

    def _described(self, start: Start) -> Start:
        problem = self._evaluator.problem
        if not (equalities := count_equal(problem.c_lower, problem.c_upper)):
            return start
        if not problem.c_lower.ndim:  # only the first value tells how many rows share these bounds
            if self._recipe.settings.start_inside:
                return start
            equalities = self._evaluator.values(clip(start.x, problem.x_lower, problem.x_upper))[1].size
        is_square = 0 < equalities == problem.x0.size - count_equal(problem.x_lower, problem.x_upper)
        return start._replace(is_square=True) if is_square else start

    def _confirmed(self, outcome: Outcome) -> Outcome:
        """No strategy can say `optimal`, and no failure is reported before the derivatives are checked."""
        if isinstance(outcome, Outcome) and outcome._chosen:
            outcome, self.minima, note = outcome._chosen
            if any(each not in self._optima for each, _ in self.minima):
                raise RecipeError("A strategy may list as minima only the optima that it was given.")
            outcome, self.memory = self._confirmed(outcome), self._optima.get(outcome, self.memory)
            return attrs.evolve(outcome, message=f"{outcome.message} {note}")
        if not isinstance(outcome, Outcome) or (outcome.ending == "optimal" and outcome not in self._optima):
            raise RecipeError("A strategy must return a Phase, or one of the outcomes that it was given.")
        if outcome.ending in ("switch", "declined"):
            outcome = attrs.evolve(outcome, ending=Status.STALLED)
        return outcome if outcome.is_first_order else outcome.diagnosed()

    def _run_phase(self, phase: Phase) -> Outcome:
        history, recipe = self._history, self._recipe.phase(phase.name) if phase.name else self._recipe
        name, began, ran = phase.name or recipe.update.method, history.counts.iterations, history.phases
        history.phase, history.phase_limit = name, phase.until
        history.limit = min(history.max_iterations, phase.until)
        self._evaluator.check_time = history.check_time  # it is another one after an interrupt
        if ran:
            history.note(f"{ran[-1].name} ended: {ran[-1].ending}; {name} is next")
        try:
            outcome = self._from_start(recipe, phase)
        except KeyboardInterrupt:
            outcome = outcome_of(Event(Status.STOPPED, message=messages.INTERRUPTED), None, history)
        except Ending as ending:
            outcome = outcome_of(Event(ending.status, message=ending.message), None, history)
        if outcome.ending in (Status.TIME_LIMIT, Status.STOPPED):
            history.expire()
        if outcome.ending == "declined":
            history.note(f"{name} declined: {outcome.message}")
            history.counts.iterations = began
            return outcome
        if isinstance(phase.start, Outcome) and ran[-1].name == name:  # no other phase has run in between
            began -= ran.pop().iterations
        ran.append(PhaseRecord(name, history.counts.iterations - began, str(outcome.ending)))
        if outcome.ending == "optimal":
            self._optima[outcome] = self.memory
        return outcome

    def _from_start(self, recipe: Recipe, phase: Phase) -> Outcome:
        """A cold start goes through the safeguard, which may offer a second one."""
        start, evaluator, safeguard = phase.start, self._evaluator, recipe.safeguard
        if isinstance(start, Outcome) or start.is_handed_over:
            return self._to_end(recipe, phase, start)
        if self._history.records:
            self._history.check_limits()
        evaluator.forget_units()
        if not start.is_warm:
            first = safeguard.first_point(evaluator, start.x, recipe.settings.start_inside)
            start = start if first is start.x else start._replace(x=first)
        outcome = self._to_end(recipe, phase, start)
        if (
            outcome.ending == "evaluation_error"
            and (x := safeguard.second_point(evaluator, start.x)) is not None
        ):
            self._history.forget_start()
            return self._to_end(recipe, phase, start._replace(x=x))
        return outcome

    def _to_end(self, recipe: Recipe, phase: Phase, start: Start | Outcome) -> Outcome:
        """The runs of a phase: one, and another after each change of scales."""
        run = None
        try:
            while True:
                run = self._begin(recipe, start, is_new=run is None, pauses=phase.pauses and run is None)
                run.can_hand_over = phase.can_hand_over
                event = iterate(run)
                if event.kind != "rescale":
                    return outcome_of(event, run, self._history, self.memory)
                start = onward(event, run, self.memory)._replace(is_warm=run.is_warm)
                run.check_time()
        except (Stalled, Undefined) as cause:  # no step has been taken from `start`
            if run is None and isinstance(start, Start) and start.is_handed_over:
                event = Event("declined", message=str(cause))
            elif isinstance(cause, Stalled):
                event = Event("stalled", str(cause))
            else:
                event = Event(Status.EVALUATION_ERROR, message=messages.undefined_start(cause))
            return outcome_of(event, None, self._history)

    def _begin(self, recipe: Recipe, start: Start | Outcome, is_new: bool, pauses: bool) -> Run:
        if isinstance(start, Start):
            run, self.memory = start_run(recipe, self._evaluator, self._history, start, is_new)
        elif start._run is not None and start._run.states is not None:
            run = start._run
        else:
            raise RecipeError("A strategy can resume only the last run, or one that it kept by `pauses`.")
        if run in self._paused:
            self._paused.remove(run)
        if self._last_run is not None and self._last_run is not run:
            if pauses:
                self._paused.append(self._last_run)
            else:
                self._last_run._release()
        self._last_run = run
        return run
