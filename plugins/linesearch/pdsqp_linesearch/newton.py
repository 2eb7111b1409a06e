"""Newton's method for a square system, damped by the natural monotonicity test of Deuflhard (2004), §3.3."""

import attrs
import numpy as np
from attrs.validators import gt, lt

from pdsqp.interfaces import (
    CurvatureEstimate,
    Globalization,
    Iterate,
    Move,
    Run,
    SquareFactors,
    Stalled,
    Vector,
    clip,
    largest,
    norm,
    option,
)
from pdsqp_linesearch.least_norm import LeastNorm

KEPT = 0.01
"""A variable that Newton's step would take beyond a bound keeps at most this share of its distance."""
SOLVED = 1e-4
"""Multipliers that leave more than this share of the gradient come from a pivot that is only rounding."""
STRONGEST_CUT, WEAKEST_CUT = 0.1, 0.5
GROWTH = 4.0
"""After a shortened step, the next trial is this many times as long."""
NOISE = 1e12
"""A step of so many times a variable's size comes from a pivot that is only rounding."""


class System:
    """The equalities and the movable variables, and the factors at the last iterate that had any."""

    def __init__(self, run: Run) -> None:
        movable, n = run.model.movable, run.model.n
        self.rows, self.columns = np.flatnonzero(~movable[n:]), np.flatnonzero(movable[:n])
        self._run, self._jacobian, self.slow_steps = run, None, 0
        self._known: tuple[SquareFactors, Vector]

    def at(self, point: Iterate) -> tuple[SquareFactors, Vector]:
        """The factors of the Jacobian, and the sizes of the variables."""
        if self._jacobian is not point.J:
            run = self._run
            sizes = np.maximum(np.abs(point.x), run.model.typical[0])[self.columns]
            run.check_time()
            run.counts.factorizations += 1
            like = None if self._jacobian is None else self._known[0]
            self._known = SquareFactors(point.J, self.rows, self.columns, sizes, like), sizes
            self._jacobian = point.J
        return self._known


@attrs.frozen
class Newton(Globalization):
    """For as many equalities as variables: Newton's step, cut until ‖J⁻¹c(x + αp)‖ ≤ (1 − α/4)‖p‖.

    A step that halves ‖c‖ passes too. It needs no Hessian, and ignores inequalities. Deuflhard (2004), §3.3.
    """

    shortest_step: float = option(1e-2, [gt(0), lt(1)], "it gives up below this α")
    slow_steps: int = option(6, gt(0), "or after so many steps that do not halve the next")
    least_norm: bool = option(True, None, "a damped step where J is singular but for rounding")

    provides = frozenset({"square-systems"})

    def start(self, run: Run) -> System:
        return System(run)

    def move(self, run: Run, curvature: CurvatureEstimate, state: System) -> Move:
        here, rows, columns = run.iterate, state.rows, state.columns
        if rows.size != columns.size or not rows.size:
            raise Stalled("Newton's method needs as many equalities as variables")
        if state.slow_steps >= self.slow_steps:
            raise Stalled("Newton's method converges slowly")
        factors, sizes, newton = self._direction(run, state)
        first, p = norm(newton / sizes), np.zeros(here.x.size)
        length = min(1.0, GROWTH * run.last_move.length) if run.last_move else 1.0
        while length >= self.shortest_step and first < np.inf:
            p[columns] = length * newton
            trial, cut = run.trial(_short_of_bounds(p, *run.step_bounds), reset_slacks=True), STRONGEST_CUT
            if trial is not None:
                simplified = factors.solve(-trial.c[rows])
                left = norm(simplified / sizes)
                is_good = left <= (1 - length / 4) * first or norm(trial.c) <= norm(here.c) / 2
                if is_good and run.differentiate(trial):
                    state.slow_steps += left >= first / 2 and norm(trial.c) >= norm(here.c) / 2
                    _set_multipliers(trial, state)
                    return Move(trial, length, kind="newton")
                # Where the quadratic model of that test has its minimum: (3.45).
                cut = length * first / (2 * norm((simplified - (1 - length) * newton) / sizes) or first)
            length *= min(max(cut, STRONGEST_CUT), WEAKEST_CUT)
        raise Stalled("no step in Newton's direction is acceptable")

    def _direction(self, run: Run, state: System) -> tuple[SquareFactors | LeastNorm, Vector, Vector]:
        """What inverts J, the sizes of the variables, and the step."""
        (factors, sizes), misses = state.at(run.iterate), -run.iterate.c[state.rows]
        if largest((newton := factors.solve(misses)) / sizes) < NOISE or not self.least_norm:
            return factors, sizes, newton
        # A start of next to nothing, as for the flows of an empty stream, says little of a size.
        sizes = np.maximum(sizes, run.model.user_unit[state.columns])
        inverse = LeastNorm(run, state.rows, state.columns, sizes)
        return inverse, sizes, inverse.solve(misses)


def _short_of_bounds(p: Vector, down: Vector, up: Vector) -> Vector:
    """A small overshoot is reflected, so that a root on a bound is still reached quadratically."""
    if not largest((allowed := clip(p, down, up)) - p):
        return allowed
    return allowed - np.sign(p) * np.minimum(np.abs(p - allowed), KEPT * np.abs(allowed))


def _set_multipliers(trial: Iterate, system: System) -> None:
    if not (largest(trial.g) or largest(trial.y)):
        return
    y = np.zeros(trial.y.size)
    if largest(slopes := trial.g[system.columns]):
        y[system.rows] = system.at(trial)[0].solve_transposed(slopes)
    trial.y, trial.z = y, trial.g - trial.jacobian_transpose_times(y)
    if largest(trial.z[system.columns]) > SOLVED * largest(slopes):
        raise Stalled("the Jacobian is singular")
