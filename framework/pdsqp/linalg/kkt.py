"""The regularized KKT system: its inertia, its solves, and its updates."""

from collections.abc import Callable
from math import inf
from typing import Any, cast

import numpy as np
import scipy.sparse

from pdsqp.base.arrays import Indices, Mask, Matrix, Vector, norm
from pdsqp.base.endings import Stalled
from pdsqp.base.errors import RecipeError
from pdsqp.base.records import Counts
from pdsqp.linalg import bordering
from pdsqp.linalg.factorization import Factorization
from pdsqp.linalg.factors import DenseFactors, Factors, Inertia, InexactFactors
from pdsqp.linalg.storage import DenseStorage, Restricted, Storage, cut_out, restricted
from pdsqp.linalg.workspace import SINGULARITY_MARGIN, Attempt, Workspace, is_same

NEAR_MISS = 100.0
"""Refinement that ends within this factor of the accuracy is no reason to factor again."""
BACKWARD_ERROR = 1e-10
"""Beyond this, after refinement, the factors are not to be trusted."""
USELESS = 1e-3
"""So large a share of the right-hand side is too much to leave, however ill-conditioned K is."""
SMALLEST_RAISED_MU, MU_GROWTH, MU_RAISES = 1e-12, 100.0, 4
BRIEF_ORDER = 300
"""A dense factorization up to this order needs no forecast of its time, and little of it is calls."""
STRENGTHENINGS = 2
"""Stronger factorizations to try before μ is raised."""


class InertiaRevised(Stalled):
    """Better factors disagree with the inertia that earlier decisions were based on."""


