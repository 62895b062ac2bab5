cimport cython
from libc.stdint cimport uint64_t

from pmctl._ext.cycle cimport Cycle


cdef enum Fault:  # in the order of FAULTS
    NO_FAULT = 0
    NON_FINITE
    ENCODER_JUMP
    FROZEN_ENCODER
    TRAVEL_LIMIT
    LIMIT_SWITCH
    SPEED_LIMIT
    PEAK_FORCE
    SATURATION
    OVERLOAD
    FOLLOWING_ERROR
    SINGULARITY
    ASSEMBLY_MODE
    KINEMATICS
    DISAGREEMENT
    STALL
    BEHIND
    OVERRUN
    EMERGENCY_STOP
    LINK
    DRIVE
    BACKEND
    LAW_OUTPUT
    LAW_FAILED
    LAW_LATE
    HOME_UNREACHED
    HOME_STUCK
    HOME_BLOCKED
    HOME_TIMEOUT
    FAULT_COUNT


cdef enum Reaction:  # in rising order
    CARRY_ON
    SLOW_DOWN   # along the path, and hold
    RELIEVE     # HALT if the reference is moving, since the rig is held back; else SLOW_DOWN
    HALT        # each actuator holds where it is
    SWITCH_OFF  # holding would do harm


cdef struct Situation:
    bint powered
    bint homed
    bint moving
    bint slowing
    bint letting_go


@cython.final
cdef class Supervisor:
    cdef uint64_t code
    cdef int axis
    cdef double time, value, limit
    cdef Reaction reaction

    cdef void trip(self, const Cycle* cycle, Fault code, int axis, double value, double limit) noexcept nogil
    cdef void escalate(self, Reaction reaction) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef void update(self, Cycle* cycle, Situation now) noexcept nogil
