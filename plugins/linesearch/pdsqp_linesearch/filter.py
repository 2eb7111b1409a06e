"""A filter line search, after Fletcher and Leyffer and after Wächter and Biegler."""

from collections import deque

import attrs
import numpy as np
from attrs.validators import ge, gt, lt

from pdsqp.interfaces import (
    EPSILON,
    CurvatureEstimate,
    Iterate,
    LineSearch,
    Move,
    Run,
    Stalled,
    Step,
    clip,
    largest,
    norm,
    option,
)
import os
X=lambda k,d: float(os.environ.get(k,d))
FUN=X("FUN",0); FUNF=X("FUNF",1); INC=X("INC",0.9); YJ=X("YJ",1e3); DROP=X("DROP",1e-2); FULLY=X("FULLY",0); SW=X("SW",1); GROW=X("GROW",1.25); SOCR=X("SOCR",0.5)
MARGIN = 1e-5
"""How far, relative to the violation, a trial must be inside the filter's envelope."""
ROUNDING = 100 * EPSILON


@attrs.define
class Entries:
    """The pairs (violation, objective) that a trial must not be dominated by."""

    ceiling: float
    recent: deque[float]
    pairs: list[tuple[float, float]] = attrs.Factory(list)

    def admits(self, violation: float, objective: float) -> bool:
        return violation <= self.ceiling and all(violation <= v or objective <= f for v, f in self.pairs)

    def add(self, violation: float, objective: float) -> None:
        violation, objective = (1 - MARGIN) * violation, objective - MARGIN * violation
        self.pairs = [(v, f) for v, f in self.pairs if v < violation or f < objective]
        self.pairs.append((violation, objective))

    def forgive(self, violation: float, objective: float) -> None:
        """Drop what dominates a point that was reached by other means."""
        self.pairs = [(v, f) for v, f in self.pairs if violation <= v or objective <= f]
        self.ceiling = max(self.ceiling, 2 * violation)
        self.recent.clear()


@attrs.frozen
class Filter(LineSearch):
    """Accept a step that lowers the objective or the violation, and is not dominated by the past.

    It needs no penalty parameter, so it takes more full steps than a merit function does. Slacks
    are reset at each trial, and a rejected full step gets a second-order correction.
    """

    sufficient_decrease: float = option(1e-4, [gt(0), lt(0.5)], "the share of the predicted fall of f")
    shortest_step: float = option(1e-3, [gt(0), lt(1)], "an infeasible iterate gives up below this α")
    violation_ceiling: float = option(100.0, gt(0), "the violation allowed, unless the start has more")
    corrections: int = option(1, ge(0), "second-order corrections to try for a full step")
    memory: int = option(1, ge(1), "f must fall below the highest of this many iterates")

    def start(self, run: Run) -> Entries:
        return Entries(max(self.violation_ceiling, GROW * _violation(run)), deque(maxlen=self.memory))

    def search(self, run: Run, step: Step, curvature: CurvatureEstimate, state: Entries) -> Move:
        here, p, q, n = run.iterate, step.p, step.q, run.model.n
        violation, slope = _violation(run), float(here.g.dot(p))
        if run.last_move is not None and run.last_move.kind:
            state.forgive(violation, here.f)
        state.recent.append(here.f)
        is_feasible = run.primal_error <= run.tolerance
        left = step.subproblem.kkt.mu * norm(q)  # the linearized violation after the step
        if left > DROP * violation and largest(q) > YJ * max(1.0, largest(here.y), largest(here.g)):
            if left > INC * violation and not is_feasible:
                is_opening = run.last_move is None or run.last_move.length == 1
                if not (is_opening and largest(p[:n] / np.maximum(1.0, np.abs(here.x[:n]))) >= 0.99 * run.parameters.radius and left < violation):
                    state.add(violation, here.f)
                    raise Stalled("the linearized constraints are inconsistent")
            if not is_feasible:
                q = 0 * q
        length = 1.0
        while True:
            trial = run.trial(p if length == 1 else length * p, q if length == 1 or FULLY else length * q, reset_slacks=True)
            candidate, corrections = trial, self.corrections * (length == 1)
            corrected = p
            while candidate is not None:
                if self._accepts(run, candidate, violation, length * slope, left, state):
                    return Move(candidate, length, step)
                after = norm(candidate.c)
                if not corrections or after <= max(SOCR * violation, 1e-10):
                    break
                corrections -= 1
                error = candidate.values - here.values - here.J.dot(p[:n])
                error += here.J.dot(p[:n] - corrected[:n]) if corrected is not p else 0
                correction = step.subproblem.kkt.solve(np.zeros(p.size), -error)[0]
                if not 0 < norm(correction[:n]) <= norm(p[:n]):
                    break
                corrected = p + correction
                candidate = run.trial(corrected, q, reset_slacks=True)
            length *= self._contraction(here, trial, violation, length * slope, length)
            if length * largest(p[:n] / (1e-8 + np.abs(here.x[:n]))) <= EPSILON or not length > (1e-12 if run.primal_error <= 1e-6 else self.shortest_step):
                if not is_feasible:
                    state.add(violation, here.f)
                raise Stalled("no step along the search direction is acceptable to the filter")

    def _accepts(self, run: Run, trial: Iterate, violation: float, change: float, left: float, state: Entries) -> bool:
        here, after = run.iterate, norm(trial.c)
        noise = ROUNDING * abs(here.f) + run.model.objective_noise
        floor = max(0.1 * run.tolerance, 2 * left if left < 1e-5 else 0.0)
        objective = trial.f - noise
        if not state.admits(after if after > floor else 0.0, objective):
            return False
        if -change > SW * violation * violation and -change > noise:
            is_good, is_remembered = objective <= max(state.recent) + self.sufficient_decrease * change, False
            if not is_good and -change < 1e-9 * abs(here.f) and after <= max(violation, floor):
                is_good = trial.f - here.f < 1e-9 * abs(here.f)
        else:
            is_good = after <= max((1 - MARGIN) * violation, floor) or objective <= here.f - MARGIN * after
            if violation <= floor and after <= floor and change < 0:
                is_good = objective <= here.f + 1e-9 * abs(here.f) + 1e-14
            is_remembered = violation > floor
        if not (is_good and run.differentiate(trial)):
            return False
        if is_remembered:
            state.add(violation, here.f)
            state.recent.clear()
            if FUN and after < violation:
                state.ceiling = min(state.ceiling, max(FUN * violation, FUNF))
        return True

    def _contraction(self, here: Iterate, trial: Iterate | None, violation: float, change: float, length: float) -> float:
        """From a parabola through whichever of f and the violation rose."""
        if trial is None:
            return 0.25
        factor = 0.5
        if (after := norm(trial.c)) > violation > 0 and -change <= violation * violation:
            factor = violation * length / (2 * (after - (1 - length) * violation))
        elif change < 0 < (excess := trial.f - here.f - change):
            factor = -change / (2 * excess)
        return min(max(factor, 0.1), 0.5)


def _violation(run: Run) -> float:
    here, model = run.iterate, run.model
    if run.last_move is not None and not run.last_move.kind:
        return norm(here.c)
    return norm(here.values - clip(here.values, model.lower[model.n :], model.upper[model.n :]))
