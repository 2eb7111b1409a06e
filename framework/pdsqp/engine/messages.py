"""The sentences that a solve ends with."""

import numpy as np

from pdsqp.base.arrays import EPSILON, Indices, Vector, clip, magnitudes, transpose_times
from pdsqp.iteration.run import Run
from pdsqp.problems.names import listing, names_of

NAMED = 3
NEGLIGIBLE = 1e-4
"""A row or a bound with less than this share of the largest part in the violation is not named."""
DOUBLE_PRECISION = 1e3 * EPSILON
"""Noise below this share of a value is only rounding."""
LARGE_ERROR = 1e-4
"""The message of a success explains a larger one."""
INTERRUPTED = "The solve was interrupted; this is the best point so far."


def noisiest(run: Run) -> str:
    """Words for the noise beyond rounding that weighs most in the Lagrangian, if there is any."""
    model, here, evaluator = run.model, run.iterate, run.model.evaluator
    of_rows = evaluator.constraint_noise
    if not (evaluator.objective_noise or (of_rows if isinstance(of_rows, float) else of_rows.any())):
        return ""
    noise = np.append(evaluator.objective_noise, evaluator.constraint_noise * np.ones(model.m))
    scaled = noise * np.append(abs(model.objective_scale), model.row_scale)
    scaled *= scaled > DOUBLE_PRECISION * np.maximum(1.0, np.abs(np.append(here.f, here.values)))
    place = int((scaled * np.append(1.0, np.abs(here.y) + EPSILON)).argmax())
    return (
        f"noise of about {noise[place]:.0e} in {evaluator.function_name(place - 1)}" if scaled.any() else ""
    )


def optimal(run: Run, residual: float) -> str:
    """A residual that is smaller than the noise in it is luck, so the noise is what is claimed."""
    error = max(residual, run.optimality.dual_noise()) if run.model.is_noisy else residual
    tolerance, noise = run.tolerance, noisiest(run)
    if error <= tolerance:
        return f"The optimality conditions hold to {error:.1e}{f', with {noise}' if noise else ''}."
    units = " in the problem's units, and closely beside its own terms" if error > LARGE_ERROR else ""
    cause = f"{noise or _source(run)} prevents {tolerance:g}"
    return f"The optimality conditions hold to {error:.1e}{units}; {cause}."


def within_noise(run: Run) -> str:
    error = max(
        min(run.recorder.latest.record.residual, max(run.recorder.latest.scaled_errors)),
        run.optimality.noise_floor(),
    )
    return (
        f"The solve stopped because {noisiest(run) or _source(run)} allows a KKT error no smaller than about "
        f"{error:.0e}, which this point has; more accurate functions or derivatives would allow less."
    )


def _source(run: Run) -> str:
    if run.model.evaluator.is_inexact:
        return "the noise of finite differences"
    return "noise in the derivatives" if run.model.is_noisy else "rounding"


def infeasible(run: Run) -> str:
    """It names the rows that are violated most, and the bounds that keep the violation from falling."""
    model, here, n = run.model, run.iterate, run.model.n
    violations = here.values - clip(here.values, model.lower[n:], model.upper[n:])
    slopes = transpose_times(here.J, violations)
    terms = transpose_times(magnitudes(here.J), np.abs(violations))
    at_lower, at_upper = (side[:n] for side in model.on_bounds(here.x))
    is_held = np.where(slopes > 0, at_lower, at_upper) & (np.abs(slopes) > NEGLIGIBLE * terms)

    def named(indices: Indices) -> str:
        return listing(names_of(model.evaluator.problem, indices[:NAMED]), NAMED, indices.size)

    culprits = f"{named(n + _largest_first(violations))} cannot be met"
    if (held := _largest_first(slopes * is_held * model.typical[0][:n])).size:
        culprits += f" within the bounds of {named(held)}"
    return (
        f"The constraint violation is stationary at {run.primal_error:.3g}, so there is no feasible "
        f"point nearby: {culprits}; pdsqp.explain narrows that down, or try another start."
    )


def _largest_first(parts: Vector) -> Indices:
    parts = np.abs(parts)
    return np.argsort(-parts, kind="stable")[: np.count_nonzero(parts > NEGLIGIBLE * parts.max())]


def unbounded(run: Run) -> str:
    return (
        f"The objective reached {run.recorder.latest.record.objective:.3g} at a feasible point, "
        "so the problem looks unbounded; check for a missing bound."
    )


def undefined_start(culprit: object) -> str:
    return f"At the start, {culprit} is not finite; choose a start, or bounds, where it is defined."


def stalled(cause: object, run: Run | None) -> str:
    """`cause` is the component's clause. A function that has just failed to evaluate is a better one."""
    if run is not None and run.undefined_at is not None and run.counts.iterations - run.undefined_at[0] <= 1:
        culprit = run.model.evaluator.culprit_at(run.model.user_point(run.undefined_at[1]))
        return (
            f"The solve stalled because {culprit} is not finite where the steps lead; "
            "add bounds or constraints that keep x where it is defined."
        )
    if (
        run is not None
        and (noise := noisiest(run))
        and (floor := run.optimality.noise_floor()) > run.tolerance
    ):
        limit = f"{noise} allows a KKT error no smaller than about {floor:.0e}"
        return f"The solve stalled because {cause}; {limit}."
    return f"The solve stalled because {cause}; check the derivatives and the scaling, or try another start."
