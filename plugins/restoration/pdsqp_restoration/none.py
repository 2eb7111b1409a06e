"""No restoration."""

import attrs

from pdsqp.interfaces import Restoration, Run, Stalled


@attrs.frozen
class NoRestoration(Restoration):
    """End the run when no step is acceptable, as the papers do."""

    def restore(self, run: Run, stall: Stalled, state: None) -> None:
        raise stall
