cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef enum:
    DIAL_SIZE = 32


@cython.final
cdef class Mailbox:
    cdef readonly int size
    cdef object _memory
    cdef double* values
    cdef double* copy
    cdef uint64_t version, fetched

    cdef double* open(self) noexcept nogil
    cdef void seal(self) noexcept nogil
    cdef bint has_news(self) noexcept nogil
    cdef const double* fetch(self) noexcept nogil
    cdef uint64_t _copy_to(self, double* out) noexcept nogil


@cython.final
cdef class Dial:
    cdef Mailbox mailbox
    cdef double[DIAL_SIZE] now, goal
    cdef double glide_time, time_left

    cdef bint turn(self, double dt) noexcept nogil


cdef inline double* append(double* at, const double* values, int count) noexcept nogil:
    memcpy(at, values, count * sizeof(double))
    return at + count
