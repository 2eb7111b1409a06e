"""The parameter update that goes with the curvilinear search."""

import attrs
from attrs.validators import gt

from pdsqp.interfaces import CurvatureEstimate, Mask, Run, option
from pdsqp_updates.near_bounds import near_bounds
from pdsqp_updates.pseudo_filter import REGULARIZATION_POWER, PseudoFilter, Targets


@attrs.frozen
class CurvilinearFilter(PseudoFilter):
    """pdSQP's pseudo-filter, with negative curvature counted as a lack of optimality throughout.

    So μᴿ does not vanish on the way to a saddle. A variable within min(μ, ε_a) of a bound is
    active. Gill, Kungurtsev and Robinson (2018), §2.1 and §3.2.
    """

    active_distance: float = option(1e-6, gt(0), "ε_a, the largest distance at which a bound is active")

    def working_set(self, run: Run, state: Targets) -> tuple[Mask, Mask]:
        return near_bounds(run, min(run.parameters.regularization, self.active_distance))

    def is_finished(self, run: Run, curvature: CurvatureEstimate, state: Targets) -> bool:
        return curvature.size <= run.tolerance

    def update(self, run: Run, curvature: CurvatureEstimate, state: Targets) -> None:
        parameters = run.parameters
        before = parameters.regularization
        super().update(run, curvature, state)
        ceiling = before / 2 if parameters.iterate_type == "M" else before
        floor = min(ceiling, min(curvature.size, 1.0) ** REGULARIZATION_POWER)  # ξ is a part of r in (3.21)
        parameters.regularization = max(parameters.regularization, floor)
        parameters.penalty = max(parameters.penalty, parameters.regularization)
        if run.is_first_order:
            parameters.y_estimate = run.iterate.y  # so that the QP step is zero, as the search takes it to be
