# LAPACK's dsytf2 and dsytrs for the lower triangle, stored by columns, with its pivots and its layout.
# On a small matrix the library's time goes into its calls to BLAS, and on a sparse one into the zeros.

cdef enum:
    BLOCK = 64  # up to this order LAPACK uses no blocks; beyond, it needs so many columns of workspace
    ALWAYS_IN_LINE = 32
    LARGEST_IN_LINE = 160
    SPARSE = 6  # at most one entry in so many is not zero

cdef double BUNCH_KAUFMAN = (1 + sqrt(17)) / 8


cdef int factor_symmetric(double* matrix, int size, int* pivots) except -1:
    cdef int room = BLOCK * size, info = 0
    if suits_in_line(matrix, size):
        factor_in_line(matrix, size, pivots)
    elif size <= BLOCK:
        dsytf2(b"L", &size, matrix, &size, pivots, &info)
    else:
        work_ = new_vector(room)
        dsytrf(b"L", &size, matrix, &size, pivots, own(work_), &room, &info)
    return 0


cdef bint suits_in_line(double* matrix, Index size) noexcept:
    cdef Index entries = 0
    cdef double total = 0.0
    if size > LARGEST_IN_LINE:
        return False
    for j in range(size):
        column = matrix + j * (size + 1)
        total += squared(column, size - j)
        if size > ALWAYS_IN_LINE:
            entries -= column[0] != 0
            for i in range(size - j):
                entries += 2 * (column[i] != 0)
    return isfinite(total) and SPARSE * entries <= size * size


cdef void factor_in_line(double* a, Index size, int* pivots) noexcept:
    cdef Index k = 0, width, other, steepest
    cdef double top, row_top
    while k < size:
        column, top, steepest = a + k * size, 0.0, k
        for i in range(k + 1, size):
            if fabs(column[i]) > top:
                top, steepest = fabs(column[i]), i
        width, other = 1, k
        if fabs(column[k]) < BUNCH_KAUFMAN * top:
            row_top = 0.0
            for j in range(k, steepest):
                row_top = max(row_top, fabs(a[j * size + steepest]))
            for i in range(steepest + 1, size):
                row_top = max(row_top, fabs(a[steepest * size + i]))
            if fabs(column[k]) < BUNCH_KAUFMAN * top * (top / row_top):
                other = steepest
                width = 1 if fabs(a[other * (size + 1)]) >= BUNCH_KAUFMAN * row_top else 2
        if other != k + width - 1:
            interchange(a, size, k, k + width - 1, other)
        if width == 2:
            eliminate_pair(a, size, k)
            pivots[k] = pivots[k + 1] = -<int>(other + 1)
        else:
            if top > 0:
                eliminate_one(a, size, k)
            pivots[k] = <int>(other + 1)
        k += width


cdef void interchange(double* a, Index size, Index k, Index one, Index other) noexcept:
    """Swap two rows and columns, one < other, of the matrix that remains from k on."""
    first, second = a + one * size, a + other * size
    for i in range(other + 1, size):
        first[i], second[i] = second[i], first[i]
    for j in range(one + 1, other):
        first[j], a[j * size + other] = a[j * size + other], first[j]
    first[one], second[other] = second[other], first[one]
    if one > k:
        a[k * size + one], a[k * size + other] = a[k * size + other], a[k * size + one]


cdef inline Index rows_in_use(double* first, double* second, Index start, Index end, Index* rows) noexcept:
    """List the rows in which either column has an entry, and count them."""
    cdef Index count = 0
    for i in range(start, end):
        rows[count] = i
        count += (first[i] != 0) | (second[i] != 0)
    return count


cdef void eliminate_one(double* a, Index size, Index k) noexcept:
    cdef Index[LARGEST_IN_LINE] rows
    column = a + k * size
    inverse, count = 1.0 / column[k], rows_in_use(column, column, k + 1, size, rows)
    for j in range(count):
        target, factor = a + rows[j] * size, inverse * column[rows[j]]
        for i in range(j, count):
            target[rows[i]] -= column[rows[i]] * factor
        column[rows[j]] = factor


cdef void eliminate_pair(double* a, Index size, Index k) noexcept:
    cdef Index[LARGEST_IN_LINE] rows
    first, second = a + k * size, a + (k + 1) * size
    lower, upper = second[k + 1] / first[k + 1], first[k] / first[k + 1]
    scale, count = 1.0 / (lower * upper - 1.0) / first[k + 1], rows_in_use(first, second, k + 2, size, rows)
    for place in range(count):
        j = rows[place]
        of_first, of_second = scale * (lower * first[j] - second[j]), scale * (upper * second[j] - first[j])
        target = a + j * size
        for later in range(place, count):
            i = rows[later]
            target[i] = target[i] - first[i] * of_first - second[i] * of_second
        first[j], second[j] = of_first, of_second


cdef void solve_symmetric(double* a, int size, int* pivots, double* x) noexcept:
    cdef int one = 1, info = 0
    cdef Index k = 0, other
    if size > LARGEST_IN_LINE:
        dsytrs(b"L", &size, &one, a, &size, pivots, x, &size, &info)
        return
    while k < size:
        first, second = a + k * size, a + (k + 1) * size
        if pivots[k] > 0:
            other = pivots[k] - 1
            x[k], x[other] = x[other], x[k]
            add_to(x + k + 1, first + k + 1, -x[k], size - k - 1)
            x[k] *= 1.0 / first[k]
            k += 1
        else:
            other = -pivots[k] - 1
            x[k + 1], x[other] = x[other], x[k + 1]
            add_to(x + k + 2, first + k + 2, -x[k], size - k - 2)
            add_to(x + k + 2, second + k + 2, -x[k + 1], size - k - 2)
            upper, lower = first[k] / first[k + 1], second[k + 1] / first[k + 1]
            above, below = x[k] / first[k + 1], x[k + 1] / first[k + 1]
            x[k] = (lower * above - below) / (upper * lower - 1.0)
            x[k + 1] = (upper * below - above) / (upper * lower - 1.0)
            k += 2
    while k > 0:
        k -= 1
        x[k] -= inner(a + k * size + k + 1, x + k + 1, size - k - 1)
        if pivots[k] < 0:
            x[k - 1] -= inner(a + (k - 1) * size + k + 1, x + k + 1, size - k - 1)
        other = abs(pivots[k]) - 1
        x[k], x[other] = x[other], x[k]
        k -= pivots[k] < 0
