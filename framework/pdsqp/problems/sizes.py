"""The typical size of each variable, each row and the objective, estimated from one point.

With sizes s of the variables and r of the functions, every term of a function is about as large as the
function: |Jᵢⱼ|·sⱼ ≈ rᵢ, |gⱼ|·sⱼ ≈ r₀ and |Hⱼⱼ|·sⱼ² ≈ r₀. The point, the bounds and the values each tell
a size directly. In logarithms all of that is linear, and a change of units only moves the solution, so
a least-squares fit gives the same scaled problem in any units. Curtis and Reid (1972) fit J alone.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse
from scipy.linalg.lapack import dgesv

from pdsqp.base.arrays import Indices, Mask, Matrix, Vector, clip, entries_of, largest, scaled
from pdsqp.kernels import kernel
from pdsqp.problems.problem import Problem

WEIGHTS = np.array([2.0, 0.5, 0.2, 0.3, 100.0, 1e6, 2.0])
"""Of what tells a size directly: the point, the width of the bounds, the nearer bound, a value,
an earlier size, a stated one, and Newton's step. All the terms of one variable together have weight 1."""
ROUNDED_ZERO = 1e-13
"""A variable with less than this share of every function, and of the largest variable, is a rounded 0."""
MATTERS, SHRINK = 1e-2, 1e-4
"""A variable that has shrunk may only be on its way to zero. Its size follows if it still has the first
share of some function, and by no more than the second factor at a time."""
ROW_SHRINK = 1e-8
"""A row's size falls by no more than this at a time. All its slopes may vanish at one point by accident."""
OUT_OF_REACH = 1e3
"""A row is out of reach if its violation is this many times what its variables can change it by."""
UNITS = 1e-7
"""The weight of the guess that a size is 1, which decides only where nothing else does."""
OUTLIER, REWEIGHTINGS = 3.0, 2
"""An equation that is off by this many binary digits loses half its weight in the next pass."""
DENSE_UP_TO, GRADIENT_STEPS = 120, 30
"""Beyond this many unknowns, so many conjugate-gradient steps keep the cost linear in the nonzeros."""
GRADIENT_ACCURACY = 1e-4
PLAIN, MOST, FEW_SLOPES = 12.0, 0.9, 10
"""Units are plain if this share of the slopes, of which there are so many, is within so many digits of 1."""
WIDEST = 200.0
"""In binary digits. A larger size, or its square, could overflow."""

_Terms: TypeAlias = tuple[Indices, Indices, Vector, Vector]
"""For each term: its variable, its function (m is the objective), the variable's power, its factor."""


class Sizes(NamedTuple):
    """Typical magnitudes in the user's units.

    Attributes:
        is_guessed: the variables of which nothing was known, and which were taken to be near 1.
        first_objective, first_rows, first_x: the sizes as they were estimated at the start of the solve.
    """

    x: Vector
    rows: Vector
    objective: float
    is_guessed: Mask
    first_objective: float
    first_rows: Vector | None = None
    first_x: Vector | None = None


class Sample(NamedTuple):
    """The functions at one point, in the user's units. `curvature` is the diagonal of ∇²f, if it is known."""

    x: Vector
    f: float
    c: Vector
    gradient: Vector
    jacobian: Matrix
    curvature: Vector | None

    @property
    def has_plain_slopes(self) -> bool:
        """Whether nine in ten nonzeros of J, or of g if J has few, are within 2¹² of 1: chosen units."""
        slopes = self.jacobian if type(self.jacobian) is np.ndarray else self.jacobian.data
        return _are_plain(slopes if np.count_nonzero(slopes) >= FEW_SLOPES else self.gradient)


