"""Whether a run is still getting anywhere."""

from math import inf

RESIDUAL_GAIN, VIOLATION_GAIN, OBJECTIVE_GAIN = 0.8, 0.99, 1e-9


class Progress:
    """Counts the iterations since the KKT error, and since any measure, reached a clear new low."""

    def __init__(self) -> None:
        self._residual = self._violation = self._objective = inf
        self.since_residual = self.since_any = 0

    def observe(self, objective: float, violation: float, residual: float) -> None:
        self.since_residual += 1
        self.since_any += 1
        if residual < RESIDUAL_GAIN * self._residual:
            self._residual, self.since_residual, self.since_any = residual, 0, 0
        if violation < VIOLATION_GAIN * self._violation:
            self._violation, self.since_any = violation, 0
        if objective < self._objective - OBJECTIVE_GAIN * abs(objective):
            self._objective, self.since_any = objective, 0
