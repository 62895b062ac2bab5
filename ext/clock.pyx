"""One loop, two clocks. Times are in nanoseconds."""
cimport cython

from pmctl._ext.system cimport monotonic_ns, sleep_until_ns


cdef class Clock:
    cdef int64_t now(self) noexcept nogil:
        return 0

    cdef int64_t wait_until(self, int64_t deadline) noexcept nogil:
        """Returns the time of waking."""
        return deadline


@cython.final
cdef class MonotonicClock(Clock):
    """Sleeps until shortly before each deadline, then spins: a wake-up alone is tens of microseconds late."""

    cdef int64_t spin

    def __init__(self, double period):
        # Spinning for most of the period would meet the kernel's throttle on real-time threads.
        self.spin = <int64_t>(1e9 * min(100e-6, 0.4 * period))

    cdef int64_t now(self) noexcept nogil:
        return monotonic_ns()

    cdef int64_t wait_until(self, int64_t deadline) noexcept nogil:
        sleep_until_ns(deadline - self.spin)
        cdef int64_t now = monotonic_ns()
        while now < deadline:
            now = monotonic_ns()
        return now


@cython.final
cdef class VirtualClock(Clock):
    """Jumps to each deadline, so that a run is fast and repeats to the bit."""

    cdef int64_t time, stall
    cdef object companion

    def __init__(self, companion=None):
        """`companion` is called in each wait with the seconds that pass, so that an emulator keeps step."""
        self.is_virtual, self.companion = True, companion

    def stall_next(self, double seconds):
        """Wake late from the next wait."""
        self.stall = round(1e9 * seconds)

    cdef int64_t now(self) noexcept nogil:
        return self.time

    cdef int64_t wait_until(self, int64_t deadline) noexcept nogil:
        cdef int64_t before = self.time
        self.time, self.stall = deadline + self.stall, 0
        if self.companion is not None:
            with gil:
                self.companion(1e-9 * (self.time - before))
        return self.time
