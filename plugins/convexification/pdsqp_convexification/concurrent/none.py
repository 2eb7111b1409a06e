"""No concurrent convexification."""

import attrs

from pdsqp.interfaces import ConcurrentConvexification


@attrs.frozen
class NoConcurrent(ConcurrentConvexification):
    """Leave the curvature as it is: the QP solver follows it to a bound, or convexifies in full."""

    def correction(
        self, curvature: float, slope: float, displacement: float, length: float, state: None
    ) -> float:
        return 0.0
