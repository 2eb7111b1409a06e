"""The barrier parameter, and the offer of the active set to another method."""

import attrs
import numpy as np
from attrs.validators import ge, gt

from pdsqp.interfaces import (
    CurvatureEstimate,
    Iterate,
    Mask,
    Parameters,
    Run,
    Stalled,
    Update,
    clip,
    largest,
    option,
)
from pdsqp_interior.barrier import Barrier, BarrierParameters, barrier_of
from pdsqp_interior.pinches import has_complementarity

DECAY, POWER = 0.2, 1.5
"""μᴮ falls by the factor or to the power, whichever gives less: Wächter and Biegler (2006), (7)."""
SMALL_MU, LAST_DECAY, SMALLEST_MU = 1e-9, 0.1, 1e-13
"""Near rounding a leap would lose the path, so below the first μᴮ only falls by the factor."""
BLOCKED, JAM_STEPS, JAM_FACTOR = 0.05, 4, 100.0
"""After so many steps of which the bounds allowed less than this share, μᴮ fell too soon, and rises so."""
CAREFUL = 10.0
"""κ_ε where the Hessian was shifted or μᴮ is tiny. The path is hard to find again from there."""
LARGE_MULTIPLIERS = 100.0
"""Dual errors count relative to the mean multiplier once that exceeds this."""
BLAME, REGULARIZATION_GROWTH, SMALLEST_REGULARIZATION = 1e-2, 10.0, 1e-20
"""A step leaves μᴿq of the violation. μᴿ is chosen so that the last step would have left the first share."""
PINCHED_REGULARIZATION = 1e-8
"""Complementarity leaves no interior and so no bound on y. It may always have this μᴿ."""
FINE_GRID = 1e-2
"""For m steps of a discretized equation JJᵀ has an eigenvalue near 1/m². The first μᴿ is this share of it."""
WARM_PUSH, WARM_MU = 1e-4, 1e-4
"""A start that is worth keeping moves inside by only so much, and μᴮ is its complementarity or so much."""
UNCLEAR = 10.0
"""A bound whose distance and multiplier are within this factor may cost SQP a change of its working set."""
ROUNDED_VIOLATION = 1e-12
ACCURACY = 1e-6
"""Of the linear solves. The next step corrects a larger error than an active-set method could bear."""


@attrs.define
class PathState:
    nothing: Mask
    offered_at: Iterate | None = None
    blocked: int = 0
    raises: int = 0
    floor: float = SMALLEST_MU  # of μᴮ, which is kept after a raise until a whole step fits


