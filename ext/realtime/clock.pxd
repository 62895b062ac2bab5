from libc.stdint cimport int64_t


cdef class Clock:
    cdef readonly bint is_virtual

    cdef int64_t now(self) noexcept nogil
    cdef int64_t wait_until(self, int64_t deadline) noexcept nogil
