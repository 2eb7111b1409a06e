"""The checks behind each verdict on a QP: the stopping rule, Farkas's lemma, and the test of a ray."""

from typing import NamedTuple

import numpy as np

from pdsqp.base.arrays import Vector, clip, count, dot, largest, times, transpose_times
from pdsqp.base.records import Status
from pdsqp.iteration.stopping import DAMPING, Examination
from pdsqp.problems.problem import Problem
from pdsqp.problems.sizes import Sample, estimate_sizes
from pdsqp.quadratic.setup import RELATIVE_NOISE, Setup

EXACT = 1e-12
"""A point with this backward error, entry by entry, solves the QP whatever the sizes of its variables."""
LEVEL = 1e-11
"""What should be zero in a certificate may be this share of its largest entry, after equilibration."""
CLEAR = 1e3
"""What should be positive must be this many times the errors that it is summed from."""


class Conclusion(NamedTuple):
    """How the solve of a QP ended.

    Attributes:
        finding: of an optimal point, "convex", "interior" (convex, and short of the active bounds),
            "copositive" or "undecided".
        proof: the ray of an unbounded QP, or the Farkas multipliers of an infeasible one.
    """

    status: Status
    certificate: str | None = None
    finding: str = ""
    proof: Vector | None = None


CONVEX = Conclusion(Status.OPTIMAL, "local_minimizer", "convex")


class Verdict:
    """Whether (x, y) solves the QP to this tolerance. It may reload the KKT system.

    Attributes:
        rows_are_met: whether, if not, the multipliers are to blame.
    """

    def __init__(self, setup: Setup, x: Vector, y: Vector, tolerance: float, is_convex: bool = False) -> None:
        qp, n = setup.qp, setup.qp.n
        x = clip(x[:n], qp.lower[:n], qp.upper[:n])
        values, gradient, sizes_of_x = times(qp.A, x), qp.g + times(qp.H, x), np.abs(x)
        point, z = np.concatenate((x, values)), np.concatenate((gradient - transpose_times(qp.A, y), y))
        terms = np.abs(qp.g) + times(setup.abs_H, sizes_of_x) + transpose_times(setup.abs_A, np.abs(y))
        extent = np.concatenate((sizes_of_x, times(setup.abs_A, sizes_of_x)))
        self.holds = self.rows_are_met = _is_exact(point, qp.lower, qp.upper, z, extent, terms, EXACT)
        if self.holds:
            return
        f = dot(x, gradient + qp.g) / 2
        rows = {"constraints": np.copy, "c_lower": qp.lower[n:], "c_upper": qp.upper[n:]} if qp.m else {}
        bounds = Problem(objective=np.sum, x0=x, x_lower=qp.lower[:n], x_upper=qp.upper[:n], **rows)  # type: ignore[arg-type]
        # From the data alone: at a solution the gradient vanishes, and a zero may be a rounding error.
        sample = Sample(0 * x, 0.0, 0 * values, qp.g, qp.A, setup.kkt.hessian_diagonal[:n])
        sizes = estimate_sizes(bounds, sample)
        typical = np.concatenate((sizes.x, sizes.rows))
        examination = Examination(point, qp.lower, qp.upper, y, f, gradient, qp.A, typical, sizes.objective)
        self.holds = self.rows_are_met = examination.rows_are_met(tolerance)
        if self.holds and largest(examination.residuals):
            curvature_terms, free = times(setup.abs_H, examination.sizes), setup.kkt.free
            self.holds = not examination.excesses(tolerance, curvature_terms, 0.0, True).any()
            if self.holds:
                kkt = setup.kkt
                kkt._rho_after_load, kkt._least_delta, kkt.allowed = DAMPING * is_convex, 0.0, 0.0
                try:
                    self.holds = examination.newton_agrees(tolerance, qp.H, curvature_terms, kkt, 0.0)
                finally:
                    kkt._rho_after_load = 0.0
                setup.reload(free)


def _is_exact(
    point: Vector, lower: Vector, upper: Vector, z: Vector, extent: Vector, terms: Vector, share: float
) -> bool:
    """Whether the KKT conditions hold once the data change by this `share`: Oettli and Prager (1964).

    `extent` is |x| and then |A||x|, and `terms` are those of the variables' multipliers.
    """
    leeway = share * extent
    is_inside = (point >= lower - leeway) & (point <= upper + leeway)
    is_held = np.where(z > 0, point - lower, upper - point) <= leeway
    is_level = np.abs(z) <= np.concatenate((share * terms, np.zeros(z.size - terms.size)))
    return bool((is_inside & (is_held | is_level)).all())


def farkas_multipliers(setup: Setup, x: Vector, y: Vector) -> Vector | None:
    """y without its rounding errors, if with z = −Aᵀy it adds the constraints up to 0 ≥ a positive number."""
    qp, n = setup.qp, setup.qp.n
    y = _without_noise(y) * np.isfinite(np.where(y > 0, qp.lower[n:], qp.upper[n:]))
    multipliers = np.concatenate((-transpose_times(qp.A, y), y))
    bounds = np.where(multipliers > 0, qp.lower, qp.upper)
    is_bounded, sizes = np.isfinite(bounds), np.abs(multipliers)
    bounds, unbounded = np.where(is_bounded, bounds, 0.0), sizes * ~is_bounded
    errors = dot(unbounded, np.maximum(np.abs(x), 1.0)) * CLEAR + RELATIVE_NOISE * dot(sizes, np.abs(bounds))
    least = errors + largest(sizes * setup.widest_leeway(x))
    return y if largest(unbounded) <= LEVEL and dot(multipliers, bounds) > least else None


def ray_of_descent(setup: Setup, direction: Vector) -> Vector | None:
    """`direction` without its rounding errors, if no bound is in its way, Hd = 0 and gᵀd < 0."""
    qp, n = setup.qp, setup.qp.n
    lower, upper = np.where(qp.lower > -np.inf, 0.0, -np.inf), np.where(qp.upper < np.inf, 0.0, np.inf)
    ray = _without_noise(clip(direction, lower[:n], upper[:n]))
    rates = times(qp.A, ray)
    misses = np.concatenate((times(qp.H, ray), rates - clip(rates, lower[n:], upper[n:])))
    is_clear = -dot(qp.g, ray) > CLEAR * LEVEL * dot(np.abs(qp.g), np.abs(ray))
    return ray if is_clear and not count(~(np.abs(misses) <= LEVEL)) else None


def _without_noise(vector: Vector) -> Vector:
    vector = vector / (largest(vector) or 1.0)
    return vector * (np.abs(vector) > RELATIVE_NOISE)
