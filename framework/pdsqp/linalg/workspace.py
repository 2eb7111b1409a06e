"""What every iteration asks of the KKT system: load it, factor it, multiply with it, and solve.

The slacks are eliminated, which leaves K = W + diag(d) on the indices `_inside`, with W = [H Jᵀ; J 0].
"""

from collections.abc import Callable
from math import inf
from typing import Any, TypeAlias

import numpy as np

from pdsqp.base.arrays import Mask, Matrix, Vector, count, dot, norm
from pdsqp.base.records import Counts
from pdsqp.kernels import kernel
from pdsqp.linalg.factors import DenseFactors, Inertia, InexactFactors
from pdsqp.linalg.low_rank import LowRankHessian
from pdsqp.linalg.storage import Restricted, Storage, cut_out, restricted

ACCURATE = 1e-11
"""A residual this small, relative to the right-hand side, needs no refinement."""
SINGULARITY_MARGIN = 1e-14
"""This share is taken off H's diagonal for factoring, so a singular H is not passed as definite."""
MAX_REFINEMENTS = 10
STAGNANT = 0.5
"""Refinement ends when two steps together leave more than this share of the residual."""

Attempt: TypeAlias = tuple[Vector, Vector, Vector, float, float]
"""A solution u of K; Wu; and with the weights of the equations, rhs − Ku, its norm and that of rhs."""


