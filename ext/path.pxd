cimport cython
from libc.stdint cimport uint64_t

from pmctl._bridge.axes cimport Axes
from pmctl._ext.linalg cimport Row
from pmctl._ext.model cimport Model
from pmctl._ext.spline cimport Sample


cdef enum:
    QUEUE_SIZE = 16


cdef struct Move:
    void* spline
    double length         # s, all repeats together
    double tracked_from   # s into each repeat
    double tracked_until
    double brake_at       # s into the move
    uint64_t ticket


@cython.final
cdef class Path:
    cdef Model model
    cdef Axes axes
    cdef double period, lead, stop_time

    cdef Move[QUEUE_SIZE] queue
    cdef list _splines
    cdef uint64_t submitted, cancelled  # written by Python
    cdef uint64_t finished              # written by the loop

    cdef uint64_t current
    cdef bint moving, braking
    cdef Row rest
    cdef double time, speed, slowing  # along the path: s, s/s and -s/s^2

    cdef bint pending(self) noexcept nogil
    cdef void advance(self, double dt, bint faulted) noexcept nogil
    cdef void sample(self, double ahead, Sample* out) noexcept nogil
    cdef bint tracked(self) noexcept nogil
    cdef void hold(self, const double* pose) noexcept nogil
    cdef void publish(self) noexcept nogil
    cdef void _run_on(self, double dt) noexcept nogil
    cdef void _pace_braking(self) noexcept nogil
    cdef bint _demands(self, const Sample* at, double* qdd, double* force) noexcept nogil
