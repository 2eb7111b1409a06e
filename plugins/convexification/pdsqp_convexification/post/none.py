"""No post-convexification."""

import attrs

from pdsqp.interfaces import PostConvexification, Run, Step, Subproblem


@attrs.frozen
class NoPost(PostConvexification):
    """Take the step as it is, which is right when the whole QP was convex."""

    def repair(self, run: Run, subproblem: Subproblem, step: Step, state: None) -> Step:
        return step
