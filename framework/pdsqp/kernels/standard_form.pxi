# pdsqp.problems.standard_form


def normals_compared(g_, z_, jacobian_, y_, /):
    size = length(g_)
    m = part(length(y_), size)
    g, z, jacobian = numbers(g_, size), numbers(z_, size), matrix_view(jacobian_, m, size - m)
    before_, now, change = product_of(&jacobian, numbers(y_, m), True, False), 0.0, 0.0
    for i in range(size - m):
        now, change = maximum(now, fabs(g[i] - z[i])), maximum(change, fabs(g[i] - z[i] - own(before_)[i]))
    return now, largest_of(own(before_), size - m), change


def standard_transpose_times(jacobian_, y_, /):
    jacobian = matrix_view(jacobian_, -1, -1)
    y, out_ = numbers(y_, jacobian.rows), new_vector(jacobian.columns + jacobian.rows)
    multiply(&jacobian, y, own(out_), True, False)
    for i in range(jacobian.rows):
        own(out_)[jacobian.columns + i] = -y[i]
    return out_


def relative_length(p_, x_, Index n, /):
    size = length(p_)
    p, x, top = numbers(p_, size), numbers(x_, size), 0.0
    for i in range(part(n, size)):
        top = maximum(top, fabs(p[i] / maximum(fabs(x[i]), 1.0)))
    return top


def distance_in_units(x_, other_, units_, /):
    size = length(x_)
    n = part(length(units_), size)
    x, other, units, top = numbers(x_, size), numbers(other_, size), numbers(units_, n), 0.0
    for i in range(n):
        top = maximum(top, fabs((x[i] - other[i]) * units[i]))
    return top
