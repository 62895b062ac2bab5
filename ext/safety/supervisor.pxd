cimport cython
from libc.stdint cimport uint64_t

from pmctl._ext.cycle cimport Cycle
from pmctl._ext.safety.faults cimport Fault, Reaction


cdef enum:
    MAX_TRIPS = 64  # further faults still take effect, but are not listed


cdef struct Trip:
    Fault fault
    double time
    int axis  # or -1
    double value
    double limit


@cython.final
cdef class Supervisor:
    cdef bint has_brakes
    cdef Trip[MAX_TRIPS] trips
    cdef uint64_t count
    cdef Reaction reaction

    cdef void trip(self, const Cycle* cycle, Fault fault, int axis, double value, double limit) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef bint _is_latched(self, const Fault* fault) noexcept nogil
