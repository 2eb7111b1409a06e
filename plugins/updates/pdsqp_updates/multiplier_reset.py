"""Replace multipliers that the QP has inflated."""

import numpy as np

from pdsqp.interfaces import Run, Step, norm

BETTER_FIT = 0.5
"""The least-squares y replaces the QP's only if it leaves at most this share of the dual error."""
RUNAWAY_ERROR = 10.0
"""A dual error above this means that y = 0 would fit the gradient ten times better."""


def review_multipliers(run: Run, step: Step) -> None:
    """A shift of H inflates the QP's y, a larger y needs a larger shift, and so on: break that circle."""
    here, error = run.iterate, run.scaled_dual_error
    if not norm(here.g):
        if norm(here.y):
            run.move_multipliers(np.zeros(here.y.size))  # without an objective these are exact
    else:
        estimate = run.least_squares_multipliers(step.active)
        run.move_multipliers(estimate)
        if run.scaled_dual_error > BETTER_FIT * error:
            run.move_multipliers(here.y)
