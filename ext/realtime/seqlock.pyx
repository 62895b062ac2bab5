"""Numbers that pass between the loop and Python, where only the newest count. The loop never waits."""
cimport cython
cimport numpy as cnp

from pmctl._ext.realtime.atomic cimport acquire, fence, release

import numpy as np

cnp.import_array()

cdef uint64_t TORN = 1


@cython.final
cdef class Mailbox:
    """It has one writer. The version is odd while that writes, so a reader can tell a torn copy."""

    def __init__(self, int size):
        self.size, self._memory = size, np.full(2 * size, 0.0)
        self.values = <double*>cnp.PyArray_DATA(self._memory)
        self.copy = self.values + size

    def post(self, values):
        cdef const double[::1] given = np.ascontiguousarray(values, dtype=float).reshape(self.size)
        append(self.open(), &given[0], self.size)
        self.seal()

    def latest(self):
        """For any Python thread."""
        values = np.empty(self.size)
        while self._copy_to(<double*>cnp.PyArray_DATA(values)) == TORN:
            pass
        return values

    cdef double* open(self) noexcept nogil:
        """Where to write, until `seal`."""
        release(&self.version, self.version + 1)
        fence()
        return self.values

    cdef void seal(self) noexcept nogil:
        release(&self.version, self.version + 1)

    cdef bint has_news(self) noexcept nogil:
        return acquire(&self.version) != self.fetched

    cdef const double* fetch(self) noexcept nogil:
        """For one reader: NULL unless there is something new and whole."""
        cdef uint64_t version = self._copy_to(self.copy) if self.has_news() else TORN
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
cdef class Dial:
    """Settings that Python changes and the loop glides to, so that no force jumps."""

    def __init__(self, values, double glide_time):
        if len(values) > DIAL_SIZE:
            raise ValueError(f"a dial takes at most {DIAL_SIZE} values")
        self.mailbox, self.glide_time = Mailbox(len(values)), glide_time
        for k, value in enumerate(values):
            self.now[k] = value

    def set(self, values):
        self.mailbox.post(values)

    cdef bint turn(self, double dt) noexcept nogil:
        """Whether `now` has changed."""
        cdef const double* news = self.mailbox.fetch()
        cdef int k
        if news:
            append(self.goal, news, self.mailbox.size)
            self.time_left = max(self.glide_time, dt)
        if self.time_left <= 0.0:
            return False
        cdef double kept = max(0.0, 1.0 - dt / self.time_left)
        for k in range(self.mailbox.size):
            self.now[k] = self.goal[k] + kept * (self.now[k] - self.goal[k])
        self.time_left -= dt
        return True