class KKTSystem(Workspace):
    """K = [Ĥ_F J_Fᵀ; J_F −μI] on the free set F, where Ĥ = H + diag(shift).

    Vectors are in standard form: n variables, then one slack for each of the m rows, whose columns
    of J are −I. The slacks never reach the factorization. A free one drops its row, or softens it
    if it has a shift.

    Changes take effect when the inertia or a solve is next asked for. A few of them update the
    factors, and many replace them.

    Attributes:
        n, m: the numbers of variables and rows.
        mu, free, shift: to be read only; the `set_` methods change them. μ = 0 is allowed while J_F
            has full rank. A positive μ is raised if rounding would otherwise hide it.
        accuracy: the residual, relative to the right-hand side, at which a solve is not refined further.
        presumes: whether `is_consistent` holds for any K that is not singular. `load` turns it off.
    """

    def __init__(self, n: int, m: int, storage: Storage, method: Factorization, state: Any, counts: Counts):
        is_brief = type(storage) is DenseStorage and n + m <= BRIEF_ORDER
        Workspace.__init__(self, n, m, storage, counts, method.plain_dense if is_brief else None)
        self._method, self._state, self._lacks_inertia = method, state, "no-inertia" in method.provides
        self.count: Callable[..., None] | None = None  # a run's, for inexact factors

    @property
    def hessian_diagonal(self) -> Vector:
        """The diagonal of H, with zeros for the slacks and without a low-rank term."""
        return self._storage.diagonal

    def hessian_size(self) -> float:
        """The largest magnitude in H, without a low-rank term."""
        return self._storage.largest_entry(self.n)

    def matrices(self) -> tuple[Matrix, Matrix]:
        """Ĥ and J over all n + m variables, as new CSC arrays."""
        n, m, whole = self.n, self.m, self._storage.whole()
        hessian = whole[:n, :n]
        hessian.resize(n + m, n + m)
        jacobian = scipy.sparse.hstack((whole[n:, :n], -scipy.sparse.eye_array(m)), format="csc")
        return (hessian + scipy.sparse.diags_array(self.shift)).tocsc(), jacobian

    def remember(self) -> None:
        """Say that the present matrix will be wanted again, so that a return to it is no new work."""
        if self._is_current and self._base is not None:
            is_kept = self._border is None and self._base.is_lasting
            self._remembered = self._inside, self._diagonal, self._base if is_kept else None

    def release(self, index: int | Indices) -> None:
        """Add to the free set."""
        (free := self.free.copy())[index] = True
        self.set_free(free)

    def fix(self, index: int | Indices) -> None:
        """Remove from the free set."""
        (free := self.free.copy())[index] = False
        self.set_free(free)

    def set_mu(self, mu: float) -> None:
        """Replace μ."""
        self.mu, self._is_current = mu, False

    def add_to_hessian(self, indices: Indices, change: Matrix, factors: Factors | None = None) -> None:
        """Add a dense block to H. `factors` may be those of the result, from `StagedFactors.modified`."""
        self._storage.add(indices, change)
        self._remembered = None
        if factors is None or self._base is None or not self._is_current or self._border is not None:
            self._base, self._is_current = None, False
        else:
            self._base = restricted(factors, self._inside.nonzero()[0], self._inside.size, factors.inertia)
            self._inertia = factors.inertia
            self._counts.kkt_matrices += 1

    def factors(self) -> tuple[Factors, Indices]:
        """Factors of the present matrix without updates, and which index each of their rows is.

        Index j < n is a variable, and n + i is row i.
        """
        self._synchronize()
        if self._border is not None:
            self._factor()
        if self._plain is not None and not self._is_regularized:  # the workspace keeps its own to itself
            part, indices = cut_out(self._storage.matrix, self._inside, self._diagonal, SINGULARITY_MARGIN)
            return DenseFactors(part, self._plain), indices
        assert self._base is not None
        return self._base.factors, self._base.indices

    @property
    def inertia(self) -> Inertia:
        """The inertia of K, with the free slacks counted as variables."""
        if self._lacks_inertia:
            raise RecipeError("A component that asks for the inertia must conflict with 'no-inertia'.")
        self._synchronize()
        positive, negative, zero = self._inertia
        dropped = self.m - self._rows
        return Inertia(positive + int(np.count_nonzero(self.free[self.n :])), negative + dropped, zero)

    def _accurate_solution(self, rhs: Vector, attempt: Attempt | None) -> tuple[Vector, Vector]:
        while True:
            if attempt is None:
                if self._inertia.zero:
                    raise Stalled("the KKT matrix is singular")
                if self._inexact is not None:
                    self._inexact.accuracy = self.accuracy
                attempt = self._attempt(rhs)
            solution, product, _, error, size = attempt
            if error <= self.accuracy * size < inf:
                return solution, product
            if self.accuracy * size < error < inf:
                if self._inexact is not None:
                    self._inexact.accuracy = self.accuracy * size / error
                if (refined := self._refined(rhs, attempt, self.accuracy * size))[3] < error:
                    solution, product, _, error, _ = refined
            elif not error < inf:
                error = inf
            if error <= NEAR_MISS * self.accuracy * size:
                return solution, product
            terms = self._storage.largest_entry(self.n + self.m) * norm(solution)
            if error <= BACKWARD_ERROR * (size + terms) and error <= USELESS * size:
                return solution, product
            if self._border is None and not self._method.strengthen(self._state):
                if self._inexact is not None and error > USELESS * size:
                    raise Stalled("the iterative solver of the KKT system does not converge")
                if error < inf:
                    return solution, product
                raise Stalled("the KKT system has no finite solution")
            before, attempt = self._inertia, None
            self._remembered = None  # its factors may be the ones that failed
            self._factor()
            if self._inertia != before:
                raise InertiaRevised("the inertia of the KKT matrix is in doubt")

    def _reuse(self, base: Restricted, inside: Mask, diagonal: Vector) -> bool:
        known, now = self._remembered, (self._inside, self._diagonal)
        if known is None or not is_same(*now, known[0], known[1]):
            self._counts.kkt_matrices += 1
        elif known[2] is not None:
            self._base, self._border, self._inertia = known[2], None, known[2].inertia
            return True
        if base.inertia.zero or not base.cost:
            return False
        changed = ((now[0] != inside) | (now[0] & (now[1] != diagonal))).nonzero()[0]
        if changed.size > base.cost:
            return False
        if self._border is None:
            self._border = bordering.Bordered(self._storage, base, inside, diagonal)
        if len(self._border) + changed.size > bordering.CAPACITY:
            return False
        self._inertia = inertia = self._border.update(changed.tolist(), *now)
        if inertia.negative < self._rows or inertia.zero:  # only rounding gives too few negative eigenvalues
            return False
        self._base = base
        self._counts.bordered_updates += 1
        return True

    def _factored_by_method(self, raises: int) -> Restricted:
        return self._storage.factor(self._inside, self._diagonal, SINGULARITY_MARGIN, self._call_method)

    def _mend(self, raises: int) -> None:
        """With dependent rows, a μ below the rounding error of elimination may as well be absent."""
        if raises >= MU_RAISES:
            return
        if not self._method.strengthen(self._state) or raises >= STRENGTHENINGS:
            self._raise_mu(max(MU_GROWTH * self.mu, SMALLEST_RAISED_MU))
        self._factor(raises + 1)

    def _call_method(self, matrix: Matrix, primal: int) -> Factors:
        method = self._method
        if self.check_work is not None:
            self.check_work(0.0)  # a forecast may have to analyse the pattern
            self.check_work(method.forecast(matrix, self._state))
        factors_of = method.factor_quasi_definite if self._is_regularized else method.factor
        factors = factors_of(matrix, primal, self._state)
        self._counts.factorizations += factors.attempts
        self._inexact = None
        if InexactFactors in type(factors).__mro__:  # much quicker than isinstance with an abstract class
            self._inexact = inexact = cast(InexactFactors, factors)
            inexact.count = self.count or inexact.count
        if self._lacks_inertia:
            factors.inertia = Inertia(primal, matrix.shape[0] - primal, 0)  # type: ignore[misc]
        return factors
