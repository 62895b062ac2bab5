"""Each cycle as one row of doubles: a lock-free ring for the log, and the newest row for live state."""
cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from pmctl._ext.cycle cimport FAULT
from pmctl._ext.realtime.atomic cimport acquire, fence, release
from pmctl._ext.realtime.seqlock cimport append

import numpy as np

cnp.import_array()

# A row, in the order that `record` fills it.
SCALARS = ("t", "state", "tracked", "missed", "lateness", "compute", "singularity_margin")
PER_COORDINATE = ("pose_reference", "pose")
PER_ACTUATOR = (
    "q_reference", "qd_reference", "q", "qd", "tau", "q_command", "qd_command", "tau_command", "age",
    "switches",
)
WRENCH = ("fx", "fy", "fz", "mx", "my", "mz")
TRUE_POSE = "true_pose"  # only of a simulated rig


@cython.final
cdef class Recorder:
    """When the ring is full, the oldest rows are lost and counted, but never those that led to a fault.

    With no capacity there is no ring.
    """

    def __init__(self, int dof, int actuators, uint64_t capacity, bint has_true_pose):
        self.dof, self.actuators, self.capacity = dof, actuators, capacity
        self.width = len(SCALARS) + dof * len(PER_COORDINATE) + actuators * len(PER_ACTUATOR) + len(WRENCH)
        self.has_true_pose = has_true_pose
        self.width += dof * has_true_pose
        self._rows = np.full((capacity, self.width), 0.0)  # written to now, so the loop meets no new page
        self.ring = <double*>cnp.PyArray_DATA(self._rows)
        self.newest = SeqLock(self.width)

    @property
    def lost(self):
        return self.refused + self.overwritten

    def drain(self, int64_t most):
        """Take the oldest rows from the ring. For one thread only."""
        cdef int64_t capacity = self.capacity, drained = self.drained, written = acquire(&self.written)
        cdef int64_t first = max(drained, written - capacity), end = min(written, first + most)
        rows = self._rows[np.arange(first, end) % (self.capacity or 1)]
        fence()

        # The loop may have come round meanwhile.
        cdef int64_t intact = min(end, max(first, <int64_t>acquire(&self.begun) - capacity))
        self.overwritten += intact - drained
        release(&self.drained, end)
        return rows[intact - first:]

    def latest(self):
        return self.newest.latest()

    cdef bint has_room(self) noexcept nogil:
        return self.capacity == 0 or self.written - acquire(&self.drained) < self.capacity

    cdef void record(self, const Cycle* cycle) noexcept nogil:
        cdef double[7] scalars = [
            cycle.t, <int>cycle.state, cycle.tracked, cycle.missed, cycle.lateness, cycle.compute,
            cycle.margin,
        ]
        cdef double* at = append(self.newest.begin_write(), scalars, 7)
        at = append(at, cycle.reference.pose, self.dof)
        at = append(at, cycle.pose, self.dof)
        at = append(at, cycle.q_reference, self.actuators)
        at = append(at, cycle.qd_reference, self.actuators)
        at = append(at, cycle.feedback.q, self.actuators)
        at = append(at, cycle.feedback.qd, self.actuators)
        at = append(at, cycle.feedback.tau, self.actuators)
        at = append(at, cycle.command.q, self.actuators)
        at = append(at, cycle.command.qd, self.actuators)
        at = append(at, cycle.command.tau, self.actuators)
        at = append(at, cycle.feedback.age, self.actuators)
        at = append(at, cycle.feedback.switches, self.actuators)
        at = append(at, cycle.wrench, 6)
        append(at, cycle.true_pose, self.dof * self.has_true_pose)
        self.newest.end_write()
        if self.capacity:
            self._keep(cycle.state == FAULT)

    cdef void _keep(self, bint in_fault) noexcept nogil:
        if in_fault and not self.in_fault and acquire(&self.drained) >= self.kept_until:
            self.kept_from = self.written - min(self.written, self.capacity // 2)
            self.kept_until = self.written + 1
        self.in_fault = in_fault
        if not self.has_room() and self.kept_from <= self.written - self.capacity < self.kept_until:
            self.refused += 1
            return
        release(&self.begun, self.written + 1)
        fence()
        append(self.ring + self.written % self.capacity * self.width, self.newest.values, self.width)
        release(&self.written, self.begun)
