"""Where the Hessian of the Lagrangian can be nonzero, found from first derivatives alone."""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np
import scipy.sparse

from pdsqp.interfaces import Indices, Mask, Matrix, Model, Run, Vector, clip, colour_columns

PROBE = 1e-3
"""The relative step that shows which derivatives depend on a variable."""
OFFSETS = 0.5, 1.5
"""The probes start from random multiples of that step in this range, where no two variables are alike."""
BESIDE_POLE = 1e-3
"""Curvature changes with the distance from a pole, so a step covers at most this share of it."""
SMALLEST_INEXACT_SIZE = 1e-2
"""The long steps that differenced gradients need would swamp a small variable if it counted as 1."""
FEW_GROUPS = 0.25
"""Variables move in groups if there are at most this share as many."""

Derivatives = tuple[Vector, Matrix]


class Sparsity:
    """A symmetric pattern, and the groups of variables whose columns one difference gives.

    A few long rows would put every column in a group of its own. Their variables move alone
    instead, and symmetry gives those rows: Powell and Toint (1979).

    Attributes:
        pattern: a CSR array.
        groups: the variables of each group. One whose column is empty is in none.
        may_grow: False once a second search has found nothing new.
    """

    def __init__(self, pattern: Matrix, may_grow: bool = True) -> None:
        self.pattern, self.may_grow = pattern, may_grow
        n, lengths = pattern.shape[0], np.diff(pattern.indptr)
        by_length = np.argsort(-lengths, kind="stable")
        alone = by_length[: (np.arange(n + 1) + np.append(lengths[by_length], 0)).argmin()]
        is_shared = lengths > 0
        is_shared[alone] = False
        colours = np.full(n, -1)
        colours[alone] = np.arange(alone.size)
        colours[is_shared] = alone.size + colour_columns(pattern[is_shared][:, is_shared])
        self.groups: list[Indices] = [np.flatnonzero(colours == each) for each in range(colours.max() + 1)]
        rows, columns = np.repeat(np.arange(n), lengths), pattern.indices
        # Entry (i, j) can be read in row i of j's group unless i moves alone and j does not.
        is_readable = is_shared[rows] | ~is_shared[columns]
        is_mirrored = is_shared[columns] | ~is_shared[rows]
        is_direct = np.array([is_readable, ~is_mirrored])
        self._rows, self._columns = np.where(is_direct, rows, columns), np.where(is_direct, columns, rows)
        self._groups = colours[self._columns]

    def matrix(self, changes: Matrix, offsets: Vector) -> Matrix:
        """The symmetric H, from the change for each group and how far each variable moved."""
        entries = np.mean(changes[self._groups, self._rows] / offsets[self._columns], axis=0)
        return scipy.sparse.csr_array(
            (entries, self.pattern.indices, self.pattern.indptr), self.pattern.shape
        )


def nearby(model: Model, x: Vector, step: Vector | float) -> Vector:
    """x with every variable moved by a relative `step`, to the side on which its bounds leave more room."""
    lower, upper = model.lower[: model.n], model.upper[: model.n]
    smallest_size = SMALLEST_INEXACT_SIZE if model.evaluator.is_inexact else 1.0
    distance = step * np.maximum(np.abs(x), np.minimum(smallest_size, upper - lower))
    if not model.evaluator.is_inexact:
        distance = np.minimum(distance, BESIDE_POLE * model.distances_to_poles(x))
    return clip(np.where(upper - x >= x - lower, x + distance, x - distance), lower, upper)


def sparsity_of_fit(run: Run, longest: int) -> Sparsity | None:
    """For no evaluation: variables meet in H only if they meet in a residual or a constraint.

    None unless the problem is a sum of squares with sparse Jacobians, whose rows are at most this long.
    """
    model, here = run.model, run.iterate
    if not (model.has_residuals and scipy.sparse.issparse(jacobian := model.residual_jacobian(here.x))):
        return None
    rows = scipy.sparse.vstack((jacobian, scipy.sparse.csr_array(here.J)), format="csr")
    if np.diff(rows.indptr).max() > longest:
        return None
    rows = scipy.sparse.csr_array((model.movable[rows.indices] * 1.0, rows.indices, rows.indptr), rows.shape)
    pattern = (rows.T @ rows).tocsr()
    pattern.sort_indices()
    return None if np.diff(pattern.indptr).mean() > longest else Sparsity(pattern)


