"""What every iteration asks of a subproblem: its box, and the moves over the faces of that box."""

from typing import Any

import numpy as np

from pdsqp.base.arrays import Mask, Matrix, Vector, clip, count, filled, largest
from pdsqp.iteration.events import Interrupt
from pdsqp.iteration.step import Step
from pdsqp.kernels import kernel
from pdsqp.linalg.kkt import KKTSystem
from pdsqp.problems.iterate import Iterate

OVERSHOOT = 1e-13
"""A step this far beyond a bound, relative to its length, is on it."""
WATCHED = 10
"""Monitors see a QP at so long intervals, since asking them costs as much as a small iteration."""


@kernel
class Faces:
    """The part of a `Subproblem` that a QP solver calls at each of its iterations."""

    def __init__(
        self, run: Any, g: Vector, y: Vector, y_estimate: Vector, lower: Vector, upper: Vector, start: Vector
    ) -> None:
        self._run = run
        self.kkt: KKTSystem = run.kkt
        self.origin: Iterate = run.iterate
        self.g, self.c, self.y, self.y_estimate = g, self.origin.c, y, y_estimate
        self.lower, self.upper, self.start, self.step_bounds = lower, upper, start, run.step_bounds
        self.movable: Mask = run.model.movable
        self.dual_tolerance: float = run.dual_tolerance
        self.is_convex = self.is_free_modified = False
        self.pre = self.concurrent = self.post = 0.0
        self.dual_scale, self.iterations = 1.0, 0
        self.changes_ahead: int | None = None

    def _pose(self, parameters: Any, working_set: tuple[Mask, Mask] | None, hessian: Matrix | None) -> None:
        """Cut the box to the radius, start on the working set, and load `kkt`. `start` has been zero."""
        kkt, free, n = self.kkt, self.movable, self.kkt.n
        if parameters.radius < np.inf:
            reach = parameters.radius * np.maximum(1.0, np.abs(self.origin.x))
            reach[n:] = np.inf
            self.lower, self.upper = np.maximum(self.lower, -reach), np.minimum(self.upper, reach)
        if working_set is not None:
            (at_lower, at_upper), start = working_set, self.start.copy()
            np.putmask(start, at_upper, self.upper)
            np.putmask(start, at_lower, self.lower)
            self.start, free = start if largest(start) else self.start, free > (at_lower | at_upper)
        kkt.load(hessian, self.origin.J, parameters.regularization, free)
        if parameters.diagonal is not None:
            kkt.set_shift(parameters.diagonal + filled(parameters.proximal, n, free.size))
        elif parameters.proximal:
            kkt.set_shift(filled(parameters.proximal, n, free.size))

    def tick(self) -> None:
        """Count one QP iteration. The time limit, or a monitor, may end the phase here."""
        run = self._run
        run.counts.qp_iterations += 1
        self.iterations += 1
        run.check_time()
        if self.iterations == 1 or not self.iterations % WATCHED:
            self._show()

    def _show(self) -> None:
        """To the monitors."""
        run = self._run
        for method, place in run._during_qp:
            if event := method(run, self, run._monitor_states[place]):
                raise Interrupt(event)

    def residuals(self, p: Vector, y: Vector) -> tuple[Vector, Vector]:
        """z = g + Ĥp − Jᵀŷ and r = c + Jp + μ(ŷ − yᴱ), for ŷ = `y`.

        `kkt.solve(-z, -r)` leads to the minimizer on the present free set.
        """
        (z, r), estimate = self.kkt.multiply(p, y), self.y_estimate
        return z + self.g, r + self.c if y is estimate else r + self.c + self.kkt.mu * (y - estimate)

    def minimize_on_face(self, p: Vector, y: Vector) -> tuple[Vector, Vector]:
        """The changes of p and ŷ that lead to the minimizer on the present free set."""
        origin = self.origin
        self.kkt._synchronize()  # factoring may raise μ, which the residuals depend on
        is_at_origin = p is self._run.no_step and y is self.y_estimate is origin.y and self.g is origin.g
        z, r = (origin.z, self.c) if is_at_origin else self.residuals(p, y)
        return self.kkt.solve(-z, -r)

    def multipliers(self, p: Vector, y: Vector) -> Vector:
        """The z of `residuals`, at a minimizer on the present free set."""
        return self.kkt.slopes(self.g, p, y)

    def sign_errors(self, p: Vector, z: Vector) -> Vector:
        """For each variable outside the free set, how steeply the QP falls as it moves; else 0."""
        errors, is_right = np.abs(z), p <= self.lower
        np.putmask(is_right, np.signbit(z), p >= self.upper)
        errors[is_right | self.kkt.free] = 0.0
        return errors

    def longest_step(self, p: Vector, direction: Vector) -> tuple[float, int]:
        """The largest α that keeps p + α·direction within the bounds, and the variable that blocks."""
        ratios, is_still = np.where(direction < 0, self.lower, self.upper) - p, direction == 0
        ratios[is_still] = np.inf
        ratios /= direction + is_still
        blocking = int(ratios.argmin())
        return max(ratios.item(blocking), 0.0), blocking

    def advance(
        self, p: Vector, y: Vector, dp: Vector, dy: Vector, length: float = 1.0
    ) -> tuple[Vector, Vector, float, int | None]:
        """Move (p, ŷ) by `length` times (dp, dy), or as far as the bounds allow, and fix what stops it.

        Returns the new p and ŷ, the length that was taken, and the variable that blocked, if one did.
        """
        (room, blocking), lower, upper = self.longest_step(p, dp), self.lower, self.upper
        share = room if room < length else length
        p = clip(p + (dp if share == 1 else share * dp), lower, upper)
        y = y + (dy if share == 1 else share * dy)
        if not room < length:
            return p, y, length, None
        p[blocking] = lower[blocking] if dp[blocking] < 0 else upper[blocking]  # exactly
        self.kkt.set_free(self.kkt.free > (((p <= lower) & (dp < 0)) | ((p >= upper) & (dp > 0))))
        return p, y, room, blocking

    def exchange(self, p: Vector, y: Vector) -> tuple[Vector, Vector, Vector, Mask, int]:
        """Go from (p, ŷ) to the minimizer on the present free set, and see what it asks for.

        Returns its p, put within the bounds, its ŷ and its z; the free set without the variables that
        were beyond their bounds, and with those whose multipliers have the wrong sign; and how many
        changes that is. `kkt` keeps its free set.
        """
        (dp, dy), kkt = self.minimize_on_face(p, y), self.kkt
        target, y = p + dp, y + dy
        z, p = kkt.slopes(self.g, target, y), clip(target, self.lower, self.upper)
        if count(changing := p != target):
            changing = np.abs(p - target) > OVERSHOOT * largest(p[: kkt.n])
        if kkt.free is not self.movable:
            changing |= self.sign_errors(p, z) > self.dual_tolerance
        changes = count(changing)
        return p, y, z, kkt.free ^ changing if changes else kkt.free, changes

    def step(self, p: Vector, y: Vector, z: Vector, kind: str = "global") -> Step:
        """The step to the point (p, ŷ) with multipliers z."""
        q = y - self.y if self.dual_scale == 1 else self.dual_scale * (y - self.y)
        return Step(p, q, z, self, kind)  # type: ignore[arg-type]
