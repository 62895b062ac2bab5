cimport cython
from libc.stdint cimport uint64_t

from pmctl._ext.cycle cimport Cycle


@cython.final
cdef class Recorder:
    cdef int dof, actuators, width
    cdef readonly uint64_t capacity, lost
    cdef object _rows
    cdef double* ring
    cdef double* newest
    cdef uint64_t written, version  # written by the loop
    cdef uint64_t drained           # written by Python

    cdef bint has_room(self) noexcept nogil
    cdef void record(self, const Cycle* cycle) noexcept nogil
