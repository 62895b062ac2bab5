cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef enum:
    MAX_ARRAYS = 5
    SHORT_BATCH = 256  # samples


cdef struct Column:  # one argument or result
    double* data  # the current sample; NULL for an argument left out
    Py_ssize_t stride
    Py_ssize_t width


cdef struct Cursor:
    Column inputs[MAX_ARRAYS]
    Column outputs[MAX_ARRAYS]
    int input_count
    int output_count


@cython.final
@cython.no_gc
cdef class Batch:
    cdef Cursor first
    cdef Py_ssize_t size
    cdef bint single, has_scratch
    cdef list _arrays, _unchecked

    cdef Batch input(self, str name, object values, tuple names)
    cdef Batch optional(self, str name, object values, tuple names)
    cdef int scratch(self, Py_ssize_t size) except -1
    cdef object output(self, int rank, Py_ssize_t rows, Py_ssize_t columns)
    cdef int require_finite(self) except -1


cdef inline bint all_finite(const double* values, Py_ssize_t count) noexcept nogil:
    """One more in a full exponent carries into the sign bit. Unlike a search, this is vectorised."""
    cdef uint64_t bits, carried = 0
    cdef Py_ssize_t i
    for i in range(count):
        memcpy(&bits, values + i, sizeof(bits))
        carried |= (bits & 0x7FF0000000000000ULL) + 0x0010000000000000ULL
    return not carried >> 63


cdef inline void advance(Cursor* at, Py_ssize_t samples) noexcept nogil:
    cdef int k
    for k in range(at.output_count):
        at.outputs[k].data += samples * at.outputs[k].stride
    for k in range(at.input_count):
        at.inputs[k].data += samples * at.inputs[k].stride
