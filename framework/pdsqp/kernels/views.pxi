# The only ways from an array to its memory. Each checks the type, the layout and the shape, or declines.

cimport numpy as np
from libc.math cimport INFINITY, exp2, fabs, isfinite, log2, rint, signbit, sqrt
from libc.stdint cimport INT32_MAX, int32_t, int64_t
from libc.string cimport memcmp, memcpy, memmove, memset
from scipy.linalg.cython_blas cimport dgemv
from scipy.linalg.cython_lapack cimport dsytf2, dsytrf, dsytrs

from scipy.sparse import csc_array, csr_array

np.import_array()

ctypedef Py_ssize_t Index
ctypedef np.npy_bool Flag

ctypedef fused Stored:  # the indices of a sparse matrix
    int32_t
    int64_t

cdef object CSR = csr_array, CSC = csc_array


cdef inline bint is_array(object array, int kind, int dimensions) noexcept:
    if not np.PyArray_CheckExact(array) or np.PyArray_NDIM(<np.ndarray>array) != dimensions:
        return False
    return np.PyArray_TYPE(<np.ndarray>array) == kind and np.PyArray_ISBEHAVED_RO(<np.ndarray>array)


cdef inline bint fits(object array, int kind, Index size) noexcept:
    cdef bint is_right = is_array(array, kind, 1) and np.PyArray_DIM(<np.ndarray>array, 0) == size
    return is_right and np.PyArray_IS_C_CONTIGUOUS(<np.ndarray>array)


cdef Index length(object array) except -1:
    if not np.PyArray_CheckExact(array) or np.PyArray_NDIM(<np.ndarray>array) != 1:
        decline()
    return np.PyArray_DIM(<np.ndarray>array, 0)


cdef Index part(Index size, Index whole) except -1:
    """`size`, if that many fit in the `whole`."""
    if not 0 <= size <= whole:
        decline()
    return size


cdef void* memory(object array, int kind, Index size) except NULL:
    if not fits(array, kind, size):
        decline()
    return np.PyArray_DATA(<np.ndarray>array)


cdef inline double* numbers(object array, Index size) except NULL:
    return <double*>memory(array, np.NPY_DOUBLE, size)


cdef double* numbers_or_null(object array, Index size) except? NULL:
    return NULL if array is None else numbers(array, size)


cdef double* writable(object array, Index size) except NULL:
    data = numbers(array, size)
    if not np.PyArray_ISWRITEABLE(<np.ndarray>array):
        decline()
    return data


cdef inline Flag* flags(object array, Index size) except NULL:
    return <Flag*>memory(array, np.NPY_BOOL, size)


cdef Index* indices(object array, Index size, Index limit) except NULL:
    """Each is from 0 to `limit` - 1."""
    data = <Index*>memory(array, np.NPY_INTP, size)
    cdef Index signs = 0
    for k in range(size):
        signs |= data[k] | (limit - 1 - data[k])
    if signs < 0:
        decline()
    return data


cdef object converted(object array, int kind, Index size):
    """For the classes, which have no twin to turn to."""
    array = np.PyArray_FROM_OTF(array, kind, np.NPY_ARRAY_IN_ARRAY | np.NPY_ARRAY_ENSUREARRAY)
    if array.shape != (size,):
        raise ValueError(f"A vector must have shape ({size},), but has shape {array.shape}.")
    return array


cdef inline object plain(object array, Index size, int kind=np.NPY_DOUBLE):
    return array if fits(array, kind, size) else converted(array, kind, size)


cdef inline object blank(str name):
    cdef type kind = named(name)
    return kind.__new__(kind)


cdef inline object new_vector(Index size):
    return empty(size, np.NPY_DOUBLE)


cdef inline object new_mask(Index size):
    return empty(size, np.NPY_BOOL)


cdef inline object new_indices(Index size):
    return empty(size, np.NPY_INTP)


cdef object zeros(Index size):
    array = new_vector(size)
    memset(own(array), 0, size * sizeof(double))
    return array


cdef object vector_from(double* source, Index size):
    array = new_vector(size)
    memcpy(own(array), source, size * sizeof(double))
    return array


# For arrays that the kernel has made itself.
cdef inline double* own(object array) noexcept:
    return <double*>np.PyArray_DATA(<np.ndarray>array)


cdef inline Flag* own_flags(object array) noexcept:
    return <Flag*>np.PyArray_DATA(<np.ndarray>array)


cdef inline Index* own_indices(object array) noexcept:
    return <Index*>np.PyArray_DATA(<np.ndarray>array)


