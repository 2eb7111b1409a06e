"""Whether the objective falls without end."""

import attrs
import numpy as np

from pdsqp.interfaces import Event, Monitor, Run, Stalled, Vector, largest, option

NO_LIMIT = -1e20
"""So low a limit stands for −∞, and is no value in the user's units."""
GROWN = 1e3
"""A run whose x has grown by this factor may be on a ray, and again after each such factor."""
STRAIGHT = 0.9
"""That counts after a step along which f kept this share of its slope."""
FALLEN = 10.0
"""A search costs some hundred evaluations, so a run that goes on needs f below −10 times its first size."""
LONG_RUN, CREPT = 30, 10.0
"""From this iteration on, and again from twice it, growth by this factor counts after any step."""


@attrs.define
class Watch:
    """The first x; the iteration and the f at which a search is due; the f below which growth counts; and
    the size of x at the last search.
    """

    first: Vector
    iteration: int
    objective: float
    fallen: float
    size: float | None = None  # most runs never ask


@attrs.frozen
class Unbounded(Monitor):
    """End when a ray from a feasible point has been found, and checked by evaluations.

    It looks for one once f is below the setting `unbounded_objective`: Runnoe (2024), (6.7). With
    `rays`, a limit above −1e20 is your own definition of unbounded, and a feasible point below it suffices.
    """

    rays: bool = option(True, None, "also look while the run moves far outwards, and before it gives up")

    def start(self, run: Run) -> Watch:
        limit = run.recipe.settings.unbounded_objective * abs(run.model.objective_scale)
        return Watch(
            run.iterate.x,
            max(LONG_RUN, run.counts.iterations + LONG_RUN // 3),
            limit,
            -FALLEN * run.model.typical[1],
        )

    def after_step(self, run: Run, state: Watch) -> Event | None:
        here = run.iterate
        if run.is_first_order or (here.f >= state.fallen and here.f > state.objective):
            return None
        move, iteration = run.last_move, run.counts.iterations
        if here.f <= state.objective:
            if self.rays and run.recipe.settings.unbounded_objective > NO_LIMIT:
                return Event("unbounded") if run.recorder.latest.rank()[0] < 2 else None
            state.objective = GROWN * here.f
            return _search(run)
        if not (self.rays and move and move.step):
            return None
        size, before = largest(here.x[: run.model.n]), move.step.subproblem.origin
        if state.size is None:  # new scales begin a new run, which need not search again at once
            first = largest(state.first[: run.model.n]) * CREPT / GROWN
            state.size = max(_first_size(run), largest(1 / run.model.x_scale), first)
        if size <= CREPT * state.size or here.f >= before.f:
            return None
        is_straight = here.f - before.f <= STRAIGHT * before.g.dot(here.x - before.x) < 0
        if iteration >= state.iteration or (is_straight and size > GROWN * state.size):
            state.size, state.iteration = size, max(state.iteration, 2 * iteration)
            return _search(run, may_restore=not move.kind)
        return None

    def at_end(self, run: Run, event: Event, state: Watch) -> Event | None:
        if not (self.rays and event.kind in ("stalled", "noise")):
            return None
        here, model = run.iterate, run.model
        has_fallen = here.f < run.records[0].objective * model.objective_scale or here.f < 0
        return _search(run) if has_fallen and largest(here.x[: model.n]) > CREPT * _first_size(run) else None


def _first_size(run: Run) -> float:
    model = run.model
    return largest(model.evaluator.problem.x0 / model.x_scale) or min(1.0, largest(1 / model.x_scale))


def _search(run: Run, may_restore: bool = False) -> Event | None:
    from pdsqp_monitors.rays import RaySearch  # SciPy's optimizers are slow to import, and seldom needed

    search = RaySearch(run)
    if (point := search.find()) is None:
        if may_restore and not search.has_base and run.recorder.latest.rank()[0] == 2:
            # Further out, rounding would drown the violation and with it a verdict of infeasibility.
            raise Stalled("the objective falls, but not at a feasible point")
        return None
    return Event("unbounded", x=np.append(point / run.model.x_scale, run.iterate.x[run.model.n :]))
