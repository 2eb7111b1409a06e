"""The functions of an NLP, made as CasADi makes them for Ipopt: at the same cost, or by the user."""

import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from pdsqp.base.arrays import Vector
from pdsqp.base.errors import ProblemError
from pdsqp.frontends.casadi_interface.options import FOR_COMPILING
from pdsqp.problems.automatic.casadi_callbacks import casadi, nonzeros_of
from pdsqp.problems.automatic.casadi_model import cause_of, model_of
from pdsqp.problems.automatic.casadi_rows import plain_rows
from pdsqp.problems.triplets import DENSE_UP_TO, Triplets

_SIGNATURES = {
    "nlp_f": (["x", "p"], ["f"]),
    "nlp_g": (["x", "p"], ["g"]),
    "nlp_grad_f": (["x", "p"], ["f", "grad:f:x"]),
    "nlp_jac_g": (["x", "p"], ["g", "jac:g:x"]),
    "nlp_hess_l": (["x", "p", "lam:f", "lam:g"], ["triu:hess:gamma:x:x"]),
    "nlp_grad": (["x", "p", "lam:f", "lam:g"], ["f", "g", "grad:gamma:x", "grad:gamma:p"]),
}
_GIVEN_AS = {"nlp_grad_f": "grad_f", "nlp_jac_g": "jac_g", "nlp_hess_l": "hess_lag"}


class Oracle:
    """(x, p) -> (f, g) and its derivatives.

    Attributes:
        model: that function.
        functions: those that were made of it, by CasADi's names.
        plain: the rows that are bounds on a variable, if they were looked for.
        costs: the calls and the seconds of each function, by their keys in `stats()`.
    """

    def __init__(self, nlp: Any, options: Mapping[str, Any], has_hessian: bool) -> None:
        self.model, self.plain = _read(nlp, options)
        self.n, self.m = self.model.numel_in(0), self.model.numel_out(1)
        self.costs: Counter[str] = Counter()
        self.functions: dict[str, Any] = {}
        self._options = options
        names = ["nlp_f", "nlp_g", "nlp_grad_f", "nlp_jac_g", *["nlp_hess_l"] * has_hessian]
        names += ["nlp_grad"] * bool(self.model.numel_in(1) and options.get("calc_lam_p", True))
        self._calls = {name: nonzeros_of(self.function(name)) for name in names}
        self._is_dense = self.n + self.m <= DENSE_UP_TO
        self._gradient = self._triplets("nlp_grad_f", (self.n, 1))
        self._jacobian = self._triplets("nlp_jac_g", (self.m, self.n))
        self._hessian = self._triplets("nlp_hess_l", (self.n, self.n)) if has_hessian else None
        self._price = self._triplets("nlp_grad", (self.model.numel_in(1), 1)) if "nlp_grad" in names else None

    def function(self, name: str) -> Any:
        if name not in self.functions:
            given = self._options.get(_GIVEN_AS.get(name, "")) or self._options.get("cache", {}).get(name)
            compiling = {key: self._options[key] for key in FOR_COMPILING if key in self._options}
            is_compiled = self.model.class_name() == "External"  # its factory refuses the option
            settings = {} if is_compiled else {"final_options": compiling}
            try:
                self.functions[name] = given or self.model.factory(
                    name, *_SIGNATURES[name], {"gamma": ["f", "g"]}, settings
                )
            except RuntimeError as error:
                raise ProblemError(f"CasADi cannot make {name} of the model: {cause_of(error)}") from error
        return self.functions[name]

    def keywords(self, p: Vector) -> dict[str, Any]:
        """The functions of a `Problem` at these parameters."""
        call, hessian = self._call, self._hessian
        keywords: dict[str, Any] = {
            "objective": lambda x: float(call("nlp_f", x, p).sum()),
            "gradient": lambda x: self._gradient(call("nlp_grad_f", x, p)),
            "hessian": hessian and (lambda x, y: hessian(call("nlp_hess_l", x, p, 1.0, -y))),
        }
        if self.m:
            keywords["constraints"] = lambda x: call("nlp_g", x, p)
            keywords["jacobian"] = lambda x: self._jacobian(call("nlp_jac_g", x, p))
            keywords["jacobian_sparsity"] = self._jacobian.pattern
        return keywords

    def prices(self, x: Vector, p: Vector, multipliers: Vector) -> Vector:
        """lam_p, which is −∇ₚ(f + lam_gᵀg)."""
        if self._price is None:
            return np.full(p.size, np.nan)
        return -self._price(self._call("nlp_grad", x, p, 1.0, multipliers)).ravel()

    def _call(self, name: str, *arguments: Any) -> Vector:
        wall, processor = time.perf_counter(), time.process_time()
        nonzeros = self._calls[name](*arguments)
        spent = time.perf_counter() - wall, time.process_time() - processor
        self.costs.update({f"n_call_{name}": 1, f"t_wall_{name}": spent[0], f"t_proc_{name}": spent[1]})
        return nonzeros

    def _triplets(self, name: str, shape: tuple[int, int]) -> Triplets:
        function = self.functions[name]
        pattern, is_vector = function.sparsity_out(function.n_out() - 1), name in ("nlp_grad_f", "nlp_grad")
        if is_vector and pattern.numel() == shape[0]:
            pattern = casadi.reshape(pattern, *shape)
        if pattern.shape != shape and (pattern.numel() or all(shape)):
            raise ProblemError(f"{_GIVEN_AS[name]} must give shape {shape}, but gives {pattern.shape}.")
        is_triangle = name == "nlp_hess_l" and (pattern.is_triu() or pattern.is_tril())
        rows, columns = pattern.get_triplet()
        return Triplets(rows, columns, shape, is_vector or self._is_dense, is_triangle)


def _read(nlp: Any, options: Mapping[str, Any]) -> tuple[Any, list[Any]]:
    """The model, from any form that `casadi.nlpsol` takes, and its plain rows."""
    if isinstance(nlp, casadi.NlpBuilder):
        nlp = {"x": casadi.vertcat(*nlp.x), "f": nlp.f, "g": casadi.vertcat(*nlp.g)}
    if isinstance(nlp, str | casadi.Importer):
        is_source = isinstance(nlp, str) and nlp.endswith(".c")
        return casadi.external("nlp", casadi.Importer(nlp, "shell") if is_source else nlp), []
    if not isinstance(nlp, Mapping | casadi.Function):
        raise ProblemError(f'nlpsol takes {{"x": x, "f": f, "g": g}}, but was given a {type(nlp).__name__}.')
    model: Any = nlp
    plain = []
    if isinstance(nlp, Mapping):
        model, (x, p, _, g) = model_of(nlp, options.get("oracle_options", {}))
        if options.get("detect_simple_bounds"):
            plain = plain_rows(g, casadi.vec(x), casadi.vec(p))
    if not model.sparsity_in(0).is_dense():
        raise ProblemError('nlp["x"] must be dense.')
    return model.expand() if options.get("expand") else model, plain
