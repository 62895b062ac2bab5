"""The latch: every fault since the last reset, and the strongest reaction that they call for."""
cimport cython

from pmctl._ext.realtime.atomic cimport acquire, release
from pmctl._ext.safety.faults cimport BRAKE, CARRY_ON, HALT, RELIEVE, SLOW_DOWN, SWITCH_OFF

from pmctl._ext.safety.faults import FAULTS

cdef Reaction[<int>FAULT_COUNT] REACTIONS = [FAULTS[code].reaction for code in range(<int>FAULT_COUNT)]


@cython.final
cdef class Supervisor:
    """Each fault is recorded when it first trips."""

    def __init__(self, bint has_brakes):
        self.has_brakes = has_brakes

    @property
    def faults(self):
        """In order of time: (row of FAULTS, time, index of the actuator or None, value, limit)."""
        return [
            (FAULTS[each.code], each.time, each.axis if each.axis >= 0 else None, each.value, each.limit)
            for each in self.trips[:acquire(&self.count)]
        ]

    @property
    def has_fault(self):
        return acquire(&self.count) > 0

    @property
    def switched_off(self):
        return self.reaction == SWITCH_OFF

    cdef void trip(self, const Cycle* cycle, Fault code, int axis, double value, double limit) noexcept nogil:
        cdef Reaction reaction = REACTIONS[<int>code]
        if reaction == RELIEVE:  # at rest it is a load that pushes, and giving way would drop it
            reaction = HALT if cycle.qd_reference[axis] != 0.0 else SLOW_DOWN
        elif reaction == BRAKE:
            reaction = SWITCH_OFF if self.has_brakes else HALT
        if reaction > self.reaction:
            self.reaction = reaction
        if not self.latched >> <int>code & 1:
            self.latched |= <uint64_t>1 << <int>code
            self.trips[self.count] = Trip(code, cycle.t, axis, value, limit)
            release(&self.count, self.count + 1)

    cdef void clear(self) noexcept nogil:
        self.reaction, self.latched = CARRY_ON, 0
        release(&self.count, 0)
