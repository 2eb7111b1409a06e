"""Arguments for each kernel, for n variables and m rows."""

from types import SimpleNamespace

import numpy as np
import scipy.sparse

from pdsqp.interfaces import Iterate
from pdsqp.problems import sizes

PLAIN = 0.0, 0.0, 0.25, 1.0, 1.0, 3.0, 1000.0, -0.5, -1.0, -2.0
"""Few values, so that ties occur; and short ones, so that sums do not depend on their order."""
SPECIAL = np.inf, -np.inf, np.nan
FORMS = "C", "F", "csr", "csc", "csr with long indices"


class Draw:
    def __init__(self, seed, n, m, form="C", is_special=False):
        self.random, self.n, self.m, self.size = np.random.default_rng(seed), n, m, n + m
        self._form, self._values = form, PLAIN * 3 + SPECIAL * is_special

    def vector(self, size):
        return self.random.choice(self._values, size)

    def positive(self, size):
        return np.abs(self.vector(size)) + 0.25

    def number(self):
        return float(self.vector(None))

    def mask(self, size):
        return self.random.random(size) < 0.6

    def either(self, *values):
        return values[self.random.integers(len(values))]

    def maybe(self, value):
        return self.either(None, value)

    def whole(self, count=1):
        return [self.vector(self.size) for _ in range(count)]

    def rows(self, count=1):
        return [self.vector(self.m) for _ in range(count)]

    def bounds(self, size=None):
        size = self.size if size is None else size
        lower = self.random.choice([-np.inf, -2.0, 0.0, 1.0], size)
        return lower, np.maximum(lower, self.random.choice([0.0, 1.0, 3.0, np.inf], size))

    def matrix(self, rows, columns, is_symmetric=False):
        dense = self.vector((rows, columns))
        dense = np.triu(dense) + np.triu(dense, 1).T if is_symmetric else dense
        if self._form in "CF":
            return np.asarray(dense, order=self._form)
        sparse = (scipy.sparse.csc_array if self._form == "csc" else scipy.sparse.csr_array)(dense)
        if "long" in self._form:
            sparse.indices, sparse.indptr = sparse.indices.astype(np.int64), sparse.indptr.astype(np.int64)
        return sparse

    def jacobian(self):
        return self.matrix(self.m, self.n)

    def barrier(self):
        """The places, signs, distances and multipliers of m bounds."""
        places, signs = (
            self.random.integers(self.size or 1, size=self.m),
            np.where(self.mask(self.m), 1.0, -1.0),
        )
        return places, signs, self.positive(self.m), self.positive(self.m)

    def square(self):
        dense = self.vector((self.size, self.size))
        return np.triu(dense) + np.triu(dense, 1).T

    def half(self):
        return scipy.sparse.csc_array(np.triu(self.square(), 1) + np.eye(self.size))

    def iterate(self):
        (x, g, z), (y, c, values) = self.whole(3), self.rows(3)
        point = Iterate(x, y, self.number(), c, values)
        point.g, point.J, point.z = g, self.jacobian(), z
        return point

    def problem(self):
        (x_lower, x_upper), (c_lower, c_upper) = self.bounds(self.n), self.bounds(self.m)
        c_lower, c_upper = self.either((c_lower, c_upper), (np.array(0.0), np.array(np.inf)))
        stated = dict.fromkeys(("x_scale", "c_scale", "objective_scale"))
        return SimpleNamespace(x_lower=x_lower, x_upper=x_upper, c_lower=c_lower, c_upper=c_upper, **stated)

    def sample(self):
        x, gradient, curvature = (self.vector(self.n) for _ in range(3))
        return sizes.Sample(x, self.number(), *self.rows(), gradient, self.jacobian(), self.maybe(curvature))

    def slopes(self):
        jacobian = self.jacobian()
        jacobian = np.ascontiguousarray(jacobian) if type(jacobian) is np.ndarray else jacobian
        return self.vector(self.n), jacobian, self.maybe(self.vector(self.n)), *self.bounds(self.n)

    def fit(self):
        problem, sample = self.problem(), self.sample()
        slopes = sample.gradient, sample.jacobian, sample.curvature
        terms, _ = sizes._terms(*slopes, problem.x_lower, problem.x_upper)
        return problem, sample, terms, self.maybe(self.sizes())

    def sizes(self):
        x, rows = (2.0 ** self.random.uniform(-14, 14, size) for size in (self.n, self.m))
        return sizes.Sizes(x, rows, self.either(1e-3, 1.0), ~self.mask(self.n), 1.0)


