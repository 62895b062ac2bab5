cimport cython
from libc.stdint cimport uint64_t

from pmctl._ext.cycle cimport Cycle
from pmctl._ext.safety.faults cimport FAULT_COUNT, Fault, Reaction


cdef struct Trip:
    Fault code
    double time
    int axis  # or -1
    double value
    double limit


@cython.final
cdef class Supervisor:
    cdef bint has_brakes
    cdef Trip[<int>FAULT_COUNT] trips
    cdef uint64_t count
    cdef uint64_t latched  # a bit for each code
    cdef Reaction reaction

    cdef void trip(self, const Cycle* cycle, Fault code, int axis, double value, double limit) noexcept nogil
    cdef void clear(self) noexcept nogil
