"""A run's statistics, in constant memory. They count every cycle, even those that the log loses."""
cimport cython
from libc.math cimport fabs, frexp, isfinite, ldexp


cdef inline int _bucket_of(double seconds) noexcept nogil:
    cdef int exponent
    cdef double mantissa = frexp(1e9 * seconds, &exponent)  # in [0.5, 1)
    return min(max((exponent - 1) * STEPS + <int>((2.0 * mantissa - 1.0) * STEPS), 0), BUCKETS - 1)


@cython.final
cdef class Histogram:
    """Durations in buckets less than 1 % wide."""

    cdef void add(self, double seconds) noexcept nogil:
        self.counts[_bucket_of(seconds)] += 1
        self.total += 1
        self.largest = max(self.largest, seconds)

    def split(self, edges):
        """The counts below the first edge, between each two, and from the last on. Edges are in seconds."""
        firsts = [0, *[_bucket_of(edge) for edge in edges], BUCKETS]
        return [sum([self.counts[k] for k in range(low, high)]) for low, high in zip(firsts, firsts[1:])]

    def quantile(self, double fraction):
        """In seconds: the upper edge of the bucket that holds it, or zero below a nanosecond."""
        cdef uint64_t seen = self.counts[0]
        cdef int bucket = 0
        while seen < fraction * self.total and bucket < BUCKETS - 1:
            bucket += 1
            seen += self.counts[bucket]
        if fraction == 1.0:
            return self.largest
        if bucket == 0:
            return 0.0
        return min(self.largest, 1e-9 * ldexp(1.0 + (bucket % STEPS + 1.0) / STEPS, bucket // STEPS))


@cython.final
cdef class CycleStatistics:
    def __init__(self, int actuators):
        self.actuators = actuators
        self.lateness, self.compute, self.link = Histogram(), Histogram(), Histogram()

    @property
    def mean_squared_error(self):
        return [self._squared_error[i] / (self.tracked or 1) for i in range(self.actuators)]

    @property
    def largest_error(self):
        return [self._largest_error[i] for i in range(self.actuators)]

    @property
    def peak_force(self):
        return [self._peak_force[i] for i in range(self.actuators)]

    cdef void add(self, const Cycle* cycle) noexcept nogil:
        self.cycles += 1
        self.missed += cycle.missed
        self.tracked += cycle.tracked
        self.saturated += cycle.saturated
        self.lateness.add(cycle.lateness)
        self.compute.add(cycle.compute)
        self.link.add(cycle.link)
        cdef double error
        cdef int i
        for i in range(self.actuators):
            error = fabs(cycle.q_reference[i] - cycle.feedback.q[i])
            if cycle.tracked and isfinite(error * error):
                self._squared_error[i] += error * error
                self._largest_error[i] = max(self._largest_error[i], error)
            if isfinite(cycle.feedback.tau[i]):
                self._peak_force[i] = max(self._peak_force[i], fabs(cycle.feedback.tau[i]))