def estimate_sizes(problem: Problem, sample: Sample, earlier: Sizes | None = None) -> Sizes:
    """The sizes that fit `sample` best, and are the problem's own where it states them.

    It divides by zero on the way, so the caller has NumPy's warnings off, as a solve does.
    """
    terms, least = _terms(
        sample.gradient, sample.jacobian, sample.curvature, problem.x_lower, problem.x_upper
    )
    if least < ROUNDED_ZERO:
        sample, terms = _without_rounded_zeros(sample, terms)
    x, rows, objective, is_guessed = _fitted(problem, sample, terms, earlier)
    if earlier is not None:
        rows = np.maximum(rows, ROW_SHRINK * earlier.rows)
    objective = problem.objective_scale or objective
    rows = rows if problem.c_scale is None else problem.c_scale * np.ones(rows.size)
    x = x if problem.x_scale is None else problem.x_scale
    return Sizes(
        x,
        rows,
        objective,
        is_guessed,
        earlier.first_objective if earlier else objective,
        earlier.first_rows if earlier else rows,
        earlier.first_x if earlier else x,
    )


def _without_rounded_zeros(sample: Sample, terms: _Terms) -> tuple[Sample, _Terms]:
    """In plain units, a slope or a value that is a speck beside its function's other slopes is a sin π.

    So is a speck among plain variables, as an earlier solve leaves in place of a zero.
    """
    columns, functions, powers, factors = terms
    slopes, steepest = np.abs(factors), np.zeros(sample.c.size + 1)
    np.maximum.at(steepest, functions, slopes)
    is_zero = np.abs(sample.x) < ROUNDED_ZERO
    is_zero &= _are_plain(sample.x[~is_zero])
    floors = ROUNDED_ZERO * np.maximum(steepest, np.any(sample.x[is_zero]))
    kept = slopes * np.maximum(1.0, np.abs(sample.x[columns])) ** powers > floors[functions]
    if not _are_plain(slopes[kept]):
        return sample, terms
    gradient = sample.gradient * ~(is_zero & (np.abs(sample.gradient) <= floors[-1]))
    c = sample.c * (np.abs(sample.c) > floors[:-1])
    sample = sample._replace(x=sample.x * ~is_zero, c=c, gradient=gradient)
    return sample, (columns[kept], functions[kept], powers[kept], factors[kept])


def _are_plain(slopes: Vector) -> bool:
    digits = np.abs(np.log2(np.abs(slopes[slopes != 0])))
    return bool(digits.size >= FEW_SLOPES and np.count_nonzero(digits <= PLAIN) >= MOST * digits.size)


@np.errstate(all="ignore")
def without_spent_poles(sample: Sample, distances: Vector, sizes: Vector) -> Sample:
    """`sample` without the variables that are next to a pole and no longer matter, however steep they are."""
    is_near = distances < MATTERS * sizes
    if not np.count_nonzero(is_near):
        return sample
    terms = _terms(sample.gradient, sample.jacobian, sample.curvature, -sizes, sizes)[0]
    shares = _shares(np.where(is_near, distances, sample.x), sample.f, sample.c, terms)
    kept = np.where(is_near & (shares < MATTERS), 0.0, 1.0)
    return sample._replace(
        gradient=sample.gradient * kept,
        jacobian=scaled(sample.jacobian, np.ones(sample.c.size), kept),
        curvature=None if sample.curvature is None else sample.curvature * kept,
    )


@kernel
def _terms(
    gradient: Vector, jacobian: Matrix, curvature: Vector | None, lower: Vector, upper: Vector
) -> tuple[_Terms, float]:
    """Those of the variables that can move, and the least magnitude of a factor."""
    n, m, is_movable = gradient.size, jacobian.shape[0], lower < upper
    rows, columns, slopes = entries_of(jacobian)
    own, each = [gradient] if curvature is None else [gradient, curvature], np.arange(n)
    factors, columns = np.concatenate((slopes, *own)), np.concatenate((columns, *[each] * len(own)))
    functions, powers = np.empty(factors.size, np.intp), np.empty(factors.size)
    functions[: rows.size], functions[rows.size :] = rows, m
    powers[: rows.size + n], powers[rows.size + n :] = 1.0, 2.0
    kept = ((factors != 0) & np.isfinite(factors) & is_movable[columns]).nonzero()[0]
    least = float(np.abs(factors := factors[kept]).min(initial=np.inf))
    return (columns[kept], functions[kept], powers[kept], factors), least


