# The callable that tries a kernel, and turns to its twin when the kernel declines.

from cpython.dict cimport PyDict_GetItemWithError
from cpython.exc cimport PyErr_Clear, PyErr_ExceptionMatches
from cpython.object cimport PyObject, PyTypeObject

cdef extern from *:
    """
    #define take_fast_calls(kind, offset) \
        ((kind)->tp_vectorcall_offset = (offset), (kind)->tp_flags |= Py_TPFLAGS_HAVE_VECTORCALL)
    """
    void take_fast_calls(PyTypeObject* kind, Py_ssize_t offset)
    PyObject* PyObject_Vectorcall(PyObject* function, PyObject** arguments, size_t count, PyObject* keywords)


class Declined(ValueError):
    """The arguments are not the plain arrays of matching shapes that the kernel is written for."""


homes = {}  # the globals of each twin's module, by the last part of its name
cdef dict FOUND = {}
cdef object DECLINED = Declined


cdef int decline() except -1:
    """Leave the call to the twin. Nothing may have been written to an argument before."""
    raise DECLINED("An array has the wrong type or shape.")


cdef object named(str name):
    """What the module of a twin has, as "module.name". So each threshold is defined in one place."""
    if (found := PyDict_GetItemWithError(FOUND, name)) != NULL:
        return <object>found
    module, _, member = name.partition(".")
    return FOUND.setdefault(name, homes[module][member])


cdef inline double constant(str name) except? -1:
    return named(name)


cdef class Kernel:
    cdef void* fast_call
    cdef readonly object compiled
    cdef object twin
    cdef dict __dict__

    def __cinit__(self, compiled, twin):
        self.compiled, self.twin, self.fast_call = compiled, twin, <void*>fast_call
        # Cython has no syntax for this slot. Without it, a call costs more than most kernels do.
        take_fast_calls(<PyTypeObject*>Kernel, <char*>&self.fast_call - <char*><PyObject*>self)

    def __call__(self, *arguments, **keywords):
        return self.twin(*arguments, **keywords)

    def __reduce__(self):
        return self.twin.__qualname__


cdef PyObject* fast_call(PyObject* kernel, PyObject** arguments, size_t count, PyObject* keywords) noexcept:
    if keywords == NULL:
        result = PyObject_Vectorcall(<PyObject*>(<Kernel>kernel).compiled, arguments, count, NULL)
        if result != NULL or not PyErr_ExceptionMatches(DECLINED):
            return result
        PyErr_Clear()
    return PyObject_Vectorcall(<PyObject*>(<Kernel>kernel).twin, arguments, count, keywords)
