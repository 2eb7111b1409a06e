"""A quick bound on the work of a sparse factorization."""

import numpy as np

from pdsqp.interfaces import Matrix

DEAR = 1e9
"""The multiplications that take QDLDL about a second. Less work is not worth predicting more closely."""
LONG_ROW = 5.0
"""A row is long beyond this many times the root of the order."""


def may_exceed(upper: Matrix, work: float) -> bool:
    """False if the order of the matrix, or its envelope, shows that a factorization takes less `work`."""
    return upper.shape[0] ** 3 / 3 > work and envelope_work(upper) > work


def envelope_work(upper: Matrix) -> float:
    """The multiplications that fill the envelope in reverse Cuthill–McKee order: George and Liu (1981).

    `upper` is a triangle with its whole diagonal. A minimum-degree order seldom needs more. Like
    that, it leaves the few long rows to the end.
    """
    from scipy.sparse import csgraph, csr_array  # only large problems come to this

    size = upper.shape[0]
    half = csr_array((np.ones(upper.nnz, np.int8), upper.indices, upper.indptr), upper.shape)
    graph = half + half.T
    is_short = np.diff(graph.indptr) <= LONG_ROW * size**0.5
    if long := size - int(np.count_nonzero(is_short)):
        if long == size:
            return size**3 / 3
        graph, size = graph[is_short][:, is_short], size - long
    rank = np.empty(size, graph.indices.dtype)
    rank[csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)] = np.arange(size)
    firsts = np.minimum.reduceat(rank[graph.indices], graph.indptr[:-1])
    fronts = np.bincount(firsts, minlength=size).cumsum() - np.arange(1.0, size + 1) + long
    return float(fronts @ fronts) + long**3 / 3
