"""Problems whose functions come in pieces, each with a derivative or with its own way to difference it."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from pdsqp.arrays import Matrix, Vector
from pdsqp.problems import validation
from pdsqp.problems.evaluator import REMEMBERED_NUMBERS
from pdsqp.problems.problem import Problem

ENTRY_OVERHEAD = 32
"""What it takes to remember one point, besides its values, counted in numbers."""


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
    """

    name: str
    derivative_name: str
    function: Callable[[Vector], Any]
    size: int | None
    derivative: Callable[[Vector], Any] | None
    sparsity: Matrix | None = None
    steps: Callable[[Vector], Vector] | None = None
    is_central: bool = False


class PiecewiseProblem(Problem):
    """A problem that keeps the objective and the blocks of constraints from which it was put together."""

    def __init__(self, pieces: Sequence[Piece], **arguments: Any) -> None:
        self.pieces = objective, *blocks = pieces
        if blocks:
            arguments["constraints"] = lambda x: np.concatenate([values_of(block, x) for block in blocks])
            if all(block.derivative is not None for block in blocks):
                arguments["jacobian"] = lambda x: stacked([derivative_of(block, x) for block in blocks])
        super().__init__(objective=objective.function, gradient=objective.derivative, **arguments)


def pieces_of(problem: Problem) -> Sequence[Piece]:
    """The objective, and then the constraints."""
    if isinstance(problem, PiecewiseProblem):
        return problem.pieces
    pieces = [Piece("objective(x)", "gradient(x)", problem.objective, 1, problem.gradient)]
    if problem.constraints is not None:
        m = problem.c_lower.size if problem.c_lower.ndim else None
        functions = problem.constraints, m, problem.jacobian
        pieces.append(Piece("constraints(x)", "jacobian(x)", *functions, problem.jacobian_sparsity))
    return pieces


def values_of(piece: Piece, x: Vector) -> Vector:
    """One checked call, on a copy of x."""
    return validation.vector(piece.name, piece.function(x.copy()), piece.size)


def derivative_of(piece: Piece, x: Vector) -> Matrix:
    """One checked call, on a copy of x."""
    assert piece.derivative is not None and piece.size is not None
    return validation.matrix(piece.derivative_name, piece.derivative(x.copy()), (piece.size, x.size))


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
        # A digest, since differences visit n points of n numbers each. Adding zero turns −0 into 0.
        key = hashlib.sha256((x + 0.0).tobytes()).digest()
        if (value := self._known.get(key)) is None:
            self.calls += 1
            value = values_of(self.piece, x)
            if self.piece.size is None:
                self.piece = attrs.evolve(self.piece, size=value.size)
            if len(self._known) * (value.size + ENTRY_OVERHEAD) > REMEMBERED_NUMBERS:
                self._known = dict(list(self._known.items())[len(self._known) // 2 :])
            self._known[key] = value
        return value
