# pdsqp.iteration.faces


cdef inline double sign_error(double p, double z, double lower, double upper, Flag is_free) noexcept:
    return 0.0 if is_free or (p >= upper if signbit(z) else p <= lower) else fabs(z)


cdef class Faces:
    """Faces(run, g, y, y_estimate, lower, upper, start)\n--\n\nThat is the signature for `inspect`."""
    cdef readonly Workspace kkt
    cdef public object _run, origin, g, c, y, y_estimate, changes_ahead
    cdef public object lower, upper, start, step_bounds, movable
    cdef public double dual_tolerance, dual_scale, pre, concurrent, post
    cdef public bint is_convex, is_free_modified
    cdef public Index iterations

    def __init__(self, run, g, y, y_estimate, lower, upper, start):
        self._run, self.kkt, self.origin, self.step_bounds = run, run.kkt, run.iterate, run.step_bounds
        self.g, self.c, self.y, self.y_estimate = g, self.origin.c, y, y_estimate
        self.lower, self.upper, self.start, self.movable = lower, upper, start, run.model.movable
        self.dual_tolerance, self.dual_scale = run.dual_tolerance, 1.0

    cdef Index box(self) except -1:
        """Make the bounds safe to read, and return their size."""
        self.lower, self.upper = plain(self.lower, self.kkt.size), plain(self.upper, self.kkt.size)
        return self.kkt.size

    def _pose(self, parameters, working_set, hessian):
        cdef double radius = parameters.radius, proximal = parameters.proximal
        kkt, size, free_, diagonal_ = self.kkt, self.box(), self.movable, parameters.diagonal
        if radius < INFINITY:
            x_ = plain(self.origin.x, size)
            self.lower, self.upper = vector_from(own(self.lower), size), vector_from(own(self.upper), size)
            for i in range(kkt.n):
                reach = radius * maximum(1.0, fabs(own(x_)[i]))
                own(self.lower)[i] = maximum(own(self.lower)[i], -reach)
                own(self.upper)[i] = minimum(own(self.upper)[i], reach)
        if working_set is not None:
            held = plain(working_set[0], size, np.NPY_BOOL), plain(working_set[1], size, np.NPY_BOOL)
            at_lower, at_upper, movable = own_flags(held[0]), own_flags(held[1]), flags(self.movable, size)
            start_, free_ = new_vector(size), new_mask(size)
            for i in range(size):
                bound = own(self.lower if at_lower[i] else self.upper)[i]
                own(start_)[i] = bound if at_lower[i] or at_upper[i] else 0.0
                own_flags(free_)[i] = movable[i] and not (at_lower[i] or at_upper[i])
            self.start = start_ if largest_of(own(start_), size) else self.start
        Workspace.load(kkt, hessian, self.origin.J, parameters.regularization, free_)
        if diagonal_ is not None or proximal:
            kkt.shift = stacked(proximal, 0.0, kkt.n, kkt.m)
        if diagonal_ is not None:
            diagonal_ = plain(diagonal_, size)
            add_to(own(kkt.shift), own(diagonal_), 1.0, size)

    def tick(self):
        self._run.counts.qp_iterations += 1
        self.iterations += 1
        self._run.check_time()
        if self.iterations == 1 or not self.iterations % <Index>constant("faces.WATCHED"):
            Faces._show(self)

    cpdef _show(self):
        for method, place in self._run._during_qp:
            if event := method(self._run, self, self._run._monitor_states[place]):
                raise named("faces.Interrupt")(event)

    cdef int gradients(self, p, y, double* z, double* r) except -1:
        size, m, is_estimate = self.kkt.size, self.kkt.m, y is self.y_estimate
        p, y, g_, c_ = plain(p, size), plain(y, m), plain(self.g, size), plain(self.c, m)
        self.kkt.image(own(p), own(y), z, r, True)
        add_to(z, own(g_), 1.0, size)
        add_to(r, own(c_), 1.0, m)
        if not is_estimate:
            change_ = moved(y, self.y_estimate, -1.0, m)
            add_to(r, own(change_), self.kkt.mu, m)
        return 0

    def residuals(self, p, y):
        z_, r_ = new_vector(self.kkt.size), new_vector(self.kkt.m)
        self.gradients(p, y, own(z_), own(r_))
        return z_, r_

    cpdef tuple minimize_on_face(self, p, y):
        kkt, dp_, dy_ = self.kkt, new_vector(self.kkt.size), new_vector(self.kkt.m)
        Workspace._synchronize(kkt)
        if y is self.y_estimate and p is self._run.no_step and y is self.origin.y and self.g is self.origin.g:
            fill(kkt.z, self.origin.z, kkt.size)
            fill(kkt.r, self.c, kkt.m)
        else:
            self.gradients(p, y, kkt.z, kkt.r)
        kkt.solution(kkt.z, kkt.r, -1.0, own(dp_), own(dy_))
        return dp_, dy_

    def multipliers(self, p, y):
        return Workspace.slopes(self.kkt, self.g, p, y)

    def sign_errors(self, p, z):
        size = self.box()
        p, z, out_, free = plain(p, size), plain(z, size), new_vector(size), own_flags(self.kkt.free)
        for i in range(size):
            own(out_)[i] = sign_error(own(p)[i], own(z)[i], own(self.lower)[i], own(self.upper)[i], free[i])
        return out_

    cpdef (double, Py_ssize_t) longest_step(self, p, direction):
        cdef double least = INFINITY
        cdef Index blocking = 0, size = self.box()
        p, direction = plain(p, size), plain(direction, size)
        for i in range(size):
            if (change := own(direction)[i]) != 0:
                ratio = (own(self.lower if change < 0 else self.upper)[i] - own(p)[i]) / change
                if least == least and not ratio >= least:  # as argmin has it, the first NaN is the least
                    least, blocking = ratio, i
        return max(least, 0.0), blocking

    def advance(self, p, y, dp, dy, double length=1.0):
        room, blocking = Faces.longest_step(self, p, dp)
        size, share, dp = self.kkt.size, room if room < length else length, plain(dp, self.kkt.size)
        p, y, free_ = moved(p, dp, share, size), moved(y, dy, share, self.kkt.m), new_mask(size)
        x, change, lower, upper = own(p), own(dp), own(self.lower), own(self.upper)
        if room < length:
            x[blocking] = lower[blocking] if change[blocking] < 0 else upper[blocking]
        for i in range(size):
            x[i] = clipped(x[i], lower[i], upper[i])
            has_stopped = <bint>((x[i] <= lower[i] and change[i] < 0) or (x[i] >= upper[i] and change[i] > 0))
            own_flags(free_)[i] = own_flags(self.kkt.free)[i] and not has_stopped
        if not room < length:
            return p, y, length, None
        Workspace.set_free(self.kkt, free_)
        return p, y, room, blocking

    def exchange(self, p, y):
        kkt, (x_, y_) = self.kkt, Faces.minimize_on_face(self, p, y)
        p, y = plain(p, kkt.size), plain(y, kkt.m)
        add_to(own(x_), own(p), 1.0, kkt.size)
        add_to(own(y_), own(y), 1.0, kkt.m)
        z_, size, free_ = Workspace.slopes(kkt, self.g, x_, y_), self.box(), new_mask(kkt.size)
        x, target, lower, upper, free = own(x_), kkt.z, own(self.lower), own(self.upper), own_flags(kkt.free)
        cdef Index count = 0
        cdef bint changes
        for i in range(size):
            target[i], x[i] = x[i], clipped(x[i], lower[i], upper[i])
        overshoot = constant("faces.OVERSHOOT") * largest_of(x, kkt.n)
        limit = INFINITY if kkt.free is self.movable else self.dual_tolerance
        for i in range(size):
            error = sign_error(x[i], own(z_)[i], lower[i], upper[i], free[i])
            changes = fabs(x[i] - target[i]) > overshoot or error > limit
            own_flags(free_)[i] = (free[i] != 0) != changes
            count += changes
        return x_, y_, z_, free_ if count else kkt.free, count

    def step(self, p, y, z, kind="global"):
        out, q_ = blank("faces.Step"), moved(y, self.y, -1.0, self.kkt.m)
        for i in range(self.kkt.m):
            own(q_)[i] *= self.dual_scale
        out.p, out.q, out.z, out.subproblem, out.kind = p, q_, z, self, kind
        return out
