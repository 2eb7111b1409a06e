# pdsqp.iteration.stopping


def _terms_at(point_, lower_, upper_, y_, g_, jacobian_, typical_, /):
    n, m, remote = length(g_), length(y_), constant("stopping.REMOTE")
    point, lower, upper = numbers(point_, n + m), numbers(lower_, n + m), numbers(upper_, n + m)
    y, g = numbers(y_, m), numbers(g_, n)
    typical, jacobian = numbers(typical_, n + m), matrix_view(jacobian_, m, n)
    extent_, z_, gaps_ = new_vector(n + m), new_vector(n + m), new_vector(n + m)
    violations_, work_ = new_vector(m), new_vector(n + m)
    extent, z, gaps, work, worth = own(extent_), own(z_), own(gaps_), own(work_), 0.0
    multiply(&jacobian, y, z, True, False)
    for i in range(n):
        extent[i], z[i] = maximum(fabs(point[i]), typical[i]), g[i] - z[i]
    multiply(&jacobian, extent, extent + n, False, True)
    for i in range(n, n + m):
        extent[i], z[i] = fabs(point[i]) + extent[i] + remote * typical[i], y[i - n]
        own(violations_)[i - n] = point[i] - clipped(point[i], lower[i], upper[i])
        work[i] = fabs(z[i])
    terms_ = product_of(&jacobian, work + n, True, True)
    for i in range(n + m):
        gap = point[i] - lower[i] if z[i] > 0 else upper[i] - point[i]
        gaps[i] = maximum(gap, 0.0) * <double>(lower[i] < upper[i])
        work[i] = fabs(z[i]) * minimum(gaps[i] / extent[i], 1.0)
    residuals_ = product_of(&jacobian, work + n, True, True)
    for i in range(n):
        movable = <double>(lower[i] < upper[i])
        own(residuals_)[i] = work[i] + own(residuals_)[i] * movable
        own(terms_)[i] += fabs(g[i])
        worth = maximum(worth, fabs(g[i] * point[i] * movable))
    return vector_from(extent, n), extent_, violations_, z_, gaps_, residuals_, terms_, worth


def _rows_are_met(violations_, point_, extent_, typical_, double tolerance, /):
    size, remote = length(point_), constant("stopping.REMOTE")
    n = size - part(length(violations_), size)
    violations, point = numbers(violations_, size - n), numbers(point_, size)
    extent, typical = numbers(extent_, size), numbers(typical_, size)
    for i in range(n, size):
        miss, bound = fabs(violations[i - n]), fabs(point[i] - violations[i - n])
        if miss > tolerance * extent[i]:
            return False
        if bound > 0 and miss > sqrt(tolerance) * maximum(extent[i] - remote * typical[i], bound):
            return False
    return True


def _allowance(terms_, curvature_terms_, sizes_, noise_, double worth, double tolerance, /):
    n, remote, hidden = length(terms_), constant("stopping.REMOTE"), constant("stopping.HIDDEN")
    terms, curvature_terms = numbers(terms_, n), numbers(curvature_terms_, n)
    sizes, noise = numbers(sizes_, n), spread(noise_, n)
    share, out_ = min(max(remote, tolerance / remote), 1.0), new_vector(n)
    for i in range(n):
        cancelled = clipped(worth / sizes[i], share * curvature_terms[i], curvature_terms[i])
        excused = minimum(entry(noise, i), hidden * (terms[i] + curvature_terms[i]))
        own(out_)[i] = tolerance * (terms[i] + cancelled) + excused
    return out_


def _excesses(residuals_, allowed_, extent_, y_, jacobian_, double nothing, double no_price, /):
    n, m = length(residuals_), length(y_)
    residuals, allowed, extent = numbers(residuals_, n), numbers(allowed_, n), numbers(extent_, n + m)
    y, jacobian, negligible_, out_ = numbers(y_, m), matrix_view(jacobian_, m, n), new_vector(m), new_mask(n)
    for i in range(m):
        own(negligible_)[i] = minimum(fabs(y[i]), no_price / extent[n + i])
    pulls_ = product_of(&jacobian, own(negligible_), True, True)
    for i in range(n):
        own_flags(out_)[i] = residuals[i] > allowed[i] + nothing / extent[i] + 2 * own(pulls_)[i]
    return out_


def _newton_system(point_, lower_, upper_, J_, z_, gaps_, extent_, terms_, curvature_terms_, double limit, /):
    size, rounding, damping = length(point_), constant("stopping.LEAST_WORTH"), constant("stopping.DAMPING")
    n = part(length(terms_), size)
    worths_ = moved(terms_, curvature_terms_, 1.0, n)
    point, lower = numbers(point_, size), numbers(lower_, size)
    upper, z = numbers(upper_, size), numbers(z_, size)
    gaps, extent, worths = numbers(gaps_, size), numbers(extent_, size), numbers(worths_, n)
    jacobian = matrix_view(J_, size - n, n)
    free_, units_, shift_ = new_mask(size), new_vector(n), zeros(size)
    rhs_, moving_ = zeros(size), new_vector(n)
    free, units, top, slack = own_flags(free_), own(units_), 0.0, 0.0
    for i in range(size):
        free[i] = not (gaps[i] <= limit * extent[i] or point[i] <= lower[i] or point[i] >= upper[i])
        slack += fabs(z[i] * minimum(gaps[i], extent[i])) * <double>(not free[i])
    for i in range(n):
        worths[i] *= extent[i]
        top = maximum(top, fabs(worths[i] * <double>free[i]))
    top = top if top != 0 else largest_of(worths, n) if largest_of(worths, n) != 0 else 1.0
    for i in range(n):
        units[i] = extent[i] / sqrt(maximum(worths[i], rounding * top))
        own(moving_)[i], own(shift_)[i] = units[i] * <double>free[i], damping
        own(rhs_)[i] = -z[i] * own(moving_)[i]
    rows_ = product_of(&jacobian, own(moving_), False, True)
    rows = own(rows_)
    for i in range(size - n):
        rows[i] = 1.0 / (rows[i] if rows[i] > 0 else extent[n + i] / sqrt(top))
    return free_, units_, rows_, shift_, rhs_, slack, largest_of(worths, n)