@kernel
def _fitted(
    problem: Problem, sample: Sample, terms: _Terms, earlier: Sizes | None
) -> tuple[Vector, Vector, float, Mask]:
    """The sizes of the variables, the rows and f; and which movable variables are in no equation."""
    shares = _shares(sample.x, sample.f, sample.c, terms)
    told = _told_sizes(problem, sample, shares, earlier)
    sizes, is_unknown = _fitted_sizes(sample.x.size, sample.c.size, terms, *told)
    x, rows = _within_reach(problem, sample.c, sizes, terms)
    return x, rows, float(sizes[-1]), is_unknown & (problem.x_lower < problem.x_upper)


def _shares(x: Vector, f: float, c: Vector, terms: _Terms) -> Vector:
    """How much each variable matters where it stands: its largest share of any function's largest term."""
    columns, functions, powers, factors = terms
    contributions = np.abs(factors * x[columns] ** powers)
    totals, shares = np.abs(np.concatenate((c, [f]))), np.zeros(x.size)
    np.maximum.at(totals, functions, contributions)
    np.fmax.at(shares, columns, contributions / totals[functions])
    return shares


def _fitted_sizes(
    n: int, m: int, terms: _Terms, places: Indices, told: Vector, weights: Vector
) -> tuple[Vector, Mask]:
    """Those of the variables, the rows and the objective; and which variables are in no equation."""
    columns, functions, powers, factors = terms
    equations = _Equations(
        n + m + 1,
        np.concatenate((columns, places)),
        np.concatenate((powers, np.ones(places.size))),
        n + functions,
        np.concatenate((-np.log2(np.abs(factors)), np.log2(told))),
    )
    of_terms = 1.0 / np.bincount(columns, minlength=n)[columns]
    sizes = np.exp2(clip(equations.robust_solution(np.concatenate((of_terms, weights))), -WIDEST, WIDEST))
    return sizes, np.bincount(equations.first, minlength=n)[:n] == 0


def _within_reach(problem: Problem, c: Vector, sizes: Vector, terms: _Terms) -> tuple[Vector, Vector]:
    """The sizes of the variables, at most their ranges; and of the rows, at least their violations.

    The variables of a row that they could not meet by moving many times their sizes started at next to
    nothing, so theirs grow. The row may be linear in them or flat, so the root is a compromise.
    """
    (columns, functions, _, factors), n = terms, problem.x_lower.size
    x, violations = sizes[:n], np.abs(c - clip(c, problem.c_lower, problem.c_upper))
    if np.count_nonzero(violations):
        attainable = np.bincount(functions, np.abs(factors) * x[columns], c.size + 1)
        ratios = np.concatenate((violations, [0.0])) / attainable
        if np.count_nonzero(ratios > OUT_OF_REACH):
            growth = np.ones(n)
            np.maximum.at(growth, columns, np.where(ratios > OUT_OF_REACH, np.sqrt(ratios), 1.0)[functions])
            x = x * growth
    widths = problem.x_upper - problem.x_lower
    return np.where(widths > 0, np.minimum(x, widths), x), np.maximum(sizes[n:-1], violations)


