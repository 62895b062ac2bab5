cimport cython
from libc.stdint cimport uint64_t

from pmctl._ext.cycle cimport Cycle
from pmctl._ext.realtime.seqlock cimport SeqLock


@cython.final
cdef class Recorder:
    cdef int dof, actuators, width
    cdef readonly bint has_true_pose
    cdef readonly uint64_t capacity
    cdef object _rows
    cdef double* ring
    cdef SeqLock newest
    cdef uint64_t begun, written, refused  # written by the loop
    cdef uint64_t kept_from, kept_until    # the rows that led to the last fault
    cdef bint in_fault
    cdef uint64_t drained, overwritten     # written by Python

    cdef bint has_room(self) noexcept nogil
    cdef void record(self, const Cycle* cycle) noexcept nogil
    cdef void _keep(self, bint in_fault) noexcept nogil
