"""The BFGS update, damped so that it stays positive definite."""

import attrs
import numpy as np
from attrs.validators import gt, le, lt

from pdsqp.interfaces import Matrix, Vector, option
from pdsqp_hessians.secants import DenseQuasiNewton


def damped_update(matrix: Matrix, step: Vector, change: Vector, damping: float) -> Matrix:
    """BFGS, with `change` moved towards Bs until it shows the share `damping` of the curvature sᵀBs."""
    product = matrix.dot(step)
    assumed, seen = step.dot(product), step.dot(change)
    if not assumed > 0:
        return matrix
    if seen < damping * assumed:
        share = (1 - damping) * assumed / (assumed - seen)
        change, seen = share * change + (1 - share) * product, damping * assumed
    added, removed = change / np.sqrt(seen), product / np.sqrt(assumed)
    return matrix - removed[:, None] * removed + added[:, None] * added


@attrs.frozen
class DampedBFGS(DenseQuasiNewton):
    """A dense positive definite approximation, so the subproblem is always convex.

    The damping is that of Powell (1978). BFGS is quick to raise a curvature and slow to lower one,
    so a matrix that overestimates it along the step is first scaled down, after Oren and Luenberger.
    """

    damping: float = option(0.2, [gt(0), lt(1)], "the share of sᵀBs that an update keeps at least")
    smallest_scaling: float = option(0.5, [gt(0), le(1)], "the least factor on B before an update")

    def updated(self, matrix: Matrix, step: Vector, change: Vector) -> Matrix:
        assumed, seen = step.dot(matrix.dot(step)), step.dot(change)
        if 0 <= seen < assumed:
            matrix = matrix * max(seen / assumed, self.smallest_scaling)
        return damped_update(matrix, step, change, self.damping)
