cimport cython

from pmctl._bridge.axes cimport MAX_AXES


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

    cdef void evaluate(self, double t, double* position, double* velocity,
                       double* acceleration) noexcept nogil
