"""The KKT error of a point, in the user's scale."""

import numpy as np

from pdsqp.arrays import clip, largest
from pdsqp.engine.state import Iterate
from pdsqp.problems.model import Model

SETTLED = 0.1
"""The share of f that doubling the unbounded variables may be worth, by the dual residual."""


class Optimality:
    """Measures iterates of one model.

    The primal error is the largest violation, relative to max(1, |bound|). The dual error is the
    largest product of a multiplier (y, or z = g − Jᵀy) and its distance, up to 1, from the bound that
    its sign points at, relative to max(1, |g|). That covers stationarity, signs and complementarity.

    Three rules make this stricter, never looser. A function that was scaled up is judged in that
    scale, or a tiny objective would be optimal everywhere. A row that was scaled down has its
    distance capped in that scale. And complementarity must be small beside max(1, |f|) as well,
    or a steep objective on a narrow interval would be.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        scale = np.concatenate((np.ones(model.n), model.row_scale))
        unit = np.minimum(scale, 1.0)
        self._lower_unit = np.where(model.lower > -np.inf, np.maximum(unit, np.abs(model.lower)), unit)
        self._upper_unit = np.where(model.upper < np.inf, np.maximum(unit, np.abs(model.upper)), unit)
        self._weight = unit * model.movable
        self._cap = np.maximum(scale, 1.0) / unit
        self._has_only_equalities = not model.has_bounds and (
            np.count_nonzero(model.movable[: model.n]) == np.count_nonzero(model.movable) == model.n
        )
        self._objective_unit = min(1.0, abs(model.objective_scale))

    def gradient_size(self, iterate: Iterate) -> float:
        """What the dual error is relative to, in the model's scale."""
        return max(self._objective_unit, largest(iterate.g))

    def is_settled(self, iterate: Iterate, tolerance: float) -> bool:
        """Whether errors within the tolerance leave the objective in little doubt.

        Many tiny rows, as on a fine grid, can each be met while f is far too low. And far out on a
        ray, a slope can vanish beside the large entries of g that active constraints absorb.
        """
        model, size = self._model, max(self._objective_unit, abs(iterate.f))
        if abs(iterate.y.dot(iterate.c)) > tolerance**0.5 * size:
            return False
        is_open = np.where(iterate.z > 0, model.lower == -np.inf, model.upper == np.inf)
        return bool(abs(iterate.z.dot(iterate.x * is_open)) <= SETTLED * size)

    def errors(self, iterate: Iterate, gradient_size: float) -> tuple[float, float]:
        """The primal and the dual error."""
        model = self._model
        if self._has_only_equalities:
            primal = largest(iterate.c / self._lower_unit[model.n :]) if model.m else 0.0
            return primal, largest(iterate.z[: model.n]) / gradient_size
        point = np.concatenate((iterate.x[: model.n], iterate.values))
        above = (point - model.lower) / self._lower_unit
        below = (model.upper - point) / self._upper_unit
        nearest = np.minimum(above, below)
        distance = np.where(iterate.z > 0, above, below)
        steepness = gradient_size / max(self._objective_unit, abs(iterate.f))
        if steepness > 1:
            distance *= steepness
        dual = largest(iterate.z * clip(distance, 0.0, self._cap) * self._weight) / gradient_size
        return max(0.0, -float(nearest[nearest.argmin()])), dual
