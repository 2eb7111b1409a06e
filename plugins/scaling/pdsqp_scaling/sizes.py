"""Scaling by the estimated sizes of variables and functions."""

import attrs
import numpy as np

from pdsqp.interfaces import Problem, Sample, Scaling, Sizes, Vector, dot, largest, smallest
from pdsqp_scaling.gradient import LARGEST_GRADIENT, slopes_of, stated_units

NATURAL = 6.0
"""Units are natural if the sizes are within this many binary digits of 1, as a root mean square."""
WIDE, NARROW = 10.0, 2.0
"""A size within so many digits of 1 keeps the user's unit, in natural units and in others. A modeller who
chose natural units knows more than one sample shows."""
SMALL = 32.0
"""A function is scaled up if it is this many times below 1; a slope this far below its value is ignored."""
ODD_SLOPE, STEEP_SLOPE = 4.0, 30.0
"""The first slope that a function is given in odd units, and in natural ones if it is too steep."""
MANY_UNTOLD, FEW_UNTOLD = 100, 10
"""So many variables of unknown size keep the user's units if the slopes look plain: with H, and without."""
CHAINED = 16.0
"""The first many do so too if their estimates are all within these binary digits of 1."""


@attrs.frozen
class BySizes(Scaling):
    """Scale variables, rows and objective by their estimated sizes, so that other units give the same solve.

    Units that are natural already are kept. The monitor `rescaling` revises the estimate.
    """

    @property
    def provides(self) -> frozenset[str]:
        return frozenset({"estimated-scales"})

    def choose(self, problem: Problem, sample: Sample, sizes: Sizes, is_start: bool) -> tuple[Vector, Vector]:
        is_natural, units = True, None  # as long as they are the user's
        if problem.x_scale is not None:
            units = stated_units(problem)
        elif (
            not 2**-NATURAL
            <= smallest(x := _trusted(sizes.x, problem, sample) if is_start else sizes.x)
            <= largest(x)
            <= 2**NATURAL
        ):
            digits = np.log2(x)
            known = digits[(problem.x_lower < problem.x_upper) & ~sizes.is_guessed]
            is_natural = dot(known, known) <= NATURAL**2 * known.size
            if largest(digits) > (kept := WIDE if is_natural else NARROW):
                units = np.exp2(np.rint(digits) * (np.abs(digits) > kept))
        is_movable = problem.x_lower < problem.x_upper
        is_plain = units is None and 0 not in is_movable.tobytes()
        if units is None:
            (units := np.empty(is_movable.size)).fill(1.0)
        slopes = slopes_of(sample, None if is_plain else units * is_movable)
        if (
            is_natural and min(sizes.objective, smallest(sizes.rows)) >= 1 / SMALL and smallest(slopes)
        ):  # the usual case
            if largest(slopes) > LARGEST_GRADIENT:
                return np.where(slopes > LARGEST_GRADIENT, STEEP_SLOPE / slopes, 1.0), units
            slopes.fill(1.0)
            return slopes, units
        # A row that is flat at the start, such as p² + q² ≤ b, matters at the size of its bound.
        typical, bounds = slopes.copy(), np.minimum(np.abs(problem.c_lower), np.abs(problem.c_upper))
        typical[0] = max(slopes[0], abs(sample.f), sizes.objective)
        for size in np.abs(sample.c), sizes.rows, np.where(bounds < np.inf, bounds, 0.0):
            np.maximum(typical[1:], size, out=typical[1:])
        steepest = np.where(slopes > 0, slopes, typical)
        if not is_natural:
            return ODD_SLOPE / np.maximum(steepest, typical / SMALL), units
        factors = np.where(steepest > LARGEST_GRADIENT, STEEP_SLOPE / steepest, 1.0)
        return np.where(typical < 1 / SMALL, 1 / typical, factors), units


def _trusted(sizes: Vector, problem: Problem, sample: Sample) -> Vector:
    """`sizes` with 1 for the variables that only their terms give a size, if those may well be near 1.

    In x′ − x = hv the terms do not balance, so from a start at 0 each integration costs a factor h.
    Without curvature a flat slope passes for a large variable, and a bound at 0 tells nothing.
    """
    is_blind = sample.curvature is None
    if sizes.size < (many := FEW_UNTOLD if is_blind else MANY_UNTOLD):
        return sizes
    is_open = np.isinf((problem.x_lower, problem.x_upper))
    is_untold = (sample.x == 0) & (is_open.any(axis=0) if is_blind else is_open.all(axis=0))
    if (count := np.count_nonzero(is_untold)) < many:
        return sizes
    are_near = count >= MANY_UNTOLD and largest(np.log2(sizes[is_untold])) <= CHAINED
    return np.where(is_untold, 1.0, sizes) if are_near or sample.has_plain_slopes else sizes
