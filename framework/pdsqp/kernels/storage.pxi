# pdsqp.linalg.factors and pdsqp.linalg.storage

from cpython.mem cimport PyMem_Free, PyMem_Malloc
cimport cython

cdef list inertias = [None] * 1024  # of small nonsingular matrices, each made once


cdef Matrix dense_square(object array, Index size) except *:
    matrix = matrix_view(array, size, size)
    if matrix.starts or matrix.rows != matrix.columns or matrix.by_columns:
        decline()
    return matrix


def _factored(matrix_, /):
    matrix = dense_square(matrix_, -1)
    part(matrix.rows, LARGEST_IN_LINE)  # LAPACK does a larger one where it is
    factors = dense_ldl(&matrix, NULL, NULL, 0.0)
    return factors.solve, factors.inertia


cdef object inertia_of(double* factors, int size, int* pivots):
    cdef int positive = 0, negative = 0, paired = 0
    for i in range(size):
        pivot = factors[i * (size + 1)]
        paired += pivots[i] < 0
        positive += pivots[i] >= 0 and pivot > 0
        negative += pivots[i] >= 0 and pivot < 0
    positive, negative = positive + paired // 2, negative + paired // 2
    cdef Index place = 32 * positive + negative if positive + negative == size < 32 else 0
    if not place or inertias[place] is None:
        inertias[place] = named("factors.Inertia")(positive, negative, size - positive - negative)
    return inertias[place]


cdef bint assembled(double* out, Index n, Index m, object hessian_, object jacobian_) except -1:
    """Write a dense W, if the blocks are plain arrays."""
    cdef Matrix hessian
    try:
        jacobian = matrix_view(jacobian_, m, n)
        if hessian_ is not None:
            hessian = matrix_view(hessian_, n, n)
    except DECLINED:
        return False
    memset(out, 0, (n + m) * (n + m) * sizeof(double))
    if hessian_ is not None:
        add_block(&hessian, out, n + m, 1)
    add_block(&jacobian, out + n * (n + m), n + m, 1)
    add_block(&jacobian, out + n, 1, n + m)
    return True


cdef object densified(Matrix* matrix):
    out_ = new_matrix(matrix.rows, matrix.columns)
    memset(own(out_), 0, matrix.rows * matrix.columns * sizeof(double))
    add_block(matrix, own(out_), matrix.columns, 1)
    return out_


cdef void add_block(Matrix* block, double* corner, Index down, Index across) noexcept:
    if block.by_columns:
        down, across = across, down
    for line in range(block.lines):
        start = line_start(block, line)
        for k in range(start, line_start(block, line + 1)):
            corner[line * down + place_in_line(block, k, start) * across] += block.data[k]


@cython.final
@cython.no_gc
cdef class DenseLDL:
    """What the twins have as `Restricted`. Its numbers are out of Python's reach."""

    cdef readonly object inertia
    cdef readonly Index size, cost
    cdef int order
    cdef double* data  # the factors, and then room for a solution, for `kept` and for `pivots`
    cdef Index* kept
    cdef int* pivots
    is_lasting = True

    def __dealloc__(self):
        PyMem_Free(self.data)

    def solve(self, rhs, /):
        rhs, out_ = plain(rhs, self.size), new_vector(self.size)
        self.solution(own(rhs), own(out_), self.size)
        return out_

    cdef int solution(self, double* rhs, double* out, Index size) except -1:
        gathered = self.data + self.order * self.order
        memset(out, 0, part(self.size, size) * sizeof(double))
        for i in range(self.order):
            gathered[i] = rhs[self.kept[i]]
        solve_symmetric(self.data, self.order, self.pivots, gathered)
        for i in range(self.order):
            out[self.kept[i]] = gathered[i]
        return 0


cdef DenseLDL dense_ldl(Matrix* matrix, Flag* inside, double* diagonal, double margin):
    """Of the part `inside`, or else of the whole."""
    cdef Index order = 0, size = matrix.rows
    cdef DenseLDL result = DenseLDL.__new__(DenseLDL)
    for i in range(size):
        order += inside == NULL or inside[i] != 0
    result.data = out = <double*>PyMem_Malloc(order * (order + 3) * sizeof(double))
    if not out:
        raise MemoryError
    result.kept, result.pivots = <Index*>(out + order * (order + 1)), <int*>(out + order * (order + 2))
    kept, result.size = result.kept, size
    for i in range(size):
        if inside == NULL or inside[i]:
            kept[result.order], result.order = i, result.order + 1
    for i in range(order):
        source, target = matrix.data + kept[i] * size, out + i * order
        for j in range(i, order):  # nothing reads the other triangle
            target[j] = source[kept[j]]
        target[i] += diagonal[kept[i]] - margin * fabs(target[i]) if diagonal else 0.0
    factor_symmetric(out, result.order, result.pivots)
    result.inertia = inertia_of(out, result.order, result.pivots)
    return result


cdef void symmetric_product(Matrix matrix, double* vector, double* out) noexcept:
    """With a dense W, or with U + Uᵀ."""
    if not matrix.starts:
        multiply(&matrix, vector, out, False, False)
        return
    memset(out, 0, matrix.lines * sizeof(double))
    for line in range(matrix.lines):
        total, factor = 0.0, vector[line]
        for k in range(line_start(&matrix, line), line_start(&matrix, line + 1)):
            place = place_in_line(&matrix, k, 0)
            total += matrix.data[k] * vector[place]
            out[place] += matrix.data[k] * factor
        out[line] += total


def _mask(data_, half_, corners_, inside_, own_, diagonal_, double margin, Index n, /):
    size = length(inside_)
    half, inside, diagonal = matrix_view(half_, size, size), flags(inside_, size), numbers(diagonal_, size)
    data, corners = writable(data_, half.size), indices(corners_, size, half.size)
    its = numbers(own_, size)
    cdef Index masked_variables = 0, masked_rows = 0
    if not (half.starts and 0 <= n <= size):
        decline()
    for i in range(size):
        masked_variables += i < n and not inside[i]
        masked_rows += i >= n and not inside[i]
    memmove(data, half.data, half.size * sizeof(double))
    for line in range(size if masked_variables or masked_rows else 0):
        for k in range(line_start(&half, line), line_start(&half, line + 1)):
            if not (inside[line] and inside[place_in_line(&half, k, 0)]):
                data[k] *= 0.0
    for i in range(size):
        value = diagonal[i] - margin * fabs(its[i]) + its[i]
        data[corners[i]] = value if inside[i] else 1.0 if i < n else -1.0
    return masked_variables, masked_rows


def _place(data_, corners_, list entries not None, /):
    size, order = length(data_), length(corners_)
    data, corners, diagonal_ = writable(data_, size), indices(corners_, order, size), new_vector(order)
    memset(data, 0, size * sizeof(double))
    for positions_, values_ in entries:
        positions, values = indices(positions_, length(values_), size), numbers(values_, length(values_))
        for k in range(length(values_)):
            data[positions[k]] = values[k]
    for i in range(order):
        own(diagonal_)[i] = data[corners[i]]
        data[corners[i]] *= 0.5
    return diagonal_
