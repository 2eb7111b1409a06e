# pdsqp.quadratic


def _qp_errors(x_, y_, g_, lower_, upper_, Hx_, Ax_, pulls_, /):
    n, m = length(x_), length(y_)
    x, y, g, Hx = numbers(x_, n), numbers(y_, m), numbers(g_, n), numbers(Hx_, n)
    lower, upper = numbers(lower_, n + m), numbers(upper_, n + m)
    Ax, pulls, z_ = numbers(Ax_, m), numbers(pulls_, n), new_vector(n)
    cdef double objective = 0.0, primal = 0.0, dual = 0.0, steepest = 0.0, value, multiplier
    for i in range(n + m):
        if i < n:
            gradient = g[i] + Hx[i]
            own(z_)[i] = multiplier = gradient - pulls[i]
            value, steepest = x[i], maximum(steepest, fabs(gradient))
            objective += value * (gradient + g[i])
        else:
            value, multiplier = Ax[i - n], y[i - n]
        above, below = distance(value - lower[i], lower[i], 1.0), distance(upper[i] - value, upper[i], 1.0)
        multiplier *= lower[i] < upper[i]
        primal = maximum(primal, fabs(minimum(minimum(above, below), 0.0)))
        dual = maximum(dual, fabs(multiplier * clipped(above if multiplier > 0 else below, 0.0, 1.0)))
    return objective / 2, primal, dual / (steepest if steepest > 1 else 1.0), z_


def _ruiz_factors(H_, A_, Index passes, /):
    A = matrix_view(A_, -1, -1)
    n, size = A.columns, A.columns + A.rows
    H, factors_, sizes_ = matrix_view(H_, n, n), stacked(1.0, 0.0, size, 0), new_vector(size)
    factors, sizes = own(factors_), own(sizes_)
    for _ in range(passes):
        memset(sizes, 0, size * sizeof(double))
        note_largest(&H, factors, sizes, 0)
        top = largest_of(sizes, size)
        for i in range(size if top else 0):
            sizes[i] /= top
        note_largest(&A, factors, sizes, n)
        for i in range(size):
            if sizes[i] > 0:
                factors[i] /= sqrt(sizes[i])
    return factors_


cdef void note_largest(Matrix* matrix, double* factors, double* sizes, Index first_row) noexcept:
    """Of each scaled row, and of each column too unless the matrix is H."""
    for line in range(matrix.lines):
        start = line_start(matrix, line)
        for k in range(start, line_start(matrix, line + 1)):
            place = place_in_line(matrix, k, start)
            i, j = first_row + (place if matrix.by_columns else line), line if matrix.by_columns else place
            entry = fabs(matrix.data[k]) * factors[i] * factors[j]
            if entry > sizes[i]:
                sizes[i] = entry
            if first_row and entry > sizes[j]:
                sizes[j] = entry


def _barrier_residuals(x_, z_, movable_, places_, signs_, bounds_, s_, w_, /):
    size, count = length(z_), length(places_)
    x, z, movable = numbers(x_, size), numbers(z_, size), flags(movable_, size)
    places, signs, bounds = indices(places_, count, size), numbers(signs_, count), numbers(bounds_, count)
    s, w, misses_, residual_ = numbers(s_, count), numbers(w_, count), new_vector(count), zeros(size)
    misses, residual = own(misses_), own(residual_)
    for k in range(count):
        misses[k] = signs[k] * (x[places[k]] - bounds[k]) - s[k]
        residual[places[k]] += signs[k] * w[k]
    for i in range(size):
        residual[i] = (z[i] - residual[i]) * (movable[i] != 0)
    return misses_, residual_


def _barrier_rhs(z_, movable_, products_, places_, signs_, s_, w_, misses_, /):
    size, count = length(z_), length(places_)
    z, movable, places = numbers(z_, size), flags(movable_, size), indices(places_, count, size)
    signs, s, w = numbers(signs_, count), numbers(s_, count), numbers(w_, count)
    products, rhs_, pulls_ = numbers_or_null(products_, count), zeros(size), new_vector(count)
    misses, rhs, pulls = numbers(misses_, count), own(rhs_), own(pulls_)
    for k in range(count):
        pulls[k] = ((products[k] if products else 0.0) - w[k] * misses[k]) / s[k]
        rhs[places[k]] += signs[k] * pulls[k]
    for i in range(size):
        rhs[i] = (rhs[i] - z[i]) * (movable[i] != 0)
    return rhs_, pulls_


def _barrier_changes(p_, pulls_, places_, signs_, s_, w_, misses_, /):
    size, count = length(p_), length(places_)
    p, pulls, places = numbers(p_, size), numbers(pulls_, count), indices(places_, count, size)
    signs, s, w = numbers(signs_, count), numbers(s_, count), numbers(w_, count)
    misses, ds_, dw_ = numbers(misses_, count), new_vector(count), new_vector(count)
    ds, dw = own(ds_), own(dw_)
    cdef double primal = 0.0, dual = 0.0
    for k in range(count):
        move = signs[k] * p[places[k]]
        ds[k], dw[k] = move + misses[k], pulls[k] - w[k] - w[k] * move / s[k]
        primal, dual = minimum(primal, ds[k] / s[k]), minimum(dual, dw[k] / w[k])
    return ds_, dw_, -1 / primal if primal < 0 else INFINITY, -1 / dual if dual < 0 else INFINITY
