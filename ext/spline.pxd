cimport cython

from pmctl._ext.linalg cimport MAX_DOF


cdef struct Sample:
    double pose[MAX_DOF]
    double velocity[MAX_DOF]
    double acceleration[MAX_DOF]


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