def find_sparsity(
    run: Run, known: Sparsity | None = None, longest: float = inf, most_alone: float = inf
) -> Sparsity | None:
    """Move the variables, and see which derivatives change at all.

    This happens a little way from the iterate, where an entry is not zero by coincidence. The first search
    moves them in groups if the Jacobian is sparse. To add to a `known` pattern, each moves alone. Returns
    None as soon as more than `longest` columns are longer than that, or over `most_alone` must move alone.
    """
    model, n = run.model, run.model.n
    base = nearby(model, run.iterate.x[:n], PROBE * np.random.default_rng(0).uniform(*OFFSETS, n))
    at_base = model.derivatives(base)
    if at_base is None:
        base, at_base = run.iterate.x[:n], (run.iterate.g[:n], run.iterate.J)
    moved, movable, ones = nearby(model, base, PROBE), model.movable[:n], np.ones(model.m)

    def probe(variables: Any) -> Derivatives | None:
        run.check_time()
        point = base.copy()
        point[variables] = moved[variables]
        return model.derivatives(point)

    pattern, is_left = scipy.sparse.csr_array((n, n)) if known is None else known.pattern, movable
    if known is None and model.m and not model.is_dense:
        pattern, is_left = _by_groups(probe, at_base, movable) or (pattern, is_left)
    if np.count_nonzero(is_left) > most_alone:
        return None
    columns, long_columns = [np.empty(0, np.intp)] * n, 0
    for variable in np.flatnonzero(is_left):
        is_changed = movable
        if (there := probe(variable)) is not None:
            is_changed = movable & ((there[0] != at_base[0]) | (ones @ abs(there[1] - at_base[1]) > 0))
        columns[variable] = np.flatnonzero(is_changed)
        long_columns += columns[variable].size > longest
        if long_columns > longest:
            return None
    starts = np.cumsum([0, *map(len, columns)])
    pattern = pattern + scipy.sparse.csr_array((np.ones(starts[-1]), np.concatenate(columns), starts), (n, n))
    pattern = pattern + pattern.T
    pattern.sort_indices()
    return Sparsity(pattern, may_grow=known is None or pattern.nnz > known.pattern.nnz)


def _by_groups(
    probe: Callable[[Indices], Derivatives | None], at_base: Derivatives, movable: Mask
) -> tuple[Matrix, Mask] | None:
    """The pattern as far as groups show it, and the variables that must still move alone.

    A group has one variable j in each row i of J, so a change of Jᵢₖ is an entry (j, k). A change of gₖ is
    taken for the diagonal if k moved, and else leaves k to move alone. None if the groups would save little.
    """
    (gradient, jacobian), n = at_base, movable.size
    structure = scipy.sparse.csr_array(jacobian, copy=True)
    structure.data.fill(1.0)
    colours = np.where(movable, colour_columns(structure), -1)
    if colours.max() > FEW_GROUPS * n:
        return None
    pattern, is_left = scipy.sparse.csr_array((n, n)), np.zeros(n, bool)
    for colour in np.unique(colours[movable]):
        is_moved = colours == colour
        if (there := probe(np.flatnonzero(is_moved))) is None:
            is_left |= is_moved
            continue
        is_changed = movable & (there[0] != gradient)
        is_left |= is_changed & ~is_moved
        rows = (structure * is_moved).T @ abs(there[1] - jacobian) * movable
        pattern = pattern + rows + scipy.sparse.diags_array(1.0 * (is_changed & is_moved))
    return scipy.sparse.csr_array(pattern), is_left
