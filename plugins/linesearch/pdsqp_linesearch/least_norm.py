"""What stands in for the inverse of a Jacobian that is singular but for rounding."""

import numpy as np

from pdsqp.interfaces import Indices, Run, Vector, row_sizes, scaled

DAMPING = 1e-5
"""Of Levenberg and Marquardt, with each row's largest slope at 1."""


class LeastNorm:
    """A damped pseudo-inverse of the Jacobian, in the sizes of the variables, by the run's KKT system."""

    def __init__(self, run: Run, rows: Indices, columns: Indices, sizes: Vector) -> None:
        model, self._kkt, self._rows, self._columns, self._sizes = run.model, run.kkt, rows, columns, sizes
        units, self._weights = np.zeros(model.n), np.zeros(model.m)
        units[columns] = sizes
        steepest = row_sizes(scaled(run.iterate.J, np.ones(model.m), units))[rows]
        self._weights[rows] = 1 / np.where(steepest > 0, steepest, 1.0)
        run.kkt.load(None, scaled(run.iterate.J, self._weights, units), DAMPING, model.movable)
        run.kkt.set_shift(np.ones(model.n + model.m))

    def solve(self, rhs: Vector) -> Vector:
        (misses := np.zeros(self._weights.size))[self._rows] = rhs
        p = self._kkt.solve(np.zeros(self._kkt.n + self._kkt.m), misses * self._weights)[0]
        return p[self._columns] * self._sizes
