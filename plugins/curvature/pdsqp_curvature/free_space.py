"""The test of H + JᵀJ/μ on the free variables, which the searches for a direction share."""

from abc import abstractmethod
from typing import Any

import attrs
import numpy as np
from attrs.validators import gt, in_

from pdsqp.interfaces import Curvature, CurvatureEstimate, KKTSystem, Mask, Run, Stalled, Vector, norm, option

NEAR_BOUND = 1e-6
"""A variable or slack this close to a bound, relative to max(1, its size), is active."""
SAFE_MU, SMALL_MU = 1e-8, 1e-12
"""Any μ can prove that the reduced Hessian is semidefinite; only a small one can show that it is not."""
ATTEMPTS = 2
"""A solve can reveal that the inertia was wrong, and the factorization is a stronger one after that."""

_NOTHING_KNOWN = CurvatureEstimate()
_SECOND_ORDER = CurvatureEstimate(certificate="second_order")


@attrs.frozen
class FreeSpaceCurvature(Curvature):
    """Read from one inertia whether there is negative curvature, and only then look for it."""

    when: str = option(
        "first-order", in_(("first-order", "always")), "look only at 'first-order' points, or 'always'"
    )
    tolerance: float = option(1e-7, gt(0), "curvature above minus this, relative to H's diagonal, is none")

    @abstractmethod
    def direction(self, kkt: KKTSystem, state: Any) -> Vector:
        """A vector that is zero outside the free set, for a `kkt` that is not consistent."""

    def estimate(self, run: Run, state: Any) -> CurvatureEstimate:
        if not (run.is_first_order or self.when == "always") or not run.has_exact_hessian:
            return _NOTHING_KNOWN
        for _ in range(ATTEMPTS):
            try:
                return self._examine(run, state)
            except Stalled:
                continue
        return _NOTHING_KNOWN

    def _examine(self, run: Run, state: Any) -> CurvatureEstimate:
        kkt, mu, free = run.kkt, run.parameters.regularization, _free_set(run)
        convex = _SECOND_ORDER if run.is_first_order else _NOTHING_KNOWN
        if not np.count_nonzero(free[: kkt.n]):
            return convex
        kkt.load(run.hessian(), run.iterate.J, SAFE_MU if run.is_first_order else mu, free)
        kkt.set_shift(kkt.diagonal_share(self.tolerance, min(1.0, abs(run.model.objective_scale))))
        if kkt.is_consistent():
            return convex
        if run.is_first_order and np.count_nonzero(free[kkt.n :]) < kkt.m:
            kkt.set_mu(min(mu, SMALL_MU))
            if kkt.is_consistent():
                return convex
        return _measured(kkt, self.direction(kkt, state))


def _free_set(run: Run) -> Mask:
    x, model = run.iterate.x, run.model
    if run.is_first_order and not model.has_bounds:
        return model.movable
    free = model.off_bounds(x, NEAR_BOUND)
    if not run.is_first_order:
        at_lower, at_upper = run.recipe.update.working_set(run, run.states.update)
        free &= ~(at_lower | at_upper)
    return free


def _measured(kkt: KKTSystem, direction: Vector) -> CurvatureEstimate:
    """The estimate from the variables of `direction`, with its curvature by products, not by factors."""
    n, unit = kkt.n, np.zeros(direction.size)
    unit[:n] = direction[:n]
    kkt.set_shift(np.zeros(unit.size))
    product, rows = kkt.multiply(unit, np.zeros(kkt.m))
    unit[n:] = rows * kkt.free[n:]  # a free slack follows its row
    rows -= unit[n:]
    curvature, length = float(unit.dot(product) + rows.dot(rows) / kkt.mu), norm(unit)
    if not -np.inf < curvature < 0:
        return _NOTHING_KNOWN
    return CurvatureEstimate(unit / length, -curvature / length**2)
