"""Convexification by a multiple of the identity that is not much larger than it must be."""

import attrs
from attrs.validators import gt

from pdsqp.interfaces import PreConvexification, Run, Stalled, Subproblem, filled, option

FIRST_SHARE = 1e-3
"""With nothing known, the first δ is this share of H's largest entry."""
SMALLEST_SHIFT, LARGEST_SHIFT = 1e-12, 1e40
"""A smaller δ is lost in the rounding of H. If a larger one fails, the fault is not in H."""
FASTEST_DECAY = 100.0
"""The most that δ falls in one iteration, since each factor too many costs a factorization."""
BLIND_POWER = 3
"""With no earlier δ the first guess may be far off, so it rises by this power of the factor."""


class ShiftMemory:
    def __init__(self, decay: float) -> None:
        self.last, self.decay = 0.0, decay
        self.is_tight = False  # whether the last δ came after a smaller one had failed


@attrs.frozen
class TightShift(PreConvexification):
    """As `wachter-biegler`, but with factors that start small and grow while they point one way.

    Near a saddle, a δ that is k times too large multiplies the distance from it by only
    k / (k − 1) at each step, so a tight δ leaves much sooner.
    """

    factor: float = option(2.0, gt(1), "the first factor by which δ falls or rises")
    presume: bool = option(False, None, "after a δ that could not be lowered, do not try δ = 0 first")

    def start(self, run: Run) -> ShiftMemory:
        return ShiftMemory(decay=self.factor)

    def convexify(self, subproblem: Subproblem, state: ShiftMemory) -> None:
        kkt = subproblem.kkt
        is_needed, state.is_tight = self.presume and state.is_tight, False
        if not is_needed and kkt.is_consistent():
            return
        base, size = kkt.shift, kkt.hessian_size()
        shift = min(state.last / state.decay, size) if state.last else FIRST_SHARE * size
        shift, growth = max(shift, SMALLEST_SHIFT), self.factor if state.last else self.factor**BLIND_POWER
        state.decay = min(state.decay * self.factor, FASTEST_DECAY)
        kkt.set_shift(base + filled(shift, kkt.n, base.size))
        while not kkt.is_consistent():
            shift, growth, state.decay = shift * growth, growth * self.factor, self.factor
            state.is_tight = bool(state.last)
            if shift > LARGEST_SHIFT:
                raise Stalled("no shift makes the subproblem convex")
            kkt.set_shift(base + filled(shift, kkt.n, base.size))
        state.last = subproblem.pre = shift
        subproblem.is_free_modified = True
