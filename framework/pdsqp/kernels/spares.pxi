# New vectors. NumPy takes longer to make and free a short one than a kernel takes to fill it, so the last
# few are kept, and one is used again once nothing else refers to it.

from cpython.list cimport PyList_GET_ITEM

cdef extern from *:
    """
    #define is_unused(array) \
        (Py_REFCNT(array) == 1 && !*(PyObject**)((char*)(array) + Py_TYPE(array)->tp_weaklistoffset))
    """
    bint is_unused(PyObject* array)

cdef enum:
    LONGEST_SPARE = 1024
    SHELVES = 64  # a kind and a shape choose the shelf
    SHELF = 64  # a quarter of it is used beyond an eighth of the longest
    LOOKS = 12

cdef int NEW = np.NPY_ARRAY_CARRAY | np.NPY_ARRAY_OWNDATA
cdef list spares = [None] * (SHELVES * SHELF)  # None always has other references
cdef unsigned int[SHELVES] latest


cdef object empty(Index size, int kind, Index columns=-1):
    """A vector, or with `columns` a matrix of `size` rows."""
    cdef np.npy_intp[2] shape = [size, columns]
    cdef int dimensions = 1 + (columns >= 0)
    cdef size_t entries = size if columns < 0 else size * columns, place = 0
    cdef size_t last = (SHELF if entries <= LONGEST_SPARE // 8 else SHELF // 4) - 1
    cdef size_t shelf = entries % (SHELVES // 2) + SHELVES // 2 * (kind != np.NPY_DOUBLE or columns >= 0)
    if entries > LONGEST_SPARE:
        return np.PyArray_SimpleNew(dimensions, shape, kind)
    for _ in range(<int>LOOKS):
        latest[shelf] += 1
        place = shelf * SHELF + (latest[shelf] & last)
        # Its last holder may have changed its shape, type or flags.
        if is_unused(spare := PyList_GET_ITEM(spares, place)):
            if is_array(<object>spare, kind, dimensions) and np.PyArray_CHKFLAGS(<np.ndarray>spare, NEW):
                if memcmp(np.PyArray_DIMS(<np.ndarray>spare), shape, dimensions * sizeof(np.npy_intp)) == 0:
                    return <object>spare
            break
    spares[place] = array = np.PyArray_SimpleNew(dimensions, shape, kind)
    return array
