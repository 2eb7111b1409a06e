# pdsqp.base.arrays, and the arithmetic that all kernels share.

cdef enum:
    FEWEST_FOR_BLAS = 400  # entries of a matrix


# As NumPy's functions of these names, they pass on a NaN.
cdef inline double maximum(double a, double b) noexcept:
    return a if a > b or a != a else b


cdef inline double minimum(double a, double b) noexcept:
    return a if a < b or a != a else b


cdef inline double clipped(double value, double lower, double upper) noexcept:
    return minimum(maximum(value, lower), upper)


cdef double inner(double* a, double* b, Index size) noexcept:
    cdef double first = 0.0, second = 0.0, third = 0.0, fourth = 0.0
    cdef Index i, rest = size % 4
    for i in range(rest):
        first += a[i] * b[i]
    for i in range(rest, size, 4):  # four sums, so that no addition waits for the last
        first += a[i] * b[i]
        second += a[i + 1] * b[i + 1]
        third += a[i + 2] * b[i + 2]
        fourth += a[i + 3] * b[i + 3]
    return (first + second) + (third + fourth)


cdef inline void add_to(double* target, double* source, double factor, Index size) noexcept:
    for i in range(size):
        target[i] += source[i] * factor


cdef object moved(object start_, object change_, double share, Index size):
    start_, change_, out_ = plain(start_, size), plain(change_, size), new_vector(size)
    for i in range(size):
        own(out_)[i] = own(start_)[i] + share * own(change_)[i]
    return out_


cdef object stacked(object first_, object second_, Index n, Index m):
    """Each is a vector or a number."""
    out_ = new_vector(n + m)
    fill(own(out_), first_, n)
    fill(own(out_) + n, second_, m)
    return out_


cdef int fill(double* out, object values_, Index size) except -1:
    if isinstance(values_, float) or is_array(values_, np.NPY_DOUBLE, 0):
        value = <double>values_
        for i in range(size):
            out[i] = value
    else:
        values_ = plain(values_, size)
        memcpy(out, own(values_), size * sizeof(double))
    return 0


cdef object entrywise(object a_, object b_, double factor, Index size):
    out_ = new_vector(size)
    for i in range(size):
        own(out_)[i] = own(a_)[i] * own(b_)[i] * factor
    return out_


cdef double largest_of(double* values, Index size) noexcept:
    top = 0.0
    for i in range(size):
        top = maximum(top, fabs(values[i]))
    return top


cdef void multiply(Matrix* matrix, double* vector, double* out, bint transposed, bint absolute) noexcept:
    """out = Mv, with the transpose of M or the magnitudes of its entries if asked."""
    cdef bint along_lines = transposed == matrix.by_columns
    cdef int lines = <int>matrix.lines, width = <int>matrix.width, step = 1
    cdef double one = 1.0, zero = 0.0, total
    cdef char form = b"T" if along_lines else b"N"
    if not matrix.starts and not absolute and matrix.size >= FEWEST_FOR_BLAS:
        dgemv(&form, &width, &lines, &one, matrix.data, &width, vector, &step, &zero, out, &step)
        return
    cdef Matrix local = matrix[0]  # no store can change a copy, so the compiler makes a loop for each layout
    if not along_lines:
        memset(out, 0, width * sizeof(double))
    for line in range(local.lines):
        start, end, data = line_start(&local, line), line_start(&local, line + 1), local.data
        total, factor = 0.0, 0.0 if along_lines else vector[line]
        if along_lines:
            for k in range(start, end):
                total += (fabs(data[k]) if absolute else data[k]) * vector[place_in_line(&local, k, start)]
            out[line] = total
        else:
            for k in range(start, end):
                out[place_in_line(&local, k, start)] += (fabs(data[k]) if absolute else data[k]) * factor


cdef object product_of(Matrix* matrix, double* vector, bint transposed, bint absolute):
    out_ = new_vector(matrix.columns if transposed else matrix.rows)
    multiply(matrix, vector, own(out_), transposed, absolute)
    return out_


cdef inline double squared(double* values, Index size) noexcept:
    return inner(values, values, size)


