from libc.stdint cimport int64_t


cdef int64_t monotonic_ns() noexcept nogil
cdef void sleep_until_ns(int64_t deadline) noexcept nogil
