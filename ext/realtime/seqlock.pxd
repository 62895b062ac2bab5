cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef enum:
    MAX_RAMPED_VALUES = 32


@cython.final
cdef class SeqLock:
    cdef readonly int size
    cdef object _memory
    cdef double* values
    cdef double* copy
    cdef uint64_t version, fetched

    cdef double* begin_write(self) noexcept nogil
    cdef void end_write(self) noexcept nogil
    cdef bint has_update(self) noexcept nogil
    cdef const double* fetch(self) noexcept nogil
    cdef uint64_t _copy_to(self, double* out) noexcept nogil


@cython.final
cdef class RampedParameter:
    cdef SeqLock seqlock
    cdef double[MAX_RAMPED_VALUES] value, target
    cdef double ramp_time, time_left

    cdef bint advance(self, double dt) noexcept nogil


cdef inline double* append(double* at, const double* values, int count) noexcept nogil:
    memcpy(at, values, count * sizeof(double))
    return at + count
