"""Longer steps for Newton's method where it converges linearly: Schröder (1870), for a multiple root."""

import numpy as np

from pdsqp.interfaces import Run, Step, dot, norm

PARALLEL = 0.99
"""The cosine from which two steps have one direction."""
LOWEST, HIGHEST, AGREEMENT = 1.7, 20.0, 0.1
"""The multiplicities that are believed, if two estimates in a row differ by less than this share."""
SHARE = 0.9
"""Of the way to the apparent root. From afar x² − 1 has a double root too, where its slope is zero."""
DIVERGENT = 1.2
"""Multipliers that grow by this factor have no limit, and could not follow a longer step."""


class Extrapolation:
    """Near a root of multiplicity k a Newton step covers 1/k of the way, which the next step reveals."""

    def __init__(self) -> None:
        self._multiplicity = 0.0

    def length(self, run: Run, step: Step) -> float:
        """The α to try first. Call it once for each step."""
        move, before, self._multiplicity = run.last_move, self._multiplicity, 0.0
        if move is None or move.step is None or move.kind or move.length < 1 or step.subproblem.pre:
            return 1.0
        n, p, last = run.model.n, step.p, move.step.p
        if run.model.m:
            p, last = p[:n], last[:n]
        size, last_size = norm(p), norm(last)
        if not (size < last_size and dot(p, last) > PARALLEL * size * last_size):
            return 1.0
        self._multiplicity = k = move.length / (1 - size / last_size)
        if not (LOWEST <= k <= HIGHEST and abs(k - before) <= AGREEMENT * k and run.has_exact_hessian):
            return 1.0
        if norm(run.iterate.y + step.q) > DIVERGENT * norm(run.iterate.y):
            return 1.0
        lower, upper = run.step_bounds
        longer = SHARE * k * p
        return 1.0 if np.count_nonzero((longer < lower[:n]) | (longer > upper[:n])) else SHARE * k