@kernel
class Workspace:
    """The usual way through a `KKTSystem`, which supplies the others: the methods that are left empty here.

    `plain` is the factorization's `plain_dense`, if the storage is dense and that may be passed over.
    """

    _inside: Mask
    _diagonal: Vector
    _weights: Vector  # of the equations: 0 outside, and below 1 for a very soft row
    _rows: int  # how many are inside
    _inertia: Inertia
    _base: Restricted | None

    def __init__(self, n: int, m: int, storage: Storage, counts: Counts, plain: int | None) -> None:
        self.n, self.m, self._storage, self._counts, self._plain = n, m, storage, counts, plain
        self.mu, self.accuracy, self._no_shift = 0.0, ACCURATE, np.zeros(n + m)
        self.check_work: Callable[[float], None] | None = None  # a time limit's, before each factorization
        self._border: Any = None
        self._inexact: InexactFactors | None = None
        self._is_regularized = False  # whether the factors are those of another matrix, on purpose

    def load(self, hessian: Matrix | LowRankHessian | None, jacobian: Matrix, mu: float, free: Mask) -> None:
        """Start again from an n × n H (None for zero) and an m × n J, with no shift."""
        self._storage.load(hessian, jacobian)
        self.mu, self.free, self.shift, self.presumes = mu, free, self._no_shift, False
        self._remembered: tuple[Mask, Vector, Restricted | None] | None = None
        self._base, self._is_current = None, False

    def set_free(self, free: Mask) -> None:
        """Replace the free set. The caller must not change `free` afterwards."""
        self.free, self._is_current = free, False

    def set_shift(self, shift: Vector) -> None:
        """Replace the diagonal added to H, which is ≥ 0 on slacks and not changed afterwards."""
        self.shift, self._is_current = shift, False

    def diagonal_share(self, share: float, offset: float) -> Vector:
        """The shift share · (|Hⱼⱼ| + offset) of each variable, and none of a slack."""
        shift = share * (np.abs(self._storage.diagonal) + offset)
        shift[self.n :] = 0.0
        return shift

    def is_consistent(self) -> bool:
        """Whether the inertia is (n_F, m, 0), which is when Ĥ_F + J_FᵀJ_F/μ is positive definite.

        A factorization that has no inertia presumes so.
        """
        if not self._is_current:
            self._synchronize()
        return (self._inertia.negative == self._rows or self.presumes) and not self._inertia.zero

    def multiply(self, p: Vector, q: Vector) -> tuple[Vector, Vector]:
        """Ĥp − Jᵀq and Jp, over all variables, free or not."""
        return self._product(p, q, self.shift is not self._no_shift)

    def _product(self, p: Vector, q: Vector, is_shifted: bool) -> tuple[Vector, Vector]:
        if self.m:
            n, stacked = self.n, p.copy()
            np.negative(q, stacked[n:])
            product = self._storage.multiply(stacked)
            rows = product[n:] - p[n:]
            product[n:] = q
        else:
            product, rows = self._storage.multiply(p), q
        if is_shifted:
            product += self.shift * p
        return product, rows

    def slopes(self, g: Vector, p: Vector, q: Vector) -> Vector:
        """g + Ĥp − Jᵀq, over all variables."""
        return self._product(p, q, self.shift is not self._no_shift)[0] + g

    def solve(self, r: Vector, t: Vector) -> tuple[Vector, Vector]:
        """The p, zero outside F, and q with (Ĥp − Jᵀq)_F = r_F and Jp + μq = t: system (3.26).

        Raises `Stalled` if K is singular.
        """
        if not self._is_current:
            self._synchronize()
        n, compliance, mask, rhs, on_dropped = self.n, self._compliance, self._mask, r.copy(), None
        rhs[n:] = t if compliance is None else t + r[n:] * compliance
        if self._rows < self.m and r[n:].nonzero()[0].size:
            on_dropped = r[n:] * (1.0 - mask[n:])  # the multipliers of the dropped rows
            rhs += self._storage.multiply(np.concatenate((np.zeros(n), on_dropped)))
        rhs *= mask
        if self._inertia.zero or self._inexact is not None or self._is_regularized:
            p, product = self._accurate_solution(rhs, None)
        else:
            p, product, _, error, size = attempt = self._attempt(rhs)
            if not error <= self.accuracy * size < inf:
                p, product = self._accurate_solution(rhs, attempt)
        if not self.m:
            return p, t
        q = -p[n:] if on_dropped is None else on_dropped - p[n:]
        has_free = self._rows < self.m or compliance is not None
        p[n:] = (product[n:] + self.mu * q - t) * self.free[n:] if has_free else 0.0
        if compliance is not None:  # a stiff slack moves by less than the rounding error of its row
            np.copyto(p[n:], (r[n:] - q) * compliance, where=self.free[n:] & (self.shift[n:] > 1))
        return p, q

    def _attempt(self, rhs: Vector, solution: Vector | None = None) -> Attempt:
        """What the factors give, or how good another `solution` is."""
        if solution is None:
            solution = (self._base if self._border is None else self._border).solve(rhs)  # type: ignore[union-attr]
        (product, image), wanted = (
            self._image(solution),
            rhs if self._compliance is None else rhs * self._weights,
        )
        residual = wanted - image
        return solution, product, residual, norm(residual), norm(wanted)

    def _image(self, vector: Vector) -> tuple[Vector, Vector]:
        """Wu, and Ku with the weights."""
        product, image = self._storage.multiply(vector), self._diagonal * vector
        image += product
        image *= self._weights
        return product, image

    def _refined(self, rhs: Vector, attempt: Attempt, target: float) -> Attempt:
        """Another attempt, whose error is to be within `target`."""
        direct = (self._base if self._border is None else self._border).solve  # type: ignore[union-attr]
        weights = None if self._compliance is None else self._weights + ~self._inside
        solve = direct if weights is None else lambda vector: direct(vector / weights)
        return self._attempt(rhs, attempt[0] + _minimal_residual(solve, self._image, attempt[2], target))

    def _synchronize(self) -> None:
        """Bring the factors up to date with the free set, the shift and μ."""
        if self._is_current:
            return
        n, base, inside, diagonal = self.n, self._base, self.free.copy(), self.shift.copy()
        np.logical_not(inside[n:], out=inside[n:])
        self._compliance = compliance = None
        if diagonal[n:].nonzero()[0].size:
            soft = self.free[n:] & (diagonal[n:] > 0)
            self._compliance = compliance = np.divide(1.0, diagonal[n:], out=np.zeros(self.m), where=soft)
            inside[n:] |= soft
        diagonal[n:] = -self.mu if compliance is None else -self.mu - compliance
        self._mask = self._weights = inside.astype(float)
        self._rows = count(inside[n:])
        if compliance is not None:  # a very soft row has a large right-hand side, which would hide the others
            self._weights = self._mask.copy()
            self._weights[n:] /= np.maximum(compliance, 1.0)
        before = None if base is None else (self._inside, self._diagonal)
        self._inside, self._diagonal = inside, diagonal
        if base is None or before is None or not is_same(inside, diagonal, *before):
            self._base = None  # until there are factors of this K
            if base is None or before is None or not (self._remembered is not None or base.cost):
                self._counts.kkt_matrices += 1
                self._factor()
            elif not self._reuse(base, *before):
                self._factor()
        self._is_current = True

    def _factor(self, raises: int = 0) -> None:
        """Factor K anew."""
        if self._plain is None or self._is_regularized:
            self._base = base = self._factored_by_method(raises)
        else:
            if self.check_work is not None:
                self.check_work(0.0)
            self._counts.factorizations += 1
            part, indices = cut_out(self._storage.matrix, self._inside, self._diagonal, SINGULARITY_MARGIN)
            factors = DenseFactors(part, self._plain)
            self._base = base = restricted(factors, indices, self._inside.size, factors.inertia)
        self._border, self._inertia = None, base.inertia
        if base.inertia.negative < self._rows and self.mu:
            self._mend(raises)

    def _raise_mu(self, mu: float) -> None:
        self._diagonal = self._diagonal.copy()
        self._diagonal[self.n :] -= mu - self.mu
        self.mu = mu

    def _factored_by_method(self, raises: int) -> Restricted:
        """K, by the `factorization` component."""
        raise NotImplementedError

    def _mend(self, raises: int) -> None:
        """The factors have too few negative pivots."""
        raise NotImplementedError

    def _reuse(self, base: Restricted, inside: Mask, diagonal: Vector) -> bool:
        """Count a new K, and answer for it from factors at hand if any do. The arguments are the last's."""
        raise NotImplementedError

    def _accurate_solution(self, rhs: Vector, attempt: Attempt | None) -> tuple[Vector, Vector]:
        """A solution u and Wu, where there was no attempt or it fell short."""
        raise NotImplementedError


