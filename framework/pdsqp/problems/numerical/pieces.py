"""The functions of a problem as pieces, each with a derivative or with its own way to difference it."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from pdsqp.base.arrays import Matrix, Vector
from pdsqp.base.errors import ProblemError
from pdsqp.problems import validation
from pdsqp.problems.calls import REMEMBERED_NUMBERS
from pdsqp.problems.numerical.region import Region
from pdsqp.problems.problem import Problem

ENTRY_OVERHEAD = 32
"""What it takes to remember one point, besides its values, counted in numbers."""
MOST_DENSE_ENTRIES = 20_000_000
"""Of the Jacobians that are differenced without a pattern. At about 100 bytes each, these take 2 GB."""


@attrs.frozen(eq=False)
class Piece:
    """The objective, or some consecutive constraints.

    Attributes:
        name, derivative_name: for messages.
        size: the number of values, if it is known.
        derivative: None if it is to be differenced, as the remaining attributes say.
        sparsity: where the derivative can be nonzero.
        steps: x -> the steps that the user chose.
        is_central: whether to do without forward differences.
        region: outside it the function is not called, and counts as NaN.
        are_rows_alike: whether all the values have as many digits.
        remedy: what the user can give if dense differences are too large.
    """

    name: str
    derivative_name: str
    function: Callable[[Vector], Any]
    size: int | None
    derivative: Callable[[Vector], Any] | None
    sparsity: Matrix | None = None
    steps: Callable[[Vector], Vector] | None = None
    is_central: bool = False
    region: Region | None = None
    are_rows_alike: bool = False
    remedy: str = "jacobian or jacobian_sparsity"


def pieces_of(problem: Problem) -> list[Piece]:
    """The objective, and then the constraints."""
    pieces = [Piece("objective(x)", "gradient(x)", problem.objective, 1, problem.gradient)]
    if problem.constraints is not None:
        m = problem.c_lower.size if problem.c_lower.ndim else None
        functions = problem.constraints, m, problem.jacobian
        pieces.append(Piece("constraints(x)", "jacobian(x)", *functions, problem.jacobian_sparsity))
    return pieces


def check_dense_size(pieces: Sequence[Piece], n: int) -> None:
    """Refuse differences that would fill the memory. The pieces have been evaluated."""
    dense = [piece for piece in pieces if piece.derivative is None and piece.sparsity is None]
    rows = sum(piece.size or 0 for piece in dense)
    if rows > 1 and rows * n > MOST_DENSE_ENTRIES:
        largest = max(reversed(dense), key=lambda piece: piece.size or 0)  # in a tie, not the objective
        raise ProblemError(
            f"Differences of {largest.name} would need a dense Jacobian of {rows:,} × {n:,}, and the limit "
            f"is {MOST_DENSE_ENTRIES:,} entries. Give {largest.remedy}."
        )


def derivative_of(piece: Piece, x: Vector) -> Matrix:
    """One checked call, on a copy of x."""
    assert piece.derivative is not None and piece.size is not None
    if piece.region is not None and not piece.region.contains(x):
        return np.full((piece.size, x.size), np.nan)
    result = piece.derivative(x.copy())
    if piece.size == 1 and np.shape(result) == (x.size, 1):  # a gradient as a column
        result = np.transpose(result)
    return validation.matrix(piece.derivative_name, result, (piece.size, x.size))


def stacked(blocks: Sequence[Matrix]) -> Matrix:
    """The blocks, one above the other: sparse if any of them is."""
    if len(blocks) == 1:
        return blocks[0]
    if all(type(block) is np.ndarray for block in blocks):
        return np.vstack(blocks)
    return scipy.sparse.vstack([scipy.sparse.csr_array(block) for block in blocks], format="csr")


class Remembered:
    """The values of a piece, for which its function is called once at each point.

    Attributes:
        piece: with its size, after the first call.
        calls: how often the function was called.
    """

    def __init__(self, piece: Piece) -> None:
        self.piece, self.calls = piece, 0
        self._known: dict[bytes, Vector] = {}

    def __call__(self, x: Vector) -> Vector:
        if self.piece.region is not None and not self.piece.region.contains(x):
            return np.full(self.piece.size or 1, np.nan)
        # A digest, since differences visit n points of n numbers each. Adding zero turns −0 into 0.
        key = hashlib.sha256((x + 0.0).tobytes()).digest()
        if (value := self._known.get(key)) is None:
            self.calls += 1
            value = validation.vector(self.piece.name, self.piece.function(x.copy()), self.piece.size)
            if self.piece.size is None:
                self.piece = attrs.evolve(self.piece, size=value.size)
            if len(self._known) * (value.size + ENTRY_OVERHEAD) > REMEMBERED_NUMBERS:
                self._known = dict(list(self._known.items())[len(self._known) // 2 :])
            self._known[key] = value
        return value
