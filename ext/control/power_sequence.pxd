cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes
from pmctl._ext.cycle cimport Cycle


@cython.final
cdef class EnableRamp:
    cdef Axes axes
    cdef double ramp_time, fraction
    cdef bint has_start, sinks
    cdef double[MAX_AXES] start

    cdef void restart(self, const double* force) noexcept nogil
    cdef bint is_done(self) noexcept nogil
    cdef void apply(self, Cycle* cycle, bint powered) noexcept nogil


@cython.final
cdef class ShutdownSequence:
    cdef Axes axes
    cdef double period, fade_time, min_margin
    cdef double time, still_for
    cdef bint is_done

    cdef void restart(self) noexcept nogil
    cdef void settle(self, const Cycle* cycle) noexcept nogil
    cdef void sink(self, const Cycle* cycle, double sink_time) noexcept nogil
    cdef void fade(self, Cycle* cycle, bint has_ended) noexcept nogil
    cdef double _speed(self, const Cycle* cycle) noexcept nogil
