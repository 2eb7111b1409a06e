"""Whether the rows are met by the sizes of the point itself, whatever those of the start were."""

import numpy as np

from pdsqp.base.arrays import EPSILON, Mask, Matrix, Vector, clip, count, largest, magnitudes_times, times
from pdsqp.problems.iterate import Iterate
from pdsqp.problems.model import Model

OWN_SHARE = 1e-4
"""Of its terms at the point, by which a row may be violated however small they have become."""
SHRUNK = 1e-2
"""A variable below this share of its size may be on its way to zero."""
RUN_OFF, SWAMPED = 1e10, 1e-3
"""Once x has grown so much, rounding of this share of a row's bound and first size could hide a violation."""
LAST_DIGITS = 1e3 * EPSILON
"""The share of its terms that rounding may leave of a row."""


def has_run_off(model: Model, here: Iterate) -> bool:
    """Whether x has so far outgrown its first size that rounding may be the run's own doing."""
    return model.has_strayed(here.x) and largest(here.x[: model.n] / model.first_sizes) >= RUN_OFF


def _rows_at(
    x: Vector, values: Vector, J: Matrix, lower: Vector, upper: Vector
) -> tuple[Vector, Vector, Vector]:
    """The nearest value that each row may have, its violation, and its terms."""
    n = x.size - values.size
    nearest = clip(values, lower[n:], upper[n:])
    return nearest, np.abs(values - nearest), np.abs(values) + magnitudes_times(J, np.abs(x[:n]))


class Rows:
    """The violation of each row at an iterate, and its own terms there: |cᵢ| + Σ|Jᵢⱼxⱼ|."""

    def __init__(self, model: Model, here: Iterate) -> None:
        self._model, self._here = model, here
        self._nearest, self._violations, self.terms = _rows_at(
            here.x, here.values, here.J, model.lower, model.upper
        )

    def are_swamped(self) -> bool:
        """Whether x has run off so far that rounding alone decides if a row is met."""
        model, values, n = self._model, self._here.values, self._model.n
        if not has_run_off(model, self._here):
            return False
        lower, upper, rounding = model.lower[n:], model.upper[n:], EPSILON * self.terms
        is_in_doubt = np.minimum(values - lower, upper - values) < rounding
        bounds = np.minimum(np.abs(lower), np.abs(upper))
        return bool(count(is_in_doubt & (rounding > SWAMPED * np.maximum(self._first_sizes(), bounds))))

    def are_within(self, tolerance: float) -> bool:
        """Whether each violation is within `tolerance` in the user's units, or of the first size if it is
        only rounding.
        """
        model = self._model
        at_first = np.maximum(self._first_sizes(), np.abs(self._nearest))
        lost = np.minimum(LAST_DIGITS * self.terms, tolerance * at_first)
        allowed = np.maximum(tolerance * np.maximum(model.row_scale, np.abs(self._nearest)), lost)
        return not count(self._violations > allowed)

    def _first_sizes(self) -> Vector:
        sizes = self._model.sizes
        return (sizes.rows if sizes.first_rows is None else sizes.first_rows) * self._model.row_scale

    def missed(self, tolerance: float) -> Mask | None:
        """The rows, if any, that are small only because their terms are, and would not vanish with them.

        x₁x₂ = 1e-14 and x₁x₂ = 0 look alike at x = 1e-6. One evaluation at x = 0 tells them apart.
        """
        model, here, share = self._model, self._here, max(OWN_SHARE, tolerance)
        if not (largest(self._violations) and count(is_missed := self._violations > share * self.terms)):
            return None
        n, noise = model.n, model.evaluator.constraint_noise * model.row_scale
        is_shrunk = np.abs(here.x[:n]) < SHRUNK * model.typical[0][:n]
        x = here.x.copy()
        x[:n] = clip(here.x[:n] * ~is_shrunk, model.lower[:n], model.upper[:n])
        # What a tiny bound keeps of a variable, as in x ≥ 1e-12, is no constant of the row.
        kept = magnitudes_times(here.J, np.abs(x[:n]) * (share + is_shrunk))
        foretold = here.values + times(here.J, (x - here.x)[:n])  # for a linear row, that is the evaluation
        is_missed &= (
            np.abs(foretold - clip(foretold, model.lower[n:], model.upper[n:])) > kept + share * self.terms
        )
        is_missed &= (self._violations > noise) & (magnitudes_times(here.J, is_shrunk.astype(float)) > 0)
        if not count(is_missed):
            return None
        if (there := model.evaluate(x, here.y, reset_slacks=True)) is None:
            return None
        is_missed &= np.abs(there.c) > kept
        return is_missed if count(is_missed) else None
