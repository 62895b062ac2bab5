"""One loop, two clocks. Times are in nanoseconds."""
cimport cython

from pmctl._ext.realtime.system cimport monotonic_ns, sleep_until_ns

MOST_SPIN = 0.4  # of the period: spinning all the time would meet the kernel's throttle on real-time threads

# A processor that expects a long sleep may take milliseconds to wake: it powers down, or if it is virtual,
# its host gives it away. So the end of each wait is cut into naps.
cdef int64_t NAP = 100_000, NAPPING = 5_000_000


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
        self.spin = <int64_t>(1e9 * min(100e-6, MOST_SPIN * period))

    cdef int64_t now(self) noexcept nogil:
        return monotonic_ns()

    cdef int64_t wait_until(self, int64_t deadline) noexcept nogil:
        cdef int64_t waking = deadline - self.spin
        sleep_until_ns(waking - NAPPING)
        cdef int64_t now = monotonic_ns()
        while now < waking:
            sleep_until_ns(min(waking, now + NAP))
            now = monotonic_ns()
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
