"""The problem as the user states it."""

import copy
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from pdsqp.base.arrays import Indices, Matrix, Vector, filled
from pdsqp.base.errors import ProblemError, suggestion
from pdsqp.problems import validation
from pdsqp.problems.pairs import read_pairs, sides_of
from pdsqp.problems.parameters import ARGUMENTS, Tied, first_tied, require_parameters, tie


class Problem:
    """minimize f(x) subject to c_lower ≤ c(x) ≤ c_upper and x_lower ≤ x ≤ x_upper.

    Every argument is a keyword and is kept, as a checked copy, under the same name. Only
    `objective` and `x0` are required. A bound is a vector or a scalar; None or ±inf means no
    bound, and equal bounds make an equality. Matrices are NumPy or SciPy sparse arrays.

    Args:
        objective: x -> float.
        gradient: x -> (n,). Without it, finite differences.
        constraints: x -> (m,).
        jacobian: x -> (m, n). Without it, finite differences.
        hessian: (x, y) -> ∇²f − Σ yᵢ∇²cᵢ, the full symmetric matrix. Without it, quasi-Newton.
        x0: the start. It is moved inside the bounds before anything is evaluated.
        y0: starting multipliers of the constraints.
        maximize: maximize f. The functions stay as they are, and multipliers change sign.
        jacobian_sparsity: where the Jacobian can be nonzero, to difference many columns at once.
        variable_names, constraint_names: used in messages.
        x_scale, c_scale, objective_scale: the typical size of each variable, of each constraint and
            of f, as positive vectors or scalars. They replace the sizes that a recipe would estimate.
        parameters: a number or an array p, which every function then takes as its last argument.
            The problem's own `objective` and so on may be called with p or without it.
        complementarity: pairs (i, j) of a constraint and a variable, of which one must be on its
            bound. If xⱼ has two bounds, that on the side of cᵢ's counts. If cᵢ has no bound, it
            must be 0, or else ≥ 0 with xⱼ on its lower bound or ≤ 0 with xⱼ on its upper one.
    """

    complementarity: Indices | None = None  # for a problem that was pickled without it

    def __init__(
        self,
        *,
        objective: Callable[..., Any] | None = None,
        x0: ArrayLike | None = None,
        gradient: Callable[..., Any] | None = None,
        constraints: Callable[..., Any] | None = None,
        jacobian: Callable[..., Matrix] | None = None,
        hessian: Callable[..., Matrix] | None = None,
        x_lower: ArrayLike | None = None,
        x_upper: ArrayLike | None = None,
        c_lower: ArrayLike | None = None,
        c_upper: ArrayLike | None = None,
        y0: ArrayLike | None = None,
        maximize: bool = False,
        jacobian_sparsity: Matrix | None = None,
        variable_names: Sequence[str] | None = None,
        constraint_names: Sequence[str] | None = None,
        x_scale: ArrayLike | None = None,
        c_scale: ArrayLike | None = None,
        objective_scale: float | None = None,
        parameters: ArrayLike | None = None,
        complementarity: ArrayLike | None = None,
        **unknown: object,
    ) -> None:
        for name in unknown:
            known = inspect.signature(Problem).parameters.keys() - {"unknown"}
            raise ProblemError(f"Problem has no argument {name!r}. {suggestion(name, known)}")
        if objective is None or x0 is None:
            raise ProblemError(f"A problem needs {'an objective' if objective is None else 'a start, x0'}.")
        self.objective, self.gradient, self.hessian = objective, gradient, hessian
        self.constraints, self.jacobian = constraints, jacobian
        has_tied = False
        for function in objective, gradient, hessian, constraints, jacobian:
            if function is not None and not callable(function):
                name = next(name for name in ARGUMENTS if getattr(self, name) is function)
                raise ProblemError(f"{name} must be a function, but is a {type(function).__name__}.")
            has_tied |= type(function) is Tied
        if parameters is not None or has_tied:
            self._tie(parameters)
        self.x0 = validation.finite_vector("x0", x0)
        if not self.x0.size:
            raise ProblemError("x0 is empty: a problem needs at least one variable.")
        self.x_lower, self.x_upper = validation.bounds("x", x_lower, x_upper, self.x0.size)
        if constraints is None:
            if not (jacobian is c_lower is c_upper is c_scale is None):
                _refuse_without_constraints(
                    jacobian=jacobian, c_lower=c_lower, c_upper=c_upper, c_scale=c_scale
                )
            self.c_lower, self.c_upper = filled(0.0, 0, 0), filled(0.0, 0, 0)
        elif c_lower is None and c_upper is None and complementarity is None:
            raise ProblemError("constraints need c_lower or c_upper. For c(x) = 0, set both to 0.")
        else:
            self.c_lower, self.c_upper = validation.bounds("c", c_lower, c_upper, None)
        m = self.c_lower.size if self.c_lower.ndim else None
        self.y0 = None if y0 is None else validation.finite_vector("y0", y0, m)
        self.maximize = bool(maximize)
        n = self.x0.size
        self.jacobian_sparsity = None if jacobian_sparsity is None else _pattern(jacobian_sparsity, m, n)
        self.variable_names = None if variable_names is None else _names("variable_names", variable_names, n)
        self.constraint_names = (
            None if constraint_names is None else _names("constraint_names", constraint_names, m)
        )
        self.x_scale = None if x_scale is None else validation.sizes("x_scale", x_scale, n)
        self.c_scale = None if c_scale is None else validation.sizes("c_scale", c_scale, m)
        of_objective = (
            None if objective_scale is None else validation.sizes("objective_scale", objective_scale, 1)
        )
        self.objective_scale = None if of_objective is None else float(of_objective[0])
        if complementarity is not None and (pairs := read_pairs(complementarity, n, m)) is not None:
            self.complementarity = pairs
            if m is not None:
                sides_of(pairs, self.x_lower, self.x_upper, self.c_lower, self.c_upper)

    @property
    def parameters(self) -> Vector | None:
        """The value of p. The functions carry it, so it goes wherever they are passed on."""
        tied = first_tied(vars(self))
        return tied.parameters if tied else None

    @parameters.setter
    def parameters(self, value: ArrayLike) -> None:
        require_parameters(vars(self), "Changing the parameters")
        self._tie(validation.real_array("parameters", value))

    def with_parameters(self, parameters: ArrayLike) -> "Problem":
        """A copy of the problem at other parameters. Nothing is differentiated or compiled again."""
        moved = copy.copy(self)
        vars(moved).update({name: a.copy() for name, a in vars(self).items() if isinstance(a, np.ndarray)})
        moved.parameters = parameters
        return moved

    def _tie(self, parameters: ArrayLike | None) -> None:
        vars(self).update(tie({name: getattr(self, name) for name in ARGUMENTS}, parameters))

    @staticmethod
    def from_casadi(nlp: Any, **arguments: Any) -> "Problem":
        """A problem with exact sparse derivatives from CasADi's `{"x": x, "f": f, "g": c}`.

        With a key "p", `parameters` gives its value. The other keywords are those of `Problem`:
        `x0`, the bounds, and so on. An `Opti` brings all that itself, and its problem has the
        method `value(expression, result)`.
        """
        from pdsqp.problems.automatic.casadi_model import casadi, keywords_of_nlp
        from pdsqp.problems.automatic.opti_model import keywords_of_opti

        if not isinstance(nlp, casadi.Opti):
            return Problem(**keywords_of_nlp(nlp, **arguments))
        keywords, origin = keywords_of_opti(nlp, **arguments)
        problem = OptiProblem(**keywords)
        problem._origin = origin
        return problem

    @staticmethod
    def from_jax(objective: Callable[..., Any] | None = None, **arguments: Any) -> "Problem":
        """A problem with exact derivatives of an `objective` and `constraints` written in JAX.

        The other keywords are those of `Problem`: `x0`, the bounds, and so on.
        """
        from pdsqp.problems.automatic.jax_model import keywords_of_jax

        return Problem(**keywords_of_jax(vars(Problem(objective=objective, **arguments)), arguments))

    @staticmethod
    def from_residuals(
        residuals: Callable[..., Any],
        residual_jacobian: Callable[..., Matrix] | None = None,
        *,
        residual_sparsity: Matrix | None = None,
        **arguments: Any,
    ) -> "Problem":
        """The least-squares problem with the objective ½‖r(x)‖².

        Args:
            residuals: x -> (k,).
            residual_jacobian: x -> (k, n), dense or sparse. Without it, finite differences.
            residual_sparsity: where that Jacobian can be nonzero, to difference many columns at once.

        The other keywords are those of `Problem`: `x0`, the bounds, the constraints, and so on.
        """
        from pdsqp.problems.residuals import functions_of_fit

        return Problem(
            **functions_of_fit(residuals, residual_jacobian, residual_sparsity, arguments), **arguments
        )

    def __repr__(self) -> str:
        m = self.c_lower.size if self.c_lower.ndim else "?"
        return f"<Problem with {self.x0.size} variables and {m} constraints>"


class OptiProblem(Problem):
    """A problem that can evaluate the expressions of the `Opti` that it came from."""

    __slots__ = ("_origin",)  # out of `vars`, which stay the keywords of `Problem`
    _origin: Any

    def value(self, expression: Any, result: Any) -> Any:
        """`expression` at the result's point and this problem's parameters, as `OptiSol.value` gives it.

        It may hold variables, parameters and `opti.dual(constraint)`.
        """
        return self._origin.value(expression, result, self.parameters, self.maximize)


def _refuse_without_constraints(**arguments: Any) -> None:
    for name, value in arguments.items():
        if value is not None and (callable(value) or np.size(value)):
            raise ProblemError(f"{name} was given without constraints.")


def _pattern(sparsity: Matrix, m: int | None, n: int) -> Matrix:
    if m is None:
        m = np.shape(sparsity)[0] if np.ndim(sparsity) == 2 else 1
    return scipy.sparse.csc_array(validation.matrix("jacobian_sparsity", sparsity, (m, n)) != 0)


def _names(argument: str, names: Sequence[str], size: int | None) -> tuple[str, ...]:
    if size not in (None, len(names)):
        raise ProblemError(f"{argument} must have {size} entries, but has {len(names)}.")
    return tuple(map(str, names))
