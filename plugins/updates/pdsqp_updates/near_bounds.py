"""The ε-active set."""

from pdsqp.interfaces import Mask, Run


def near_bounds(run: Run, distance: float) -> tuple[Mask, Mask]:
    """The variables within `distance` of their lower bound, and of their upper one; the nearer counts."""
    above, below = run.iterate.x - run.model.lower, run.model.upper - run.iterate.x
    at_lower = (above <= distance) & (above <= below)
    return at_lower, (below <= distance) & ~at_lower