def squares(vector_, /):
    return squared(numbers(vector_, length(vector_)), length(vector_))


def dot(a_, b_, /):
    size = length(a_)
    return inner(numbers(a_, size), numbers(b_, size), size)


def norm(vector_, /):
    return sqrt(squared(numbers(vector_, length(vector_)), length(vector_)))


def largest(vector_, /):
    return largest_of(numbers(vector_, length(vector_)), length(vector_))


def smallest(vector_, /):
    vector, least = numbers(vector_, length(vector_)), INFINITY
    for i in range(length(vector_)):
        least = minimum(least, fabs(vector[i]))
    return least


def largest_product(a_, b_, /):
    size = length(a_)
    a, b, top = numbers(a_, size), numbers(b_, size), 0.0
    for i in range(size):
        top = maximum(top, fabs(a[i] * b[i]))
    return top


def count(mask_, /):
    mask, size = flags(mask_, length(mask_)), length(mask_)
    cdef Index total = 0
    for i in range(size):
        total += mask[i] != 0
    return total


def filled(double value, Index count, Index size, /):
    return stacked(value, 0.0, part(count, size), size - count)


def clip(vector_, lower_, upper_, /):
    size = length(vector_)
    vector, lower, upper = numbers(vector_, size), spread(lower_, size), spread(upper_, size)
    out_ = new_vector(size)
    for i in range(size):
        own(out_)[i] = clipped(vector[i], entry(lower, i), entry(upper, i))
    return out_


cdef object copy_of(Matrix* view, object matrix_):
    if view.starts:
        out_ = sparse_like(matrix_, vector_from(view.data, view.size))
        out_.indices, out_.indptr = np.PyArray_Copy(matrix_.indices), np.PyArray_Copy(matrix_.indptr)
        return out_
    return scaled_copy(view, matrix_, NULL, NULL, 1.0)


def copied(matrix_, /):
    if is_array(matrix_, np.NPY_DOUBLE, 1):
        return vector_from(numbers(matrix_, length(matrix_)), length(matrix_))
    view = matrix_view(matrix_, -1, -1)
    return copy_of(&view, matrix_)


def times(matrix_, vector_, /):
    matrix = matrix_view(matrix_, -1, -1)
    return product_of(&matrix, numbers(vector_, matrix.columns), False, False)


def magnitudes_times(matrix_, vector_, /):
    matrix = matrix_view(matrix_, -1, -1)
    return product_of(&matrix, numbers(vector_, matrix.columns), False, True)


def transpose_times(matrix_, vector_, /):
    matrix = matrix_view(matrix_, -1, -1)
    return product_of(&matrix, numbers(vector_, matrix.rows), True, False)


def scaled(matrix_, rows_, columns_, /):
    matrix = matrix_view(matrix_, -1, -1)
    return scaled_copy(&matrix, matrix_, numbers(rows_, matrix.rows), numbers(columns_, matrix.columns), 1.0)


cdef object scaled_copy(Matrix* matrix, object matrix_, double* rows, double* columns, double factor):
    """A dense one comes out in C order."""
    out_ = new_vector(matrix.size) if matrix.starts else new_matrix(matrix.rows, matrix.columns)
    for line in range(matrix.lines):
        start = line_start(matrix, line)
        for k in range(start, line_start(matrix, line + 1)):
            place = place_in_line(matrix, k, start)
            i, j = (place, line) if matrix.by_columns else (line, place)
            value = matrix.data[k] * factor * rows[i] * columns[j] if rows else matrix.data[k]
            own(out_)[k if matrix.starts else i * matrix.columns + j] = value
    return sparse_like(matrix_, out_) if matrix.starts else out_


def row_sizes(matrix_, /):
    matrix = matrix_view(matrix_, -1, -1)
    out_ = zeros(matrix.rows)
    for line in range(matrix.lines):
        start = line_start(&matrix, line)
        for k in range(start, line_start(&matrix, line + 1)):
            i = place_in_line(&matrix, k, start) if matrix.by_columns else line
            own(out_)[i] = maximum(own(out_)[i], fabs(matrix.data[k]))
    return out_
