"""The one loop: Algorithm 3 of the thesis, in the order of Algorithm 5 of Gill, Kungurtsev and Robinson."""

from pdsqp.base.endings import Infeasible, Stalled
from pdsqp.iteration.events import Event, Interrupt
from pdsqp.iteration.run import Run


def iterate(run: Run) -> Event:
    """Iterate until something happens that the run cannot mend. Only a limit is raised, as `Ending`."""
    while True:
        try:
            event = _iteration(run)
        except Interrupt as interrupt:
            event = interrupt.event
        except Infeasible:
            event = Event("infeasible")
        except Stalled as stall:
            event = Event("stalled", str(stall))
        if event is None:
            continue
        if event.kind != "mended" and (event := run._ask("at_end", event) or event).kind != "mended":
            return event
        run.check_time()


def _iteration(run: Run) -> Event | None:
    recipe, states, certificate = run.recipe, run.states, None
    try:
        curvature = recipe.curvature.estimate(run, states.curvature)
        certificate = curvature.certificate
        if run.is_first_order and recipe.update.is_finished(run, curvature, states.update):
            return Event("converged", certificate=certificate)
        for before_step, place in run._before_step:
            if event := before_step(run, run._monitor_states[place]):
                return event
        if event := recipe.termination.before_step(run, states.termination):
            return event
        run.update_parameters(curvature)
        if run.is_first_order and curvature.direction is not None:
            run.advance(run.leave_saddle(curvature))
        else:
            run.advance(recipe.globalization.move(run, curvature, states.globalization))
    except Stalled as stall:
        if run.is_first_order:
            return Event("converged", certificate=certificate)
        event = recipe.termination.after_stall(run, stall, states.termination) or run._ask(
            "after_stall", stall
        )
        if event is not None:
            return event
        try:
            recipe.restoration.restore(run, stall, states.restoration)
        finally:
            stall.__traceback__ = None  # raised again, it and the frames that name it would form a cycle
    return None
