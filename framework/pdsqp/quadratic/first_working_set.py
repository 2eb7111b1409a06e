"""The working set that `solve_qp` starts from."""

import numpy as np

from pdsqp.arrays import Mask, clip
from pdsqp.quadratic.active_set import ActiveSet
from pdsqp.quadratic.dead_points import is_sound

WELL_CONDITIONED = 1e9
"""A guess is not worth having if its KKT matrix magnifies a vector more than this."""
BLOCK_ROUNDS = 50


def hold_every_variable(walk: ActiveSet) -> None:
    """Free only the slacks, which is second-order consistent whatever H and A are."""
    kkt = walk.kkt
    walk.x, walk.y = clip(walk.x, walk.lower, walk.upper), np.zeros(kkt.m)
    kkt.set_free(np.arange(walk.x.size) >= kkt.n)


def try_free_set(walk: ActiveSet, free: Mask) -> bool:
    """Adopt a guess if it is safely second-order consistent."""
    kkt, before = walk.kkt, walk.kkt.free
    kkt.set_free(free)
    if np.count_nonzero(free) >= kkt.m and is_sound(kkt, WELL_CONDITIONED):
        return True
    kkt.set_free(before)
    return False


def choose_cold(walk: ActiveSet) -> None:
    """Use as few artificial constraints as one guess allows, as each takes an iteration to release."""
    hold_every_variable(walk)
    if try_free_set(walk, walk.lower < walk.upper):
        _exchange_in_blocks(walk)
    else:
        try_free_set(walk, (walk.lower < walk.x) & (walk.x < walk.upper))


def _exchange_in_blocks(walk: ActiveSet) -> None:
    """Fix every violated bound and free every wrong multiplier at once, while that is possible.

    The QP is strictly convex on its equalities, so the path does not matter to its solution.
    """
    kkt, seen = walk.kkt, set()
    for _ in range(BLOCK_ROUNDS):
        seen.add(kkt.free.tobytes())
        walk.tick()
        z, r = walk.residuals(walk.x, walk.y)
        p, q = kkt.solve(-z, -r)
        x, y = walk.x + p, walk.y + q
        z = walk.residuals(x, y)[0]
        walk.x, walk.y = clip(x, walk.lower, walk.upper), y
        is_wrong = np.maximum(z * (x > walk.lower), -z * (x < walk.upper)) > walk.dual_tolerance
        free = np.where(kkt.free, np.abs(walk.x - x) <= walk.leeway, is_wrong)
        if free.tobytes() in seen:
            return
        if not try_free_set(walk, free):
            if np.count_nonzero(kkt.free & ~free) > kkt.m:
                hold_every_variable(walk)
            return
