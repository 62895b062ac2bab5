cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes
from pmctl._ext.cycle cimport Cycle


cdef enum Ending:
    RUNNING
    SETTLING
    SINKING
    ENDED


@cython.final
cdef class RampIn:
    cdef Axes axes
    cdef double ramp_time, share
    cdef bint has_start, sinks
    cdef double[MAX_AXES] start

    cdef void restart(self, const double* force) noexcept nogil
    cdef bint is_done(self) noexcept nogil
    cdef void apply(self, Cycle* cycle, bint powered) noexcept nogil


@cython.final
cdef class LetGo:
    cdef Axes axes
    cdef double period, fade_time, min_margin
    cdef double sink_time, time, still_for
    cdef Ending phase

    cdef void advance(self, const Cycle* cycle) noexcept nogil
    cdef void apply(self, Cycle* cycle) noexcept nogil
    cdef void _enter(self, Ending phase) noexcept nogil
