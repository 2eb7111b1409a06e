"""Scale factors for the objective and the rows. They are powers of two, so they add no rounding."""

import numpy as np

from pdsqp.arrays import Indices, Matrix, Vector, clip, largest, major_indices, with_entries

LARGEST_GRADIENT = 100.0
"""A function is scaled down until no entry of its first gradient exceeds this."""
TINY = 1e-3
"""A function whose value and gradient are both below this is scaled up to it."""
WIDEST_SCALE = 1e12


def row_sizes(jacobian: Matrix) -> Vector:
    """The largest magnitude in each row."""
    if type(jacobian) is np.ndarray:
        return np.maximum.reduce(np.abs(jacobian), axis=1)
    sizes = np.zeros(jacobian.shape[0])
    np.maximum.at(sizes, _rows_of_entries(jacobian), np.abs(jacobian.data))
    return sizes


def scale_rows(jacobian: Matrix, scale: Vector) -> Matrix:
    """diag(scale)·J, with the same pattern."""
    if type(jacobian) is np.ndarray:
        return jacobian * scale[:, None]
    return with_entries(jacobian, jacobian.data * scale[_rows_of_entries(jacobian)])


def gradient_scales(f: float, g: Vector, c: Vector, jacobian: Matrix) -> Vector:
    """The factor for the objective, then one for each row."""
    slopes = np.concatenate(([largest(g)], row_sizes(jacobian)))
    if slopes.min() >= TINY and slopes.max() <= LARGEST_GRADIENT:
        return np.ones(slopes.size)
    sizes = np.maximum(slopes, np.abs(np.concatenate(([f], c))))
    scales = np.where((slopes > 0) & (sizes < TINY), 1 / sizes, np.minimum(1.0, LARGEST_GRADIENT / slopes))
    return np.exp2(np.rint(np.log2(clip(scales, 1 / WIDEST_SCALE, WIDEST_SCALE))))


def _rows_of_entries(matrix: Matrix) -> Indices:
    return matrix.indices if matrix.format == "csc" else major_indices(matrix)
