"""The state machine, and the latch that holds the first fault. docs/safety.md draws it."""
cimport cython

from pmctl._ext.atomic cimport acquire, release
from pmctl._ext.cycle cimport DISABLED, FAULT, HOLDING, HOMING, MOVING, STOPPING, State

STATE_NAMES = ("holding", "moving", "stopping", "fault", "disabled", "homing")

# Each fault's name, with its variety after a slash, and what the rig does about it.
FAULTS = {
    "": CARRY_ON,
    "non_finite": SLOW_DOWN,
    "encoder_jump": SWITCH_OFF,
    "frozen_encoder": SWITCH_OFF,
    "travel_limit": SLOW_DOWN,
    "limit_switch": HALT,
    "speed_limit": SLOW_DOWN,
    "force_limit/peak": RELIEVE,
    "force_limit/saturation": RELIEVE,
    "overload": SLOW_DOWN,
    "following_error": RELIEVE,
    "singularity": SLOW_DOWN,
    "assembly_mode": HALT,
    "kinematics": HALT,
    "disagreement": HALT,
    "stall": HALT,
    "stall/behind": HALT,
    "overrun": SLOW_DOWN,
    "emergency_stop": SWITCH_OFF,
    "link": HALT,
    "drive": HALT,
    "backend": HALT,
    "non_finite/command": SLOW_DOWN,
    "control_law/failed": SLOW_DOWN,
    "control_law/late": SLOW_DOWN,
    "homing/unreached": HALT,
    "homing/stuck": HALT,
    "homing/blocked": HALT,
    "homing/timeout": HALT,
}
cdef Reaction[<int>FAULT_COUNT] REACTIONS = list(FAULTS.values())


cdef State _next(State state, const Situation* now) noexcept nogil:
    """Every transition but those into `fault`, which a trip makes, and out of it, which only a reset does."""
    if state == FAULT or not now.powered:
        return DISABLED
    if now.letting_go:
        return STOPPING
    if state == DISABLED:
        return HOLDING if now.homed else HOMING
    if state == HOMING and now.homed:
        return HOLDING
    if state == HOLDING and now.moving:
        return MOVING
    if state == MOVING and now.slowing:
        return STOPPING
    if state == STOPPING and now.moving and not now.slowing:
        return MOVING
    if (state == MOVING or state == STOPPING) and not now.moving:
        return HOLDING
    return state


@cython.final
cdef class Supervisor:
    """Later faults leave the first one's report as it is, but can call for a stronger reaction."""

    @property
    def fault(self):
        """None, or (key in FAULTS, time, index of the actuator or None, value, limit)."""
        code = acquire(&self.code)
        if code == NO_FAULT:
            return None
        return list(FAULTS)[code], self.time, self.axis if self.axis >= 0 else None, self.value, self.limit

    @property
    def switched_off(self):
        return self.reaction == SWITCH_OFF

    cdef void trip(self, const Cycle* cycle, Fault code, int axis, double value, double limit) noexcept nogil:
        cdef Reaction reaction = REACTIONS[<int>code]
        if reaction == RELIEVE:  # at rest it is a load that pushes, and giving way would drop it
            reaction = HALT if cycle.qd_reference[axis] != 0.0 else SLOW_DOWN
        self.escalate(reaction)
        if self.code == NO_FAULT:
            self.time, self.axis, self.value, self.limit = cycle.t, axis, value, limit
            release(&self.code, code)

    cdef void escalate(self, Reaction reaction) noexcept nogil:
        if reaction > self.reaction:
            self.reaction = reaction

    cdef void clear(self) noexcept nogil:
        self.reaction = CARRY_ON
        release(&self.code, NO_FAULT)

    cdef void update(self, Cycle* cycle, Situation now) noexcept nogil:
        if self.code != NO_FAULT:
            cycle.state = FAULT
            return
        while _next(cycle.state, &now) != cycle.state:
            cycle.state = _next(cycle.state, &now)
