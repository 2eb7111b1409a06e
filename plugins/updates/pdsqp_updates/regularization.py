"""A μᴿ that follows the KKT error in both directions, and falls while it holds feasibility back."""

from pdsqp.interfaces import Move, Run, Step, dot, largest, norm

SMALLEST_REGULARIZATION = 1e-14
"""For multipliers of the size of the gradient. Larger ones need a smaller μᴿ in proportion."""
REGULARIZATION_PER_ERROR = 1e-2
"""Near a solution μᴿ stays below this share of the KKT error, as superlinear convergence needs."""
COSTLY = 0.1
"""The violation matters while yᵀc exceeds this share of √tolerance, relative to f."""
BLAMED = 0.1
"""μᴿ holds feasibility back if it accounts for more than this share of the violation."""
REGULARIZATION_FALL, REGULARIZATION_RISE = 10.0, 2.0
"""While infeasible, μᴿ falls by the first factor if it is to blame, and rises by at most the second."""


def follow_error(run: Run, move: Move, step: Step, largest_mu: float) -> None:
    """Set μᴿ after a move along `step`."""
    here, primal, dual, last = (
        run.iterate,
        run.scaled_primal_error,
        run.scaled_dual_error,
        run.parameters.regularization,
    )
    mu = REGULARIZATION_PER_ERROR * (dual if dual > primal else primal)
    mu = mu if mu < largest_mu else largest_mu
    mu = SMALLEST_REGULARIZATION if mu < SMALLEST_REGULARIZATION else mu
    if move.length >= 1 and (
        run.primal_error > run.tolerance or primal > run.tolerance or (run.model.m and _is_costly(run))
    ):
        # What remains of the violation may be μᴿ's doing: the step leaves c + Jp = −μᴿq.
        is_to_blame = last * norm(step.q) > BLAMED * norm(here.c)
        if (ceiling := last / REGULARIZATION_FALL if is_to_blame else REGULARIZATION_RISE * last) < mu:
            mu = ceiling
        if mu < SMALLEST_REGULARIZATION:
            mu = max(mu, SMALLEST_REGULARIZATION / max(1.0, largest(here.y) / max(1.0, largest(here.g))))
    run.parameters.regularization = mu


def _is_costly(run: Run) -> bool:
    """With large multipliers, even a tiny violation moves f far."""
    here = run.iterate
    return abs(dot(here.y, here.c)) > COSTLY * run.tolerance**0.5 * max(1.0, abs(here.f))
