"""No search for negative curvature."""

import attrs

from pdsqp.interfaces import Curvature, CurvatureEstimate, Run

_NOTHING_KNOWN = CurvatureEstimate()


@attrs.frozen
class NoCurvature(Curvature):
    """Stop at any first-order point."""

    def estimate(self, run: Run, state: None) -> CurvatureEstimate:
        return _NOTHING_KNOWN
