# Counters shared between the loop and other threads. Each has one writer, unless all use `increment`.
from libc.stdint cimport uint64_t


cdef extern from *:
    """
    #define pmctl_acquire(counter) __atomic_load_n(counter, __ATOMIC_ACQUIRE)
    #define pmctl_release(counter, value) __atomic_store_n(counter, value, __ATOMIC_RELEASE)
    #define pmctl_increment(counter) __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED)
    #define pmctl_fence() __atomic_thread_fence(__ATOMIC_ACQ_REL)
    """
    uint64_t acquire "pmctl_acquire" (const uint64_t* counter) noexcept nogil
    void release "pmctl_release" (uint64_t* counter, uint64_t value) noexcept nogil
    uint64_t increment "pmctl_increment" (uint64_t* counter) noexcept nogil  # returns the old value
    void fence "pmctl_fence" () noexcept nogil
