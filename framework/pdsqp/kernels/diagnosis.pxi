# pdsqp.iteration.diagnosis


cdef object changes_along(object at, double* p, Index n, Index m, bint absolute):
    """Those of f and then of each row, as the slopes `at` an iterate predict them."""
    g_, jacobian_, out_ = at.g, at.J, zeros(m + 1)
    g, jacobian = numbers(g_, n + m), matrix_view(jacobian_, m, n)
    for i in range(n):
        own(out_)[0] += (fabs(g[i]) if absolute else g[i]) * p[i]
    multiply(&jacobian, p, own(out_) + 1, False, absolute)
    return out_


def _belies_slopes(before, after, double noise, /):
    misfit, rounding = constant("diagnosis.MISFIT"), constant("diagnosis.ROUNDED_SHARE")
    x_, old_, new_ = after.x, before.values, after.values
    cdef double old_f = before.f, new_f = after.f
    m = part(length(before.y), length(x_))
    n = length(x_) - m
    p_ = moved(after.x, before.x, -1.0, n + m)
    first_, last_ = changes_along(before, own(p_), n, m, False), changes_along(after, own(p_), n, m, False)
    x = numbers(x_, n + m)
    for i in range(n):
        own(p_)[i] = misfit * fabs(own(p_)[i]) + rounding * maximum(fabs(x[i]), 1.0)
    allowed_ = changes_along(after, own(p_), n, m, True)
    old, new, first, last = numbers(old_, m), numbers(new_, m), own(first_), own(last_)
    for i in range(m + 1):
        value = new[i - 1] if i else new_f
        change = value - (old[i - 1] if i else old_f)
        excess = fabs(change - (first[i] + last[i]) / 2) - fabs(last[i] - first[i]) / 4
        excess -= 0.0 if i else noise
        if excess > own(allowed_)[i] + rounding * maximum(fabs(value), 1.0):
            return True
    return False


def _belies_curvature(hessian_, before, after, movable_, /):
    misfit, rounding = constant("diagnosis.HESSIAN_MISFIT"), constant("diagnosis.ROUNDED_SHARE")
    y_, z_, g_, old_g_, jacobian_ = after.y, after.z, after.g, before.g, before.J
    m = part(length(y_), length(z_))
    n = length(z_) - m
    part(1, n)
    p_ = moved(after.x, before.x, -1.0, n + m)
    hessian, jacobian = matrix_view(hessian_, n, n), matrix_view(jacobian_, m, n)
    movable = flags(movable_, n + m)
    z, g, old_g, p, worst = numbers(z_, n + m), numbers(g_, n + m), numbers(old_g_, n + m), own(p_), 0.0
    pulls_, bend_ = product_of(&jacobian, numbers(y_, m), True, False), product_of(&hessian, p, False, False)
    for i in range(n):
        error = z[i] - old_g[i] + own(pulls_)[i] - own(bend_)[i]
        worst, p[i] = maximum(worst, fabs(error * <double>(movable[i] != 0))), fabs(p[i])
    terms_ = product_of(&hessian, p, False, True)
    return worst > misfit * largest_of(own(terms_), n) + rounding * max(1.0, largest_of(g, n + m))
