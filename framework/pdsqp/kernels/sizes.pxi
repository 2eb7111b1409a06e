# pdsqp.problems.sizes


cdef struct Terms:
    Index count, n, size
    Index* columns
    Index* functions
    double* powers
    double* factors


cdef inline void add_term(Terms* terms, Index column, Index function, double power, double factor) noexcept:
    if factor != 0 and isfinite(factor):
        k, terms.count = terms.count, terms.count + 1
        terms.columns[k], terms.functions[k] = column, function
        terms.powers[k], terms.factors[k] = power, factor


def _terms(gradient_, jacobian_, curvature_, lower_, upper_, /):
    n = length(gradient_)
    gradient, curvature = numbers(gradient_, n), numbers_or_null(curvature_, n)
    lower, upper, jacobian = numbers(lower_, n), numbers(upper_, n), matrix_view(jacobian_, -1, n)
    if jacobian.by_columns and not jacobian.starts:
        decline()
    most, least = jacobian.size + 2 * n, INFINITY
    columns_, functions_ = new_indices(most), new_indices(most)
    powers_, factors_ = new_vector(most), new_vector(most)
    terms = Terms(0, n, 0, own_indices(columns_), own_indices(functions_), own(powers_), own(factors_))
    for line in range(jacobian.lines):
        start = line_start(&jacobian, line)
        for k in range(start, line_start(&jacobian, line + 1)):
            place = place_in_line(&jacobian, k, start)
            i, j = (place, line) if jacobian.by_columns else (line, place)
            add_term(&terms, j, i, 1.0, jacobian.data[k] if lower[j] < upper[j] else 0.0)
    for power in range(1, 3 if curvature else 2):
        for j in range(n):
            if lower[j] < upper[j]:
                add_term(&terms, j, jacobian.rows, power, gradient[j] if power == 1 else curvature[j])
    for k in range(terms.count):
        least = min(least, fabs(terms.factors[k]))
    kept = slice(terms.count)
    return (columns_[kept], functions_[kept], powers_[kept], factors_[kept]), least


def _fitted(problem, sample, tuple found, earlier, /):
    n, m, count = part(length(sample.x), length(problem.x_lower)), length(sample.c), length(found[0])
    size, values_ = n + m + 1, stacked(stacked(sample.x, sample.c, n, m), float(sample.f), n + m, 1)
    columns, functions = indices(found[0], count, n), indices(found[1], count, m + 1)
    terms = Terms(count, n, size, columns, functions, numbers(found[2], count), numbers(found[3], count))
    lower_, x_ = stacked(problem.x_lower, problem.c_lower, n, m), stacked(1.0, 0.0, n, 0)
    upper_, rows_, is_unknown_ = stacked(problem.x_upper, problem.c_upper, n, m), new_vector(m), new_mask(n)
    x, lower, upper, sizes_, work_ = own(x_), own(lower_), own(upper_), zeros(size), zeros(size)
    sizes, work, widest = own(sizes_), own(work_), constant("sizes.WIDEST")
    hints_ = told_sizes(problem, sample, earlier, &terms, own(values_), lower, upper)
    robust_solution(&terms, own(hints_), sizes, own_flags(is_unknown_))
    for i in range(size):
        sizes[i] = exp2(clipped(sizes[i], -widest, widest))
    for k in range(count):
        work[terms.functions[k]] += fabs(terms.factors[k]) * sizes[terms.columns[k]]
    for i in range(n, n + m):
        violation = fabs(own(values_)[i] - clipped(own(values_)[i], lower[i], upper[i]))
        own(rows_)[i - n], work[i - n] = maximum(sizes[i], violation), violation / work[i - n]
    work[m], out_of_reach = 0.0, constant("sizes.OUT_OF_REACH")
    for k in range(count):
        if work[terms.functions[k]] > out_of_reach:
            x[terms.columns[k]] = maximum(x[terms.columns[k]], sqrt(work[terms.functions[k]]))
    for i in range(n):
        x[i] = minimum(x[i] * sizes[i], upper[i] - lower[i] if lower[i] < upper[i] else INFINITY)
        own_flags(is_unknown_)[i] &= lower[i] < upper[i]
    return x_, rows_, sizes[size - 1], is_unknown_


cdef object told_sizes(problem, sample, earlier, Terms* terms, double* values, double* lower, double* upper):
    """A row of the table for each kind of hint, in the order of their weights."""
    n, size, rounding = terms.n, terms.size, constant("sizes.ROUNDED_ZERO")
    hints_, shares_, gradient_, curvature_ = zeros(7 * size), zeros(size), sample.gradient, sample.curvature
    hints, shares, speck = own(hints_), own(shares_), rounding * largest_of(values, n)
    gradient, curvature = numbers(gradient_, n), numbers_or_null(curvature_, n)
    for i in range(n, size):
        shares[i] = hints[3 * size + i] = fabs(values[i])
    for is_second_pass in range(2):  # the largest term of each function, and then each variable's share of it
        for k in range(terms.count):
            j, i = terms.columns[k], n + terms.functions[k]
            term = fabs(terms.factors[k] * (values[j] * values[j] if terms.powers[k] == 2 else values[j]))
            if not is_second_pass:
                shares[i] = maximum(shares[i], term)
            elif term / shares[i] > shares[j]:
                shares[j] = term / shares[i]
    for i in range(size - 1):
        hints[i] = fabs(values[i]) if i < n and (shares[i] > rounding or fabs(values[i]) > speck) else 0.0
        hints[size + i], hints[2 * size + i] = fabs(upper[i] - lower[i]), min(fabs(lower[i]), fabs(upper[i]))
    if earlier is not None:
        old, is_guessed = numbers(earlier.x, n), flags(earlier.is_guessed, n)
        matters, shrink = constant("sizes.MATTERS"), constant("sizes.SHRINK")
        for i in range(n):
            if not is_guessed[i]:
                is_telling = <bint>(fabs(values[i]) > old[i] or shares[i] > matters)
                hints[4 * size + i] = maximum(fabs(values[i]), shrink * old[i]) if is_telling else old[i]
                hints[i] = 0.0
    if not (problem.x_scale is None and problem.c_scale is None and problem.objective_scale is None):
        stated_ = named("sizes._stated")(problem, size - n - 1)
        memcpy(hints + 5 * size, numbers(stated_, size), size * sizeof(double))
    for i in range(n if curvature else 0):
        hints[6 * size + i] = fabs(gradient[i] / curvature[i])
        for kind in range(6):
            hints[6 * size + i] = 0.0 if 0 < hints[kind * size + i] < INFINITY else hints[6 * size + i]
    return hints_