ARGUMENTS = {
    "squares": lambda d: d.rows(),
    "dot": lambda d: d.rows(2),
    "norm": lambda d: d.rows(),
    "largest": lambda d: d.rows(),
    "largest_product": lambda d: d.rows(2),
    "count": lambda d: (d.mask(d.m),),
    "filled": lambda d: (d.number(), d.m, d.size),
    "clip": lambda d: (*d.rows(), d.either(d.number(), *d.rows()), d.either(d.number(), *d.rows())),
    "copied": lambda d: (d.either(d.jacobian(), *d.rows()),),
    "times": lambda d: (d.jacobian(), d.vector(d.n)),
    "magnitudes_times": lambda d: (d.jacobian(), d.vector(d.n)),
    "transpose_times": lambda d: (d.jacobian(), *d.rows()),
    "row_sizes": lambda d: (d.jacobian(),),
    "scaled": lambda d: (d.jacobian(), *d.rows(), d.vector(d.n)),
    "_factored": lambda d: (d.square() + np.diag(d.random.random(d.size)) * d.either(0, 1),),
    "_place": lambda d: (
        d.vector(9),
        np.array([8, 2]),
        [(d.random.integers(9, size=d.m), *d.rows()) for _ in "HJ"],
    ),
    "_floored": lambda d: (
        d.vector(9),
        d.random.integers(9, size=d.size),
        d.n,
        0.5,
        d.either(0.0, 1.0),
        0.125,
    ),
    "_mask": lambda d: (
        np.zeros((half := d.half()).nnz),
        half,
        half.indptr[1:].astype(np.intp) - 1,
        d.mask(d.size),
        *d.whole(2),
        0.125,
        d.n,
    ),
    "vector": lambda d: ("v", d.either(*d.rows(), d.vector(d.m).tolist()), d.maybe(d.m)),
    "matrix": lambda d: ("J", d.jacobian(), (d.m, d.n)),
    "bounds": lambda d: (
        "x",
        d.either(None, -1e20, d.vector(d.n) - 2000),
        d.either(None, 1e21, d.vector(d.n) + 2000),
        d.n,
    ),
    "_triangles": lambda d: (d.matrix(d.n, d.n, d.either(True, False)),),
    "normals_compared": lambda d: (*d.whole(2), d.jacobian(), *d.rows()),
    "standard_transpose_times": lambda d: (d.jacobian(), *d.rows()),
    "relative_length": lambda d: (*d.whole(2), d.n),
    "distance_in_units": lambda d: (*d.whole(2), d.positive(d.n)),
    "_terms": lambda d: d.slopes(),
    "_terms_at": lambda d: (
        *d.whole(),
        *d.bounds(),
        *d.rows(),
        d.vector(d.n),
        d.jacobian(),
        d.positive(d.size),
    ),
    "_rows_are_met": lambda d: (
        *d.rows(),
        *d.whole(),
        2e4 * d.positive(d.size),
        1e8 * d.positive(d.size),
        0.0625,
    ),
    "_allowance": lambda d: (
        *(d.positive(d.n) for _ in range(3)),
        d.either(0.0, d.positive(d.n)),
        3.0,
        d.either(1e-8, 1e-2),
    ),
    "_excesses": lambda d: (
        d.positive(d.n) * 8,
        d.positive(d.n),
        d.positive(d.size),
        *d.rows(),
        d.jacobian(),
        0.5,
        0.25,
    ),
    "_newton_system": lambda d: (
        *d.whole(),
        *d.bounds(),
        d.jacobian(),
        *d.whole(),
        d.positive(d.size),
        d.positive(d.size),
        np.abs(d.vector(d.n)),
        np.abs(d.vector(d.n)),
        0.5,
    ),
    "_qp_errors": lambda d: (
        d.vector(d.n),
        *d.rows(),
        d.vector(d.n),
        *d.bounds(),
        d.vector(d.n),
        *d.rows(),
        d.vector(d.n),
    ),
    "_ruiz_factors": lambda d: (d.matrix(d.n, d.n, True), d.jacobian(), d.either(0, 1, 3)),
    "_barrier_residuals": lambda d: (
        *d.whole(2),
        d.mask(d.size),
        *d.barrier()[:2],
        *d.rows(),
        *d.barrier()[2:],
    ),
    "_barrier_rhs": lambda d: (*d.whole(), d.mask(d.size), d.maybe(*d.rows()), *d.barrier(), *d.rows()),
    "_barrier_changes": lambda d: (*d.whole(), *d.rows(), *d.barrier(), *d.rows()),
    "_belies_slopes": lambda d: (d.iterate(), d.iterate(), d.either(0.0, 1e7)),
    "_belies_curvature": lambda d: (d.matrix(d.n, d.n), d.iterate(), d.iterate(), ~d.mask(d.size)),
    "smallest": lambda d: d.rows(),
    "_fitted": lambda d: d.fit(),
}