def _told_sizes(
    problem: Problem, sample: Sample, shares: Vector, earlier: Sizes | None
) -> tuple[Indices, Vector, Vector]:
    """Which unknown each direct hint is about, the size that it tells, and its weight."""
    n, m = sample.x.size, sample.c.size
    lower, upper = np.zeros(n + m + 1), np.zeros(n + m + 1)
    lower[:n], lower[n:-1], upper[:n], upper[n:-1] = (
        problem.x_lower,
        problem.c_lower,
        problem.x_upper,
        problem.c_upper,
    )
    hints = np.zeros((7, n + m + 1))
    point = np.abs(sample.x)
    hints[0, :n] = point * ((shares > ROUNDED_ZERO) | (point > ROUNDED_ZERO * largest(point)))
    hints[1] = upper - lower
    hints[2] = np.where(np.abs(lower) < np.abs(upper), lower, upper)
    hints[3, n:-1], hints[3, -1] = sample.c, sample.f
    if earlier is not None:
        # Near a solution slopes and values vanish, so a variable that has a size is judged by itself.
        is_telling = (point > earlier.x) | (shares > MATTERS)
        hints[4, :n] = (
            np.where(is_telling, np.maximum(point, SHRINK * earlier.x), earlier.x) * ~earlier.is_guessed
        )
        hints[0, :n] *= earlier.is_guessed
    if not (problem.x_scale is problem.c_scale is problem.objective_scale is None):
        hints[5] = _stated(problem, m)
    hints = np.abs(hints)
    if sample.curvature is not None and np.count_nonzero(hints[0]) < n:
        # Without this, the common size of variables that start at 0 would hang on terms that cancel.
        is_untold = ~((hints[:, :n] > 0) & (hints[:, :n] < np.inf)).any(axis=0)
        hints[6, :n] = np.abs(sample.gradient / sample.curvature) * is_untold
    kinds, places = ((hints > 0) & (hints < np.inf)).nonzero()
    return places, hints[kinds, places], WEIGHTS[kinds]


def _stated(problem: Problem, m: int) -> Vector:
    """The sizes that the problem gives its variables, its rows and f; or zeros."""
    stated = (problem.x_scale, problem.x_lower.size), (problem.c_scale, m), (problem.objective_scale, 1)
    return np.concatenate([np.full(size, 0.0 if given is None else given) for given, size in stated])


class _Equations:
    """powers·u[first] − u[second] = targets. The equations beyond the end of `second` have no such term."""

    def __init__(self, size: int, first: Indices, powers: Vector, second: Indices, targets: Vector) -> None:
        self.size, self.first, self.powers, self.second, self.targets = size, first, powers, second, targets

    def robust_solution(self, weights: Vector) -> Vector:
        """A term that vanishes by accident, or a bound that stands for infinity, must not count."""
        solution = self._solution(weights, np.zeros(self.size))
        for _ in range(REWEIGHTINGS):
            misfits = self.powers * solution[self.first] - self.targets
            misfits[: self.second.size] -= solution[self.second]
            if not np.count_nonzero(np.abs(misfits) > OUTLIER):
                break
            solution = self._solution(weights / (1 + (misfits / OUTLIER) ** 2), solution)
        return solution

    def _solution(self, weights: Vector, start: Vector) -> Vector:
        size, first, second, pairs = self.size, self.first, self.second, slice(self.second.size)
        pulls = weights * self.powers
        diagonal: Matrix = np.bincount(first, pulls * self.powers, size) + np.bincount(
            second, weights[pairs], size
        )
        diagonal = diagonal + UNITS
        rhs: Matrix = np.bincount(first, pulls * self.targets, size)
        rhs = rhs - np.bincount(second, (weights * self.targets)[pairs], size)
        if size <= DENSE_UP_TO:
            coupling = np.bincount(first[pairs] * size + second, pulls[pairs], size * size).reshape(size, -1)
            matrix = np.negative(coupling + coupling.T, dtype=float)
            matrix.ravel()[:: size + 1] = diagonal
            return dgesv(matrix.T, rhs, 1, 1)[2]
        coupling = scipy.sparse.csr_array((pulls[pairs], (first[pairs], second)), (size, size))
        return _conjugate_gradients(diagonal, coupling + coupling.T, rhs, start)


def _conjugate_gradients(diagonal: Vector, coupling: Matrix, rhs: Vector, start: Vector) -> Vector:
    from scipy.sparse.linalg import cg

    matrix = scipy.sparse.diags_array(diagonal, format="csr") - coupling
    preconditioner = scipy.sparse.diags_array(1 / diagonal, format="csr")
    return cg(matrix, rhs, start, rtol=GRADIENT_ACCURACY, maxiter=GRADIENT_STEPS, M=preconditioner)[0]