cdef int robust_solution(Terms* terms, double* hints, double* u, Flag* is_unknown) except -1:
    """Each pass builds the normal equations, with the `pulls` of the terms off the diagonal."""
    n, size, count, outlier = terms.n, terms.size, terms.count, constant("sizes.OUTLIER")
    weights_, work_, uses_ = plain(named("sizes.WEIGHTS"), 7), new_vector(2 * (count + size)), zeros(n)
    targets, pulls, diagonal, uses = own(work_), own(work_) + count, own(work_) + 2 * count, own(uses_)
    rhs, units = diagonal + size, constant("sizes.UNITS")
    cdef bint has_outlier
    for k in range(count):
        targets[k], uses[terms.columns[k]] = -log2(fabs(terms.factors[k])), uses[terms.columns[k]] + 1
    for k in range(7 * size):
        hints[k] = log2(hints[k]) if 0 < hints[k] < INFINITY else INFINITY
    for turn in range(1 + <int>constant("sizes.REWEIGHTINGS")):
        has_outlier = not turn
        for i in range(size):
            diagonal[i], rhs[i] = 0.0, 0.0
            for kind in range(7):
                if (target := hints[kind * size + i]) < INFINITY:
                    misfit = (u[i] - target) / outlier if turn else 0.0
                    weight = own(weights_)[kind] / (1 + misfit * misfit)
                    has_outlier |= fabs(misfit) > 1
                    diagonal[i], rhs[i] = diagonal[i] + weight, rhs[i] + weight * target
            if i < n:
                is_unknown[i] = not (diagonal[i] or uses[i])
            diagonal[i] += units
        for k in range(count):
            j, i, power = terms.columns[k], n + terms.functions[k], terms.powers[k]
            misfit = (power * u[j] - targets[k] - u[i]) / outlier if turn else 0.0
            weight, has_outlier = 1 / uses[j] / (1 + misfit * misfit), has_outlier or fabs(misfit) > 1
            pulls[k], diagonal[i], rhs[i] = weight * power, diagonal[i] + weight, rhs[i] - weight * targets[k]
            diagonal[j], rhs[j] = diagonal[j] + pulls[k] * power, rhs[j] + pulls[k] * targets[k]
        if not has_outlier:
            break
        if size > constant("sizes.DENSE_UP_TO"):
            by_gradients(terms, pulls, diagonal, rhs, u)
            continue
        matrix_, pivots_ = zeros(size * size), empty(size, np.NPY_INT)
        for k in range(count):
            own(matrix_)[terms.columns[k] * size + n + terms.functions[k]] -= pulls[k]
        for i in range(size):
            own(matrix_)[i * (size + 1)], u[i] = diagonal[i], rhs[i]
        factor_symmetric(own(matrix_), <int>size, <int*>own(pivots_))
        solve_symmetric(own(matrix_), <int>size, <int*>own(pivots_), u)
    return 0


cdef void normal_product(Terms* terms, double* pulls, double* diagonal, double* vector, double* out) noexcept:
    for i in range(terms.size):
        out[i] = diagonal[i] * vector[i]
    for k in range(terms.count):
        i, j = terms.columns[k], terms.n + terms.functions[k]
        out[i], out[j] = out[i] - pulls[k] * vector[j], out[j] - pulls[k] * vector[i]


cdef int by_gradients(Terms* terms, double* pulls, double* diagonal, double* residual, double* u) except -1:
    size, work_, last = terms.size, zeros(2 * terms.size), 1.0
    direction, image = own(work_), own(work_) + size
    if not (target := constant("sizes.GRADIENT_ACCURACY") * sqrt(squared(residual, size))):
        memset(u, 0, size * sizeof(double))
        return 0
    normal_product(terms, pulls, diagonal, u, image)
    add_to(residual, image, -1.0, size)
    for _ in range(<Index>constant("sizes.GRADIENT_STEPS")):
        if sqrt(squared(residual, size)) < target:
            break
        for i in range(size):
            image[i] = residual[i] / diagonal[i]
        overlap = inner(residual, image, size)
        for i in range(size):
            direction[i] = image[i] + overlap / last * direction[i]
        normal_product(terms, pulls, diagonal, direction, image)
        step, last = overlap / inner(direction, image, size), overlap
        add_to(u, direction, step, size)
        add_to(residual, image, -step, size)
    return 0
