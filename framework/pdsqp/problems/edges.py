"""What a solve has learnt of where its functions are not finite. It outlasts each phase."""

import numpy as np

from pdsqp.base.arrays import Indices, Mask


class Edges:
    """The bounds on which an evaluation has failed.

    Attributes:
        failures, is_untouchable: 2 × n, for the lower and the upper bounds. Empty before any failure.
    """

    failures: Indices = np.empty((2, 0), int)
    is_untouchable: Mask = np.empty((2, 0), bool)

    def __init__(self) -> None:
        self.has_failures = False

    def blame(self, bounds: Mask) -> None:
        """Some of these bounds were the cause of a failure."""
        if not self.has_failures:
            self.has_failures = True
            self.failures, self.is_untouchable = np.zeros(bounds.shape, int), np.zeros(bounds.shape, bool)
        self.failures += bounds
        self.is_untouchable |= bounds
