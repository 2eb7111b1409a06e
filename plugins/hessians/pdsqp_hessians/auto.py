"""The choice of a Hessian by what the problem offers."""

import attrs

from pdsqp_hessians.exact import Exact


@attrs.frozen
class Auto(Exact):
    """The exact Hessian."""
