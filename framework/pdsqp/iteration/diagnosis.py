"""Before a solve ends, see whether a wrong derivative is behind the ending."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pdsqp.base.arrays import (
    EPSILON,
    Mask,
    Matrix,
    largest,
    magnitudes_times,
    times,
    transpose_times,
)
from pdsqp.iteration.history import IterateRecord
from pdsqp.iteration.run import Run
from pdsqp.kernels import kernel
from pdsqp.linalg.low_rank import LowRankHessian
from pdsqp.problems.iterate import Iterate

if TYPE_CHECKING:
    from pdsqp.problems.numerical.spot_check import Fault, SpotCheck

MISFIT, HESSIAN_MISFIT = 1e-3, 0.1
"""The shares of their terms by which the changes of the values, and of the slopes, may be mispredicted."""
ROUNDED_SHARE = 1e4 * EPSILON


def fault_at(point: IterateRecord) -> "Fault | None":
    """A wrong derivative near a point where the solve has failed."""
    model, check = point.model, _check(point)
    y = model.user_multipliers(point.iterate)[0]
    return check.first_derivatives() or check.hessian(y)


def fault_behind_optimum(run: Run) -> "tuple[Fault | None, bool]":
    """A wrong derivative, if the last steps belied their predictions; and whether it spoils the optimum."""
    recent = run.recorder.recent
    if len(recent) < 2 or not run.model.evaluator.gives_derivatives:
        return None, False
    if _are_belied(recent, run.model.objective_noise):
        check = _check(run.recorder.latest)
        if fault := check.first_derivatives():
            return fault, check.first_derivatives(is_aside=False) is not None
    if run.model.has_hessian and run.has_exact_hessian and _belies_hessian(run, recent[-2], recent[-1]):
        check = _check(run.recorder.latest)
        if fault := check.hessian(run.model.user_multipliers(run.iterate)[0]):
            # The Hessian is compared with differences of the first derivatives, which may be the wrong ones.
            first = check.first_derivatives()
            return first or fault, bool(first and check.first_derivatives(is_aside=False))
    return None, False


def _check(point: IterateRecord) -> "SpotCheck":
    from pdsqp.problems.numerical.spot_check import SpotCheck  # few solves come to this

    return SpotCheck(point.model.evaluator, point.model.user_point(point.iterate.x), point.model.sizes.x)


def _are_belied(recent: Sequence[Iterate], noise: float) -> bool:
    """Whether two of the steps belie their slopes, or the only one does."""
    left = len(recent) - 1
    wanted = 2 if left > 1 else 1
    while 0 < wanted <= left:
        wanted, left = wanted - _belies_slopes(recent[left - 1], recent[left], noise), left - 1
    return not wanted


@kernel
def _belies_slopes(before: Iterate, after: Iterate, noise: float) -> bool:
    """The change of a smooth function lies between what the slopes at the two ends predict."""
    n = before.x.size - before.y.size
    p, table = (after.x - before.x)[:n], np.empty((4, before.y.size + 1))
    table[:, 0] = before.g[:n].dot(p), after.g[:n].dot(p), before.f, after.f
    table[:, 1:] = times(before.J, p), times(after.J, p), before.values, after.values
    first, last, earlier, values = table
    excess = np.abs(values - earlier - (first + last) / 2) - np.abs(last - first) / 4
    excess[0] -= noise
    rounding = ROUNDED_SHARE * np.maximum(np.abs(values), 1.0)
    if not np.count_nonzero(excess > rounding):
        return False
    leeway = MISFIT * np.abs(p) + ROUNDED_SHARE * np.maximum(np.abs(after.x[:n]), 1.0)
    allowed = np.concatenate(([np.abs(after.g[:n]).dot(leeway)], magnitudes_times(after.J, leeway)))
    return bool(np.count_nonzero(excess > allowed + rounding))


def _belies_hessian(run: Run, before: Iterate, after: Iterate) -> bool:
    hessian = run.hessian()
    return not isinstance(hessian, LowRankHessian) and _belies_curvature(
        hessian, before, after, run.model.movable
    )


@kernel
def _belies_curvature(hessian: Matrix, before: Iterate, after: Iterate, movable: Mask) -> bool:
    n = after.z.size - after.y.size
    p = (after.x - before.x)[:n]
    change = after.z[:n] - before.g[:n] + transpose_times(before.J, after.y)
    terms = magnitudes_times(hessian, np.abs(p))
    allowed = HESSIAN_MISFIT * largest(terms) + ROUNDED_SHARE * max(1.0, largest(after.g))
    return largest((change - times(hessian, p)) * movable[:n]) > allowed
