"""Whether a run is still getting anywhere."""

from math import inf

from pdsqp.interfaces import Progress

RESIDUAL_GAIN, VIOLATION_GAIN, OBJECTIVE_GAIN = 0.8, 0.99, 1e-7
"""Progress leaves the first two shares of the KKT error or the violation, or takes the third off f."""
NO_VIOLATION = 1e-9


class Lows(Progress):
    """Compares each stretch of `patience` iterations with the one before.

    The run has stalled if two stretches in a row lowered neither KKT error, violation nor objective.
    """

    __slots__ = (
        "_earlier",
        "_objective",
        "_patience",
        "_residual",
        "_stretch",
        "_was_idle",
        "has_stalled",
        "since_residual",
    )

    def __init__(self, patience: int) -> None:
        self._patience = patience
        self.restart()

    def restart(self) -> None:
        self._stretch: list[tuple[float, float, float]] = []
        self._earlier, self._residual, self._objective, self._was_idle = (inf, inf, inf), inf, inf, False
        self.since_residual, self.has_stalled = 0, False

    def observe(self, objective: float, violation: float, residual: float) -> None:
        if residual < RESIDUAL_GAIN * self._residual:
            self._residual, self.since_residual = residual, 0
        elif objective < self._objective - OBJECTIVE_GAIN * abs(objective):
            self.since_residual = 0
        else:
            self.since_residual += 1
        self._objective = objective
        if self._patience:
            self._stretch.append((objective, violation, residual))
            if len(self._stretch) == self._patience:
                self._compare()

    def _compare(self) -> None:
        f, violation, residual = (min(inf, *each) for each in zip(*self._stretch, strict=True))
        is_idle = not (
            f < self._earlier[0] - OBJECTIVE_GAIN * abs(f)
            or max(violation, NO_VIOLATION) < VIOLATION_GAIN * self._earlier[1]
            or residual < RESIDUAL_GAIN * self._earlier[2]
        )
        self.has_stalled, self._was_idle = is_idle and self._was_idle, is_idle
        self._earlier, self._stretch = (f, violation, residual), []
