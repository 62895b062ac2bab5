"""The fault latch: every fault since the last reset, and the strongest reaction that they require."""
cimport cython
from libc.string cimport strcmp

from pmctl._ext.realtime.atomic cimport acquire, release
from pmctl._ext.safety.faults cimport (
    CONTROLLED_STOP, HALT, HALT_IF_MOVING, NO_REACTION, OFF_IF_BRAKED, SWITCH_OFF, describe,
)


@cython.final
cdef class Supervisor:
    """Each fault is recorded when it first trips."""

    def __init__(self, bint has_brakes):
        self.has_brakes = has_brakes

    @property
    def faults(self):
        """In order of time: (FaultKind, time, index of the actuator or None, value, limit)."""
        cdef Trip trip
        found = []
        for k in range(acquire(&self.count)):
            trip = self.trips[k]
            axis = trip.axis if trip.axis >= 0 else None
            found.append((describe(trip.fault), trip.time, axis, trip.value, trip.limit))
        return found

    @property
    def has_fault(self):
        return acquire(&self.count) > 0

    @property
    def switched_off(self):
        return self.reaction == SWITCH_OFF

    cdef void trip(self, const Cycle* cycle, Fault fault, int axis, double value,
                   double limit) noexcept nogil:
        """Latch a fault. `axis` is -1 for a fault of the whole rig."""
        cdef Reaction reaction = fault.reaction
        if reaction == HALT_IF_MOVING:  # at rest the cause is a load, and yielding would drop it
            reaction = HALT if cycle.qd_reference[axis] != 0.0 else CONTROLLED_STOP
        elif reaction == OFF_IF_BRAKED:
            reaction = SWITCH_OFF if self.has_brakes else HALT
        if reaction > self.reaction:
            self.reaction = reaction

        if self.count < MAX_TRIPS and not self._is_latched(&fault):
            self.trips[self.count] = Trip(fault, cycle.t, axis, value, limit)
            release(&self.count, self.count + 1)

    cdef void clear(self) noexcept nogil:
        self.reaction = NO_REACTION
        release(&self.count, 0)

    cdef bint _is_latched(self, const Fault* fault) noexcept nogil:
        cdef const Fault* earlier
        cdef uint64_t k
        for k in range(self.count):
            earlier = &self.trips[k].fault
            if strcmp(earlier.name, fault.name) == 0 and strcmp(earlier.message, fault.message) == 0:
                return True
        return False
