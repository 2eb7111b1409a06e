"""The symmetric rank-one update."""

import attrs
import numpy as np
from attrs.validators import gt, lt

from pdsqp.interfaces import Matrix, Vector, norm, option
from pdsqp_hessians.secants import DenseQuasiNewton


@attrs.frozen
class SymmetricRankOne(DenseQuasiNewton):
    """A dense approximation that may be indefinite, as the Hessian of a Lagrangian often is.

    On a quadratic it is exact after n independent steps. The recipe's convexification deals with
    its negative curvature.
    """

    skip_below: float = option(1e-8, [gt(0), lt(1)], "no update if s and y − Bs have a smaller cosine")

    def updated(self, matrix: Matrix, step: Vector, change: Vector) -> Matrix:
        error = change - matrix.dot(step)
        along = error.dot(step)
        if not abs(along) > self.skip_below * norm(error) * norm(step):
            return matrix
        error /= np.sqrt(abs(along))
        return matrix + np.sign(along) * error[:, None] * error
