"""Give up on a first attempt that gets no nearer to feasibility, while there are others to try."""

import attrs
from attrs.validators import gt

from pdsqp.interfaces import Event, Monitor, Run, option

GAIN, FAR = 0.5, 1e-2
"""Headway leaves the first share of the violation. Below the second share of the first one, none is asked."""


@attrs.frozen
class Headway(Monitor):
    """End a phase as stalled when a stretch of iterations far from feasibility has not halved the violation.

    The termination test counts any fall of f or of the scaled violation as progress. So a run that follows f
    away from the constraints, or crawls in wrong scales, would leave no iterations for a restart. It acts
    only in a phase that could still switch, so a restart is patient; and not on a barrier, which often
    recovers.
    """

    stretch: int = option(50, gt(0), "the iterations whose least violation is compared with those before")

    def after_step(self, run: Run, state: None) -> Event | None:
        records, stretch = run.records, self.stretch
        if run.counts.iterations % stretch or len(records) <= 2 * stretch or not run.can_hand_over:
            return None
        if "barrier" in run.recipe.update.provides:
            return None
        violations = [record.primal_error for record in records[-2 * stretch :]]
        earlier, least = min(violations[:stretch]), min(violations[stretch:])
        if least <= max(GAIN * earlier, FAR * max(1.0, records[0].primal_error)):
            return None
        return Event("stalled", f"{stretch} iterations came no nearer to feasibility")
