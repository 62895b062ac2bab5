"""Each cycle as one row of doubles: a lock-free ring for the log, and the newest row for live state."""
cimport cython
cimport numpy as cnp
from libc.string cimport memcpy

from pmctl._ext.atomic cimport acquire, fence, release

import numpy as np

cnp.import_array()

# A row, in the order that `record` fills it.
SCALARS = ("t", "state", "tracked", "missed", "lateness", "compute", "singularity_margin")
PER_COORDINATE = ("pose_reference", "pose")
PER_ACTUATOR = (
    "q_reference", "qd_reference", "q", "qd", "tau", "q_command", "qd_command", "tau_command", "age",
    "switches",
)

STATE_NAMES = ("holding", "moving", "stopping", "fault")


@cython.final
cdef class Recorder:
    """When the ring is full, new rows are dropped and counted. With no capacity there is no ring."""

    def __init__(self, int dof, int actuators, uint64_t capacity):
        self.dof, self.actuators, self.capacity = dof, actuators, capacity
        self.width = len(SCALARS) + dof * len(PER_COORDINATE) + actuators * len(PER_ACTUATOR)
        self._rows = np.full((capacity + 1, self.width), 0.0)  # written to now, so the loop meets no new page
        self.ring = <double*>cnp.PyArray_DATA(self._rows)
        self.newest = self.ring + capacity * self.width

    def drain(self, uint64_t most):
        """Take the oldest rows from the ring. For one thread only."""
        cdef uint64_t count = min(most, acquire(&self.written) - self.drained)
        rows = self._rows[(self.drained + np.arange(count, dtype=np.int64)) % (self.capacity or 1)]
        release(&self.drained, self.drained + count)
        return rows

    def latest(self):
        """The newest row, whole: the version is odd while the loop writes it."""
        row = np.empty(self.width)
        cdef uint64_t before
        while True:
            before = acquire(&self.version)
            memcpy(cnp.PyArray_DATA(row), self.newest, self.width * sizeof(double))
            fence()
            if before % 2 == 0 and before == acquire(&self.version):
                return row

    cdef bint has_room(self) noexcept nogil:
        return self.capacity == 0 or self.written - acquire(&self.drained) < self.capacity

    cdef void record(self, const Cycle* cycle) noexcept nogil:
        cdef double[7] scalars = [
            cycle.t, <int>cycle.state, cycle.tracked, cycle.missed, cycle.lateness, cycle.compute,
            cycle.margin,
        ]
        release(&self.version, self.version + 1)
        fence()
        cdef double* at = _append(self.newest, scalars, 7)
        at = _append(at, cycle.reference.pose, self.dof)
        at = _append(at, cycle.pose, self.dof)
        at = _append(at, cycle.q_reference, self.actuators)
        at = _append(at, cycle.qd_reference, self.actuators)
        at = _append(at, cycle.feedback.q, self.actuators)
        at = _append(at, cycle.feedback.qd, self.actuators)
        at = _append(at, cycle.feedback.tau, self.actuators)
        at = _append(at, cycle.command.q, self.actuators)
        at = _append(at, cycle.command.qd, self.actuators)
        at = _append(at, cycle.command.tau, self.actuators)
        at = _append(at, cycle.feedback.age, self.actuators)
        _append(at, cycle.feedback.switches, self.actuators)
        release(&self.version, self.version + 1)

        if not self.has_room():
            self.lost += 1
        elif self.capacity:
            _append(self.ring + self.written % self.capacity * self.width, self.newest, self.width)
            release(&self.written, self.written + 1)


cdef inline double* _append(double* at, const double* values, int count) noexcept nogil:
    memcpy(at, values, count * sizeof(double))
    return at + count