cdef struct Spread:  # a vector, or one number that stands for all its entries
    double* data
    double value


cdef Spread spread(object value, Index size) except *:
    if isinstance(value, float) or is_array(value, np.NPY_DOUBLE, 0):
        return Spread(NULL, value)
    return Spread(numbers(value, size), 0.0)


cdef inline double entry(Spread values, Index i) noexcept:
    return values.data[i] if values.data else values.value


cdef struct Matrix:  # dense, CSR or CSC. A line is a row, or a column if `by_columns`.
    Index rows, columns, lines, width, size
    bint by_columns, is_wide
    double* data
    void* starts  # NULL if dense
    void* places


cdef inline Index line_start(Matrix* matrix, Index line) noexcept:
    if not matrix.starts:
        return line * matrix.width
    return (<int64_t*>matrix.starts)[line] if matrix.is_wide else (<int32_t*>matrix.starts)[line]


cdef inline Index place_in_line(Matrix* matrix, Index k, Index start) noexcept:
    if not matrix.starts:
        return k - start
    return (<int64_t*>matrix.places)[k] if matrix.is_wide else (<int32_t*>matrix.places)[k]


cdef Matrix matrix_view(object array, Index rows, Index columns) except *:
    """A negative number of rows or columns admits any."""
    cdef Matrix view
    memset(&view, 0, sizeof(view))
    cdef bint is_dense = is_array(array, np.NPY_DOUBLE, 2)
    if is_dense:
        view.rows, view.columns = np.PyArray_DIM(<np.ndarray>array, 0), np.PyArray_DIM(<np.ndarray>array, 1)
        view.by_columns = not np.PyArray_IS_C_CONTIGUOUS(<np.ndarray>array)
        view.data, view.size = own(array), view.rows * view.columns
        if not np.PyArray_ISONESEGMENT(<np.ndarray>array):
            decline()
    elif (type(array) is CSR or type(array) is CSC) and len(shape := array.shape) == 2:
        view.rows, view.columns = shape
        view.by_columns = type(array) is CSC
    else:
        decline()
    if max(view.rows, view.columns) > INT32_MAX or 0 <= rows != view.rows or 0 <= columns != view.columns:
        decline()
    view.lines, view.width = (view.columns, view.rows) if view.by_columns else (view.rows, view.columns)
    if not is_dense:
        view_pattern(&view, array.data, array.indptr, array.indices)
    return view


cdef bint leaves_shape(Matrix* view, Stored* starts, Stored* places) noexcept:
    """Signs are collected, since a loop without branches is vectorized."""
    cdef Stored signs = 0, last = <Stored>(view.width - 1)
    for k in range(view.lines):
        signs |= starts[k + 1] | (starts[k + 1] - starts[k])
    if signs < 0 or starts[0] != 0 or starts[view.lines] > view.size:
        return True
    for k in range(starts[view.lines]):
        signs |= places[k] | (last - places[k])
    return signs < 0


cdef object viewed(Matrix* view, object matrix, Index rows, Index columns):
    """`matrix` itself if a `view` of it can be had, or else a copy."""
    try:
        view[0] = matrix_view(matrix, rows, columns)
    except DECLINED:
        matrix = named("validation.matrix")("A matrix", matrix, (rows, columns))
        view[0] = matrix_view(matrix, rows, columns)
    return matrix


cdef int view_pattern(Matrix* view, object data_, object starts_, object places_) except -1:
    view.size = length(data_)
    view.is_wide = is_array(starts_, np.NPY_INT64, 1)
    cdef int kind = np.NPY_INT64 if view.is_wide else np.NPY_INT32
    view.data = numbers(data_, view.size)
    view.starts, view.places = memory(starts_, kind, view.lines + 1), memory(places_, kind, view.size)
    is_broken = (
        leaves_shape(view, <int64_t*>view.starts, <int64_t*>view.places)
        if view.is_wide
        else leaves_shape(view, <int32_t*>view.starts, <int32_t*>view.places)
    )
    if not is_broken and line_start(view, view.lines) < view.size:
        decline()
    if is_broken:
        raise ValueError("A sparse matrix has indices outside its shape.")
    return 0


cdef inline object new_matrix(Index rows, Index columns):
    return empty(rows, np.NPY_DOUBLE, columns)


cdef object sparse_like(object array, object entries):
    result = type(array).__new__(type(array))
    (<dict?>result.__dict__).update(array.__dict__)
    result.data = entries
    return result
