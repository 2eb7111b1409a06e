"""Feasibility restoration as a bound-constrained least-squares problem."""

from math import inf, sqrt

import attrs
import numpy as np
from attrs.validators import ge, gt, lt

from pdsqp.interfaces import (
    EPSILON,
    Infeasible,
    Iterate,
    Move,
    Parameters,
    Restoration,
    Run,
    Stalled,
    Vector,
    largest,
    norm,
    option,
)
import os
X=lambda k,d: float(os.environ.get(k,d))
RSOC=X("RSOC",0.25); RB=X("RB",0.5); L0=X("L0",1e-3); SLOW=X("SLOW",0.9); DSC=X("DSC",0)
KIND = "restoration"
FEASIBLE = 1e-6


@attrs.define
class Memory:
    lowest_entry: float = inf
    damping: float = 0.0
    resets: int = 0
    columns: Vector | float = 0.0


@attrs.frozen
class LeastSquares(Restoration):
    """Minimize ½‖c(x) − s‖² within the bounds by Levenberg–Marquardt steps, then reset y."""

    reduction: float = option(0.1, [gt(0), lt(1)], "it ends at this share of the lowest violation it began at")
    stationarity: float = option(1e-7, gt(0), "the relative gradient of a violation that cannot be lowered")
    resets: int = option(3, ge(0), "how often a stall at a feasible point may be met by resetting y")

    def start(self, run: Run) -> Memory:
        return Memory()

    def restore(self, run: Run, stall: Stalled, state: Memory) -> None:
        model = run.model
        zero, no_rows = np.zeros(model.n + model.m), np.zeros(model.m)
        first = run.trial(zero, -run.iterate.y, reset_slacks=True)
        assert first is not None and run.differentiate(first)
        if run.primal_error <= run.tolerance or not norm(first.c):
            state.resets += 1
            if state.resets > self.resets or not model.m:
                raise stall
            run.advance(Move(first, 0.0, kind=KIND))
            run.move_multipliers(run.least_squares_multipliers())
            return
        if np.count_nonzero(first.c != run.iterate.c):
            run.advance(Move(first, 0.0, kind=KIND))
        target = self.reduction * min(norm(first.c), state.lowest_entry)
        state.lowest_entry = min(norm(first.c), state.lowest_entry)
        use_newton, start = False, run.counts.iterations
        while run.counts.iterations == start or (norm(run.iterate.c) > target and run.primal_error > run.tolerance):
            before = norm(run.iterate.c)
            move = self._step(run, use_newton, state)
            if move is None and not use_newton:
                use_newton = True
                continue
            if move is None:
                move = self._probe(run, state)
            if move is None:
                if run.primal_error > FEASIBLE:
                    raise Infeasible
                if run.counts.iterations == start:
                    state.resets += 1
                    if state.resets > self.resets:
                        raise stall
                    run.advance(Move(first, 0.0, kind=KIND))
                break
            run.advance(move)
            use_newton = norm(run.iterate.c) > SLOW * before
            if run.progress.has_stalled:
                raise Stalled("the constraint violation falls too slowly")
        run.move_multipliers(run.least_squares_multipliers())

    def _step(self, run: Run, use_newton: bool, state: Memory) -> Move | None:
        """One accepted step, or None at a stationary point."""
        here, model, n = run.iterate, run.model, run.model.n
        zero, no_rows = np.zeros(n + model.m), np.zeros(model.m)
        squared = float(here.c.dot(here.c))
        gradient = here.jacobian_transpose_times(here.c)
        at_lower, at_upper = here.x <= model.lower, here.x >= model.upper
        downhill = gradient * ~np.where(gradient > 0, at_lower, at_upper)
        slope = norm(downhill)
        if largest(downhill) <= self.stationarity * min(1.0, sqrt(squared)) * 1e-1:
            return None
        hessian = run.constraint_hessian(here.c) if use_newton else None
        weights = np.zeros(n + model.m)
        if DSC == 1:
            columns = np.ones(model.m) @ (here.J * here.J)
            state.columns = np.maximum(columns, X("CD",1.0) * state.columns)
            weights[:n] = np.maximum(state.columns, 1e-12 * state.columns.max())
        elif DSC == 2:
            weights[:n] = 1 / np.maximum(1.0, np.abs(here.x[:n])) ** 2
        else:
            weights[:n] = 1.0
        if not state.damping:
            state.damping = L0 * norm(downhill[:n] / np.sqrt(weights[:n])) / max(1.0, norm(here.x[:n] * np.sqrt(weights[:n])))
        growth = 4.0
        for _ in range(30):
            subproblem = run.subproblem(Parameters(no_rows, 1.0), (at_lower, at_upper), (zero, hessian))
            subproblem.kkt.set_shift(state.damping * weights)
            subproblem.dual_tolerance = 1e-3 * largest(downhill)
            try:
                step = run.solve_qp(subproblem, convexify=True)
            except Stalled:
                state.damping = max(state.damping * 100, 1e-12)
                continue
            p = step.p
            change = here.jacobian_times(p)
            predicted = -float(change.dot(2 * here.c + change))
            if hessian is not None:
                predicted -= float(p[:n].dot(hessian @ p[:n]))
            if 0 <= predicted <= 10 * EPSILON * squared:
                return None
            if predicted > 0:
                trial = run.trial(p, -here.y, reset_slacks=True)
                ratio = -1.0 if trial is None else (squared - trial.c.dot(trial.c)) / predicted
                if trial is not None and ratio < RSOC:
                    bend = subproblem.kkt.solve(zero, here.values + here.J.dot(p[:n]) - trial.values)[0]
                    if bend.dot(weights * bend) < RB * p.dot(weights * p):
                        again = run.trial(p + bend, -here.y, reset_slacks=True)
                        if again is not None and norm(again.c) < norm(trial.c):
                            trial, ratio = again, (squared - again.c.dot(again.c)) / predicted
                if trial is not None and ratio > 1e-4 and run.differentiate(trial):
                    state.damping = max(state.damping * (0.1 if ratio > 0.75 else 1.0 if ratio > 0.25 else 2.0), 1e-30)
                    return Move(trial, 1.0, step, KIND)
            # Enough damping to shorten the step noticeably, whatever it was.
            state.damping = max(growth * state.damping, (growth - 2) / 2 * abs(predicted) / max(p.dot(weights * p), 1e-300))
            growth *= 2
        return None

    def _probe(self, run: Run, state: Memory) -> Move | None:
        """A stationary point can be a saddle or a maximum of the violation: look around it."""
        here, n = run.iterate, run.model.n
        state.damping = 0.0
        p = np.zeros(here.x.size)
        wobble = np.random.default_rng(run.counts.iterations).uniform(0.5, 1.0, n) * np.maximum(1.0, np.abs(here.x[:n]))
        for length in 0.1, -0.1, 1e-3, -1e-3:
            p[:n] = length * wobble
            trial = run.trial(p, -here.y, reset_slacks=True)
            if trial is not None and norm(trial.c) < (1 - 1e-10) * norm(here.c) and run.differentiate(trial):
                return Move(trial, abs(length), kind=KIND)
        return None