def is_same(inside: Mask, diagonal: Vector, other_inside: Mask, other_diagonal: Vector) -> bool:
    """Whether two reductions of one W are the same K."""
    return inside.tobytes() == other_inside.tobytes() and not count((diagonal != other_diagonal) & inside)


def _minimal_residual(
    solve: Callable[[Vector], Vector],
    times: Callable[[Vector], tuple[Vector, Vector]],
    rhs: Vector,
    target: float,
) -> Vector:
    """A u with ‖Ku − rhs‖ ≤ `target` if that can be had, where Ku is the second result of `times`.

    It takes the best combination of the corrections that `solve` proposes: the generalized conjugate
    residual method of Eisenstat, Elman and Schultz (1983). A few wrong pivots then cost a few steps,
    where plain refinement would diverge.
    """
    solution, residual, errors = np.zeros(rhs.size), rhs.copy(), [np.inf, norm(rhs)]
    earlier: list[tuple[Vector, Vector]] = []
    for _ in range(MAX_REFINEMENTS):
        direction = solve(residual)
        image = times(direction)[1]
        for other_direction, other_image in earlier:
            overlap = dot(image, other_image)
            direction, image = direction - overlap * other_direction, image - overlap * other_image
        if not 0 < (length := norm(image)) < np.inf:
            break
        direction, image = direction / length, image / length
        earlier.append((direction, image))
        weight = dot(residual, image)
        solution += weight * direction
        residual -= weight * image
        errors.append(norm(residual))
        if not target < errors[-1] < STAGNANT * errors[-3]:
            break
    return solution
