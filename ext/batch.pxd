cimport cython
from libc.math cimport isfinite


cdef enum:
    MAX_ARRAYS = 5


cdef struct Lane:  # one argument or result
    double* data   # the current sample; NULL for an argument left out
    Py_ssize_t stride
    Py_ssize_t width


@cython.final
@cython.no_gc
cdef class Batch:
    cdef Lane[MAX_ARRAYS] inputs, outputs
    cdef int input_count, output_count
    cdef Py_ssize_t size
    cdef bint single
    cdef list _arrays

    cdef Batch take(self, str name, object values, tuple names)
    cdef Batch may_take(self, str name, object values, tuple names)
    cdef int lend(self, Py_ssize_t size) except -1
    cdef object give(self, int rank, Py_ssize_t rows, Py_ssize_t columns)


cdef inline bint all_finite(const double* values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        if not isfinite(values[i]):
            return False
    return True


cdef inline bint next_sample(Batch batch) noexcept nogil:
    """Move on, unless the results of the current sample are not finite."""
    cdef int k
    for k in range(batch.output_count):
        if not all_finite(batch.outputs[k].data, batch.outputs[k].width):
            return False
    for k in range(batch.output_count):
        batch.outputs[k].data += batch.outputs[k].stride
    for k in range(batch.input_count):
        batch.inputs[k].data += batch.inputs[k].stride
    return True
