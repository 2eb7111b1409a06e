"""Every test of a first-order point that is worth its cost."""

import attrs
import numpy as np
from attrs.validators import ge

from pdsqp.interfaces import Curvature, CurvatureEstimate, Run, Stalled, option
from pdsqp_curvature.cone import critical_cone
from pdsqp_curvature.eigenvector import Eigenvector, ShiftMemory

_EIGENVECTOR, _NOTHING_FOUND = Eigenvector(), CurvatureEstimate()


class ShiftsAndDepartures:
    def __init__(self) -> None:
        self.shifts, self.departures = ShiftMemory(), 0


@attrs.frozen
class Auto(Curvature):
    """`eigenvector`, and then `dead-point` where a few bounds have zero multipliers.

    Without an exact Hessian it probes by differences of gradients, which can refute a minimizer
    but certifies nothing. Where second derivatives vanish, as for a product of variables in a
    corner, it tries the slope a little way inside.
    """

    weak_bounds: int = option(60, ge(0), "the most bounds with zero multipliers that are examined")
    budget: int = option(200, ge(0), "about how many working sets and faces one test may look at")
    probes: int = option(40, ge(0), "the most gradients for one search without a Hessian; 0 for none")
    departures: int = option(10, ge(0), "how often a run may leave a point that only these tests refute")

    def start(self, run: Run) -> ShiftsAndDepartures:
        return ShiftsAndDepartures()

    def estimate(self, run: Run, state: ShiftsAndDepartures) -> CurvatureEstimate:
        if not run.is_first_order:
            return _NOTHING_FOUND
        if run.last_move is not None and run.last_move.kind == "newton":
            # The Jacobian of a square system was nonsingular a step ago, so no direction is free.
            return CurvatureEstimate(certificate="second_order" if run.has_exact_hessian else None)
        known = _EIGENVECTOR.estimate(run, state.shifts)
        if known.direction is not None or state.departures >= self.departures:
            return known
        try:
            found = self._search(run)
        except Stalled:
            return known
        if found.direction is None:
            return known
        state.departures += 1
        return attrs.evolve(found, certificate=known.certificate)

    def _search(self, run: Run) -> CurvatureEstimate:
        is_exact = run.has_exact_hessian
        if (is_exact and not run.model.has_bounds) or (run.model.has_residuals and _is_exact_fit(run)):
            return _NOTHING_FOUND
        may_rise, may_fall = critical_cone(run)
        if is_exact and may_rise.tobytes() == may_fall.tobytes():
            return _NOTHING_FOUND
        from pdsqp_curvature import dead_point, probes  # most solves do not come to this

        weak = int(np.count_nonzero(may_rise != may_fall))
        if weak > self.weak_bounds:
            may_rise = may_fall = may_rise & may_fall
        if not is_exact:
            found = probes.Probes(run, may_rise, may_fall).curvature(self.probes)
        elif 0 < weak <= self.weak_bounds:
            found = dead_point.DeadPoint(budget=self.budget).examine(run, may_rise, may_fall, certify=False)
        else:
            return _NOTHING_FOUND
        return found if found.direction is not None else probes.Probes(run, may_rise, may_fall).slope_inside()


def _is_exact_fit(run: Run) -> bool:
    """Whether every residual is zero beside its own terms, so that no point is lower."""
    model, x = run.model, run.iterate.x
    terms = abs(model.residual_jacobian(x)) @ np.abs(x[: model.n])
    return bool((np.abs(model.residuals(x)) <= run.tolerance * terms).all())
