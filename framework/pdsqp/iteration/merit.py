"""The primal-dual augmented Lagrangian of Gill and Robinson."""

from pdsqp.base.arrays import Vector, dot, squares
from pdsqp.problems.iterate import Iterate


def merit(iterate: Iterate, y_estimate: Vector, mu: float) -> float:
    """M(x, y; yᴱ, μ), thesis (3.2)."""
    c = iterate.c
    shifted = c + mu * (iterate.y - y_estimate)
    return float(iterate.f - dot(c, y_estimate) + (squares(c) + squares(shifted)) / (2 * mu))


def merit_gradient(iterate: Iterate, y_estimate: Vector, mu: float) -> tuple[Vector, Vector]:
    """∇ₓM and ∇ᵧM, thesis (3.3)."""
    pi = y_estimate - iterate.c / mu
    return iterate.g - iterate.jacobian_transpose_times(2 * pi - iterate.y), mu * (iterate.y - pi)
