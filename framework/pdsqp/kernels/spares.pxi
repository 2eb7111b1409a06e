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
    SHELVES = 64  # a kind and a size choose the shelf
    SHELF = 16
    LOOKS = 4

cdef list spares = [None] * (SHELVES * SHELF)  # None always has other references
cdef unsigned int[SHELVES] latest


cdef object empty(Index size, int kind):
    if not 0 <= size <= LONGEST_SPARE:
        return np.PyArray_SimpleNew(1, <np.npy_intp*>&size, kind)
    cdef size_t shelf = <size_t>size % (SHELVES // 2) + SHELVES // 2 * (kind != np.NPY_DOUBLE), place = 0
    for _ in range(<int>LOOKS):
        latest[shelf] += 1
        place = shelf * SHELF + latest[shelf] % SHELF
        spare = PyList_GET_ITEM(spares, place)
        # Its last holder may have changed its shape, type or flags.
        if is_unused(spare) and fits(<object>spare, kind, size, np.NPY_ARRAY_CARRAY | np.NPY_ARRAY_OWNDATA):
            return <object>spare
    spares[place] = array = np.PyArray_SimpleNew(1, <np.npy_intp*>&size, kind)
    return array