@attrs.frozen
class BarrierUpdate(Update):
    """Start strictly inside the bounds, and lower μᴮ whenever the barrier problem is nearly solved.

    The monotone rule of Wächter and Biegler (2006), §2.1, on the regularized KKT system with yᴱ = y.
    As a second phase, it offers its point and active set for a crossover once the error is small, and if
    they come back, again at its end.
    """

    first_weight: float = option(0.1, gt(0), "μᴮ at the start")
    inset: float = option(1e-2, gt(0), "the bound push, relative to a bound or interval")
    leniency: float = option(50.0, gt(0), "κ_ε: a barrier problem is solved at an error of κ_ε·μᴮ")
    regularization: float = option(1e-8, gt(0), "the largest μᴿ")
    raises: int = option(3, ge(0), "how often μᴮ may rise again to free a run that hugs its bounds")
    offer_at: float = option(1e-6, ge(0), "the error at which a crossover is tried; 0 for never")
    unclear_bounds: int = option(40, ge(0), "the most bounds in doubt with which one is tried at the end")
    decline_up_to: int = option(
        1000, ge(0), "the n + m up to which it declines a switch with complementarity"
    )
    damping: float = option(
        0.03, ge(0), "κ of the term κ·μᴮ·d/max(1, d₀), for the distance d from a lone bound"
    )

    method = "interior"

    @property
    def provides(self) -> frozenset[str]:
        return frozenset({"barrier"})

    @property
    def requires(self) -> frozenset[str]:
        return frozenset({"barrier-step"})

    def first_iterate(self, run: Run, start: Iterate) -> Iterate:
        model, n = run.model, run.model.n
        bounds = np.array([model.lower, model.upper])
        sizes = np.maximum(1.0, np.abs(bounds), where=np.isfinite(bounds), out=np.zeros(bounds.shape))
        push = min(self.inset, WARM_PUSH if _is_under_way(run) else 0.5)
        margins = push * np.minimum(sizes, model.upper - model.lower)
        lower, upper = model.lower + margins[0], model.upper - margins[1]
        inside = model.evaluate(clip(start.x, lower, upper), start.y)
        if inside is None or not model.differentiate(inside):
            raise Stalled("the functions are not finite a little way inside the bounds")
        if run.is_handed_over and n + model.m <= self.decline_up_to and has_complementarity(model, inside):
            raise Stalled("complementarity leaves no interior")
        inside.x[n:] = clip(inside.values, lower[n:], upper[n:])
        inside.c = inside.values - inside.x[n:]
        return inside

    def initial_parameters(self, run: Run) -> Parameters:
        run.kkt.accuracy = ACCURACY
        barrier = Barrier(run.model, run.iterate.x, self.first_weight, self.damping)
        if _is_under_way(run) and barrier.places.size:
            gaps = np.maximum(barrier.signs * run.iterate.z[barrier.places], 0.0) * np.minimum(
                barrier.distances, 1.0
            )
            barrier.recentre(min(max(float(gaps.mean()), WARM_MU), self.first_weight))
        most = self.regularization
        if most < PINCHED_REGULARIZATION and has_complementarity(run.model, run.iterate):
            most = PINCHED_REGULARIZATION
        mu = min(most, FINE_GRID / max(run.model.m, 1) ** 2)
        return BarrierParameters(run.iterate.y, mu, barrier=barrier, largest_regularization=most)

    def start(self, run: Run) -> PathState:
        return PathState(np.zeros(run.iterate.x.size, bool))

    def is_finished(self, run: Run, curvature: CurvatureEstimate, state: PathState) -> bool:
        if self.offer_at and state.offered_at is not run.iterate:
            barrier = barrier_of(run)
            barrier.arrive(run.last_move, run.iterate)
            ratios = barrier.distances / barrier.multipliers
            if np.count_nonzero((ratios > 1 / UNCLEAR) & (ratios < UNCLEAR)) <= self.unclear_bounds:
                _offer(run, state)
        return super().is_finished(run, curvature, state)

    def working_set(self, run: Run, state: PathState) -> tuple[Mask, Mask]:
        return state.nothing, state.nothing

    def update(self, run: Run, curvature: CurvatureEstimate, state: PathState) -> None:
        barrier, here, parameters = barrier_of(run), run.iterate, run.parameters
        barrier.arrive(run.last_move, here)
        w = barrier.multipliers
        mean = float(np.add.reduce(w) + np.add.reduce(np.abs(here.y))) / max(w.size + here.y.size, 1)
        size = max(1.0, mean / LARGE_MULTIPLIERS)
        stationarity = largest((here.z - barrier.spread(barrier.signs * w)) * run.model.movable)
        error = max(stationarity / size, largest(here.c))
        if (
            state.offered_at is None
            and error < self.offer_at
            and largest(barrier.products()) / size < self.offer_at
        ):
            _offer(run, state)
        step = run.last_move.step if run.last_move else None
        self._free_from_jam(barrier, state, step is not None)
        while barrier.mu > state.floor and error <= self.leniency * barrier.mu:
            mu = barrier.mu
            is_delicate = mu < 10 * SMALL_MU or (step is not None and step.subproblem.pre > 0)
            kappa = min(CAREFUL, self.leniency) if is_delicate else self.leniency
            if max(error, largest(barrier.products() - mu) / size) > kappa * mu:
                break
            barrier.mu = max(min(DECAY * mu, mu**POWER), min(LAST_DECAY * mu, SMALL_MU))
        if step is not None and (left := largest(step.q)):
            violation = max(barrier.share * largest(step.subproblem.c), ROUNDED_VIOLATION)
            mu = min(BLAME * violation / left, REGULARIZATION_GROWTH * parameters.regularization)
            assert isinstance(parameters, BarrierParameters)
            parameters.regularization = min(
                max(mu, SMALLEST_REGULARIZATION), parameters.largest_regularization
            )
        parameters.y_estimate, parameters.diagonal = here.y, barrier.curvature()

    def _free_from_jam(self, barrier: Barrier, state: PathState, has_stepped: bool) -> None:
        state.blocked = state.blocked + 1 if has_stepped and barrier.share < BLOCKED else 0
        raised = JAM_FACTOR * barrier.mu
        if state.blocked >= JAM_STEPS and state.raises < self.raises and raised < self.first_weight:
            barrier.mu = state.floor = raised
            state.blocked, state.raises = 0, state.raises + 1
        elif barrier.share == 1:
            state.floor = SMALLEST_MU


def _is_under_way(run: Run) -> bool:
    """Whether the start is an earlier solution, or an iterate of this method in other scales."""
    return run.is_warm or (run.model.has_moved and not run.is_handed_over)


def _offer(run: Run, state: PathState) -> None:
    """x with each variable on a bound that is nearer than its multiplier is large, and y on those rows."""
    here, barrier, state.offered_at = run.iterate, barrier_of(run), run.iterate
    x, is_free, is_active = here.x.copy(), run.model.movable.copy(), barrier.distances < barrier.multipliers
    x[barrier.places[is_active]], is_free[barrier.places[is_active]] = barrier.bounds[is_active], False
    run.hand_over(x, here.y * ~is_free[run.model.n :])
