cimport cython

from pmctl._sizes cimport MAX_AXES


cdef struct Sample:
    double pose[MAX_AXES]
    double velocity[MAX_AXES]
    double acceleration[MAX_AXES]


@cython.final
cdef class Spline:
    cdef readonly object times, knots
    cdef readonly int width
    cdef readonly double duration
    cdef Py_ssize_t pieces
    cdef const double* _times
    cdef const double* _knots

    cdef void evaluate(self, double t, Py_ssize_t* piece, double* position, double* velocity,
                       double* acceleration) noexcept nogil


cdef inline bint are_equal(const Sample* a, const Sample* b, int width) noexcept nogil:
    cdef int k
    for k in range(width):
        if a.pose[k] != b.pose[k] or a.velocity[k] != b.velocity[k] or a.acceleration[k] != b.acceleration[k]:
            return False
    return True
