"""Passes values between the loop and Python where only the newest matter. The loop never waits."""
cimport cython
cimport numpy as cnp

from pmctl._ext.realtime.atomic cimport acquire, fence, release

import numpy as np

cnp.import_array()

cdef uint64_t TORN = 1


@cython.final
cdef class SeqLock:
    """A sequence lock with one writer. The version is odd during a write, so a reader detects a torn copy."""

    def __init__(self, int size):
        self.size, self._memory = size, np.full(2 * size, 0.0)
        self.values = <double*>cnp.PyArray_DATA(self._memory)
        self.copy = self.values + size

    def post(self, values):
        cdef const double[::1] given = np.ascontiguousarray(values, dtype=float).reshape(self.size)
        append(self.begin_write(), &given[0], self.size)
        self.end_write()

    def latest(self):
        """For any Python thread."""
        values = np.empty(self.size)
        while self._copy_to(<double*>cnp.PyArray_DATA(values)) == TORN:
            pass
        return values

    cdef double* begin_write(self) noexcept nogil:
        """Where to write, until `end_write`."""
        release(&self.version, self.version + 1)
        fence()
        return self.values

    cdef void end_write(self) noexcept nogil:
        release(&self.version, self.version + 1)

    cdef bint has_update(self) noexcept nogil:
        return acquire(&self.version) != self.fetched

    cdef const double* fetch(self) noexcept nogil:
        """For one reader: NULL unless there is something new and whole."""
        cdef uint64_t version = self._copy_to(self.copy) if self.has_update() else TORN
        if version == TORN:
            return NULL
        self.fetched = version
        return self.copy

    cdef uint64_t _copy_to(self, double* out) noexcept nogil:
        cdef uint64_t version = acquire(&self.version)
        append(out, self.values, self.size)
        fence()
        return version if version % 2 == 0 and version == acquire(&self.version) else TORN


@cython.final
cdef class RampedParameter:
    """Values that Python sets, and that the loop approaches linearly, so that no force jumps."""

    def __init__(self, values, double ramp_time):
        if len(values) > MAX_RAMPED_VALUES:
            raise ValueError(f"a ramped parameter takes at most {MAX_RAMPED_VALUES} values")
        self.seqlock, self.ramp_time = SeqLock(len(values)), ramp_time
        for k, value in enumerate(values):
            self.value[k] = value

    def set(self, values):
        self.seqlock.post(values)

    cdef bint advance(self, double dt) noexcept nogil:
        """Whether `value` has changed."""
        cdef const double* update = self.seqlock.fetch()
        cdef int k
        if update:
            append(self.target, update, self.seqlock.size)
            self.time_left = max(self.ramp_time, dt)
        if self.time_left <= 0.0:
            return False
        cdef double remaining = max(0.0, 1.0 - dt / self.time_left)
        for k in range(self.seqlock.size):
            self.value[k] = self.target[k] + remaining * (self.value[k] - self.target[k])
        self.time_left -= dt
        return True
