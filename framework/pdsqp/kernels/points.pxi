# pdsqp.problems.points


cdef class Points:
    cdef Index n, m, size
    cdef double objective_scale
    cdef bint has_bounds, has_units, is_scaled, is_dense
    cdef object evaluator, row_scale, x_scale, user_unit, lower, upper, movable, per_far

    def __init__(self, evaluator, scales, bint is_dense, x_scale, sizes):
        problem, n, m = evaluator.problem, len(x_scale), len(scales) - 1
        scales, x0_, self.x_scale = plain(scales, m + 1), plain(problem.x0, n), plain(x_scale, n)
        self.objective_scale = (-1 if problem.maximize else 1) * own(scales)[0]
        self.row_scale, self.movable = vector_from(own(scales) + 1, m), new_mask(n + m)
        self.lower = stacked(problem.x_lower, problem.c_lower, n, m)
        self.upper = stacked(problem.x_upper, problem.c_upper, n, m)
        self.user_unit, typical_ = stacked(x_scale, self.row_scale, n, m), stacked(sizes.x, sizes.rows, n, m)
        self.per_far = stacked(INFINITY if sizes.first_x is None else sizes.first_x, 0.0, n, m)
        unit, lower, upper, far = own(self.user_unit), own(self.lower), own(self.upper), own(self.per_far)
        speck, from_size = constant("points.SPECK"), constant("points.FAR_FROM_SIZE")
        from_start = constant("points.FAR_FROM_START") * max(1.0, largest_of(own(x0_), n))
        for i in range(n):
            far[i], unit[i] = unit[i] / minimum(from_size * maximum(far[i], speck), from_start), 1 / unit[i]
        for i in range(n + m):
            lower[i], upper[i] = lower[i] * unit[i], upper[i] * unit[i]
            own(typical_)[i] *= unit[i]
            own_flags(self.movable)[i] = lower[i] < upper[i]
            self.has_bounds |= lower[i] < upper[i] and (lower[i] > -INFINITY or upper[i] < INFINITY)
            self.has_units |= unit[i] != 1
        self.n, self.m, self.size, self.evaluator, self.is_dense = n, m, n + m, evaluator, is_dense
        self.is_scaled = self.has_units or fabs(self.objective_scale) != 1
        cdef object shown = self  # the slots of a subclass, which Python reads much sooner than these fields
        shown.n, shown.m, shown.evaluator, shown.is_dense = n, m, evaluator, is_dense
        shown._typical, shown.x_scale = typical_, self.x_scale
        shown.objective_scale, shown.row_scale = self.objective_scale, self.row_scale
        shown.lower, shown.upper, shown.movable = self.lower, self.upper, self.movable
        shown.has_bounds, shown.is_scaled, shown.user_unit = self.has_bounds, self.is_scaled, self.user_unit

    @property
    def objective_noise(self):
        return self.evaluator.objective_noise * fabs(self.objective_scale)

    @property
    def is_noisy(self):
        return self.evaluator.is_inexact or self.evaluator.slope_noise is not None

    cpdef user_point(self, x):
        x = plain(x, max(len(x), self.n))
        return entrywise(x, self.x_scale, 1.0, self.n) if self.has_units or length(x) > self.n else x

    def user_multipliers(self, iterate):
        y_, z_ = plain(iterate.y, self.m), plain(iterate.z, self.size)
        factor = 1 / self.objective_scale
        return entrywise(y_, self.row_scale, factor, self.m), entrywise(z_, self.user_unit, factor, self.n)

    def _standard_point(self, x):
        out_, unit = stacked(x, 0.0, self.n, self.m), own(self.user_unit)
        for i in range(self.size):
            own(out_)[i] = clipped(own(out_)[i] * unit[i], own(self.lower)[i], own(self.upper)[i])
        return out_

    def _landing(self, here, p, q, steps, bounds):
        size, p = self.size, plain(p, self.size)
        x_, down_, up_ = moved(here.x, p, 1.0, size), plain(steps[0], size), plain(steps[1], size)
        lower_, upper_, x = plain(bounds[0], size), plain(bounds[1], size), own(x_)
        for i in range(size):
            if (is_up := <bint>(own(p)[i] >= own(up_)[i])) or own(p)[i] <= own(down_)[i]:
                x[i] = own(upper_ if is_up else lower_)[i]
        y_ = here.y if q is None else moved(here.y, q, 1.0, self.m)
        return x_ if isfinite(squared(x, size)) else None, y_

    def evaluate(self, x, y, bint reset_slacks=False):
        n, m, x = self.n, self.m, plain(x, self.size)
        f, values_ = self.evaluator.values(Points.user_point(self, x))
        values_, c_, out = plain(values_, m), new_vector(m), blank("points.Iterate")
        if not isfinite(<double>f + squared(own(values_), m)):
            return None
        slacks = writable(x, self.size) if reset_slacks and self.has_bounds else NULL
        values_ = entrywise(values_, self.row_scale, 1.0, m) if self.has_units else values_
        for i in range(n, n + m):
            if slacks:
                slacks[i] = clipped(own(values_)[i - n], own(self.lower)[i], own(self.upper)[i])
            own(c_)[i - n] = own(values_)[i - n] - own(x)[i]
        out.x, out.y, out.f, out.c, out.values = x, y, <double>f * self.objective_scale, c_, values_
        return out

    def differentiate(self, iterate):
        cdef Matrix J
        if (found := self.slopes(iterate.x, &J)) is None:
            return False
        g_ = z_ = found[0]
        if self.m:
            g_, z_ = stacked(g_, 0.0, self.n, self.m), stacked(0.0, iterate.y, self.n, self.m)
            multiply(&J, own(z_) + self.n, own(z_), True, False)
            for i in range(self.n):
                own(z_)[i] = own(g_)[i] - own(z_)[i]
        iterate.g, iterate.J, iterate.z = g_, found[1], z_
        return True

    def derivatives(self, x):
        cdef Matrix J
        return self.slopes(x, &J)

    cdef tuple slopes(self, x, Matrix* J):
        g_, J_ = self.evaluator.derivatives(Points.user_point(self, x))
        g_, J_ = plain(g_, self.n), viewed(J, J_, self.m, self.n)
        if not isfinite(squared(own(g_), self.n) + squared(J.data, J.size)):
            return None
        if (not J.starts) != self.is_dense:
            J_ = viewed(J, densified(J) if self.is_dense else CSR(J_), self.m, self.n)
        if self.has_units:
            J_ = viewed(J, scaled_copy(J, J_, own(self.row_scale), own(self.x_scale), 1.0), self.m, self.n)
        return entrywise(g_, self.x_scale, self.objective_scale, self.n), J_

    def hessian(self, x, y, bint with_objective=True):
        cdef Matrix H
        weight = self.objective_scale if with_objective else constant("points.NEGLIGIBLE_WEIGHT")
        y = entrywise(plain(y, self.m), self.row_scale, 1 / weight, self.m)
        H_ = viewed(&H, self.evaluator.hessian(Points.user_point(self, x), y), self.n, self.n)
        if not isfinite(squared(H.data, H.size)):
            self._mend_hessian(H_.data if H.starts else H_)
        scale = own(self.x_scale)
        return scaled_copy(&H, H_, scale, scale, weight) if self.has_units or weight != 1 else H_

    def _errors(self, iterate, sizes):
        n, size, values_, found = self.n, self.size, plain(iterate.values, self.m), []
        x_, g_, z_ = plain(iterate.x, size), plain(iterate.g, size), plain(iterate.z, size)
        g, z, lower, upper = own(g_), own(z_), own(self.lower), own(self.upper)
        cdef bint has_slope = False
        cdef double primal, dual, slope
        for place in range(1 + self.is_scaled):
            primal, dual, slope = 0.0, 0.0, 1.0 if place else fabs(self.objective_scale)
            for i in range(size):
                point, movable = own(x_)[i] if i < n else own(values_)[i - n], own_flags(self.movable)[i]
                unit = 1.0 if place else own(self.user_unit)[i]
                above = distance(point - lower[i], lower[i], unit)
                below = distance(upper[i] - point, upper[i], unit)
                primal, share = max(primal, -above, -below), above if z[i] > 0 else below
                dual = maximum(dual, fabs(z[i] * clipped(share, 0.0, 1.0) * (unit * movable)))
                slope, has_slope = max(slope, fabs(g[i] * unit)), has_slope | (movable != 0 and g[i] != 0)
            slope = slope if sizes is None else sizes[place]
            found.append((primal, dual / slope, slope))
        return found[0], found[self.is_scaled], has_slope, Points.violation(self, iterate)

    def has_strayed(self, x):
        return largest_product(plain(x, self.size), self.per_far) > 1

    def on_bounds(self, x):
        x = plain(x, self.size)
        return x <= self.lower, x >= self.upper

    def off_bounds(self, x, double margin):
        x, out_ = plain(x, self.size), new_mask(self.size)
        for i in range(self.size):
            nearest = minimum(own(x)[i] - own(self.lower)[i], own(self.upper)[i] - own(x)[i])
            own_flags(out_)[i] = nearest > margin * maximum(fabs(own(x)[i]), 1.0)
        return out_

    def rows_with_bounds_below(self, double limit):
        cdef Index count = 0
        rows_ = new_indices(self.m)
        for i in range(self.n, self.size):
            own_indices(rows_)[count] = i - self.n
            count += 0 < minimum(fabs(own(self.lower)[i]), fabs(own(self.upper)[i])) < limit
        return rows_[:count] if count else new_indices(0)

    cpdef double violation(self, iterate):
        c_ = stacked(iterate.values, 0.0, self.m, 0)
        for i in range(self.m):
            own(c_)[i] -= clipped(own(c_)[i], own(self.lower)[self.n + i], own(self.upper)[self.n + i])
        return sqrt(squared(own(c_), self.m))


cdef inline double distance(double gap, double bound, double unit) noexcept:
    """Relative to the bound, or to the unit if that is larger."""
    return gap / max(unit, fabs(bound)) if fabs(bound) < INFINITY else gap
