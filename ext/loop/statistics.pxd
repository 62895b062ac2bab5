cimport cython
from libc.stdint cimport uint64_t

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._ext.cycle cimport Cycle


cdef enum:
    STEPS = 128         # buckets in each doubling of a histogram
    BUCKETS = 40 * 128  # from 1 ns to 18 minutes


@cython.final
cdef class Histogram:
    cdef uint64_t[BUCKETS] counts
    cdef uint64_t total
    cdef readonly double largest

    cdef void add(self, double seconds) noexcept nogil


@cython.final
cdef class CycleStatistics:
    cdef int actuators
    cdef readonly uint64_t cycles, missed, tracked, saturated
    cdef readonly Histogram lateness, compute, link
    cdef double[MAX_AXES] _squared_error, _largest_error, _peak_force

    cdef void add(self, const Cycle* cycle) noexcept nogil
