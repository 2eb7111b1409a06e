# pdsqp.problems.validation and pdsqp.problems.symmetry. It is the twin that says what is wrong.


def vector(name, value, size=None, /):
    cdef Index count
    if type(value) is list:
        count = len(<list>value)
        array = new_vector(count)
        for i in range(count):
            if not isinstance((<list>value)[i], float):
                decline()
            own(array)[i] = (<list>value)[i]
    else:
        count = length(value)
        array = vector_from(numbers(value, count), count)
    if size is not None and size != count:
        decline()
    return array


def matrix(name, value, shape, /):
    view = matrix_view(value, shape[0], shape[1])
    return copy_of(&view, value)


def _triangles(hessian_, /):
    hessian = matrix_view(hessian_, -1, -1)
    cdef bint has_before = False, has_after = False, is_mirrored = not hessian.starts
    if hessian.rows != hessian.columns:
        decline()
    for line in range(hessian.lines):
        start = line_start(&hessian, line)
        for k in range(start, line_start(&hessian, line + 1)):
            place = place_in_line(&hessian, k, start)
            has_before |= place < line and hessian.data[k] != 0
            has_after |= place > line and hessian.data[k] != 0
            is_mirrored = is_mirrored and hessian.data[k] == hessian.data[place * hessian.width + line]
    return <int>has_before + <int>has_after, is_mirrored


cdef inline bint is_no_bound(double size, double infinite, double surely) noexcept:
    if size >= surely or not size >= infinite:
        return size >= surely
    while size >= 10:
        size /= 10
    return fabs(size - rint(size)) < 1e-6


def bounds(prefix, lower_, upper_, size, /):
    cdef Index count = length(lower_) if size is None else size
    infinite = constant("validation.INFINITE_BOUND")
    surely = constant("validation.SURELY_INFINITE")
    lower = Spread(NULL, -INFINITY) if lower_ is None else spread(lower_, count)
    upper = Spread(NULL, INFINITY) if upper_ is None else spread(upper_, count)
    low_, high_ = new_vector(count), new_vector(count)
    low, high = own(low_), own(high_)
    for i in range(count):
        low[i] = -INFINITY if is_no_bound(-entry(lower, i), infinite, surely) else entry(lower, i)
        high[i] = INFINITY if is_no_bound(entry(upper, i), infinite, surely) else entry(upper, i)
        if not (low[i] <= high[i] and low[i] < INFINITY and high[i] > -INFINITY):
            decline()
    return low_, high_
