"""Homing, in actuator coordinates, because the pose is not known yet. All actuators share each phase."""
cimport cython
from libc.math cimport M_PI, NAN, copysign, cos, fabs, isnan, sin

from pmctl._bridge.axes cimport Axis, clamp
from pmctl._bridge.backend cimport HOME_SWITCH, limit_switch
from pmctl._ext.safety cimport faults

cdef double MAX_DISTANCE = 1.1    # of the travel: the longest way to a switch or a stop
cdef double CREEP_SPEED = 0.1     # of the homing speed
cdef double CLEARANCE = 0.1       # of the back-off: how far to go on once a switch has opened
cdef double ACCELERATION = 0.1    # of max_acceleration
cdef double BLOCKED_FOR = 0.02    # s
cdef double SHORTEST_ENTRY = 0.2  # s


@cython.final
cdef class Homing:
    """An actuator's q is its drive's reading plus its `offset`."""

    def __init__(self, Supervisor supervisor not None, Axes axes not None, settings, home_positions,
                 double period):
        self.supervisor, self.axes, self.period, self.phase = supervisor, axes, period, ARRIVED
        self.has_switches = settings.method == "switch"
        self.speed, self.force = settings.speed, settings.force
        self.back_off, self.timeout = settings.back_off, settings.timeout
        for i, home in enumerate(home_positions):
            self.states[i].home = home
            self.states[i].direction = 1.0 if 2 * home > axes.each[i].lowest + axes.each[i].highest else -1.0

    @property
    def offsets(self):
        return [self.offset[i] for i in range(self.axes.count)]

    @property
    def has_offsets(self):
        """Whether they have been found."""
        return self.is_located()

    def prepare(self, entry):
        """For the next `start`."""
        for i in range(self.axes.count):
            self.entry_q[i], self.states[i].end = entry.q[i], entry.end[i]
        if entry.seeks:
            self.first_phase = BACK_OFF if self.has_switches else APPROACH
        else:
            self.first_phase = ENTER if entry.moves else ARRIVED

    cdef void start(self) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            self.states[i].q, self.states[i].qd = self.entry_q[i], 0.0
            if self.first_phase < ENTER:
                self.offset[i] = 0.0
        self.time = 0.0
        self._begin(self.first_phase)

    cdef bint is_located(self) noexcept nogil:
        return self.phase >= ENTER

    cdef void correct(self, Cycle* cycle) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            cycle.feedback.q[i] += self.offset[i]

    cdef void advance(self, Cycle* cycle) noexcept nogil:
        """Move each actuator's setpoint on by one cycle."""
        cdef AxisState* state
        cdef double limit, before
        cdef bint all_wait = True
        cdef int i, slowest = 0
        if self.phase == ENTER:
            self._enter(cycle.dt)
            return

        for i in range(self.axes.count):
            state, limit = &self.states[i], ACCELERATION * self.axes.each[i].max_acceleration * self.period
            before = state.qd
            state.qd += clamp(self._target_speed(cycle, i) - before, -limit, limit)
            state.q += before * cycle.dt
            if not state.waits or state.qd:
                all_wait, slowest = False, i
        self.time += cycle.dt
        if self.time > self.timeout:
            self.supervisor.trip(cycle, faults.homing_timeout(), slowest, self.time, self.timeout)
        elif all_wait and self.has_switches and self.phase != CREEP:
            self._begin(<Phase>(self.phase + 1))
        elif all_wait:
            self._locate(cycle)

    cdef void _begin(self, Phase phase) noexcept nogil:
        cdef AxisState* state
        cdef double speed
        cdef int i
        self.phase, self.entry_time = phase, SHORTEST_ENTRY
        for i in range(self.axes.count):
            state, speed = &self.states[i], self.speed * self.axes.each[i].max_speed
            state.start, state.opened, state.blocked_for, state.waits = state.q, NAN, 0.0, False
            self.entry_time = max(self.entry_time, 2.0 * fabs(state.end - state.q) / speed)
        if phase == ENTER:
            self.time = 0.0

    cdef double _target_speed(self, const Cycle* cycle, int i) noexcept nogil:
        cdef AxisState* state = &self.states[i]
        cdef Axis* axis = &self.axes.each[i]
        if state.waits:
            return 0.0
        cdef bint backs_off = self.phase == BACK_OFF or self.phase == BACK_OFF_AGAIN
        cdef double span = axis.highest - axis.lowest, distance = fabs(state.q - state.start)
        cdef double speed = state.direction * self.speed * axis.max_speed
        speed *= -1.0 if backs_off else CREEP_SPEED if self.phase == CREEP else 1.0
        cdef int bits = HOME_SWITCH | limit_switch(axis.ratio * state.direction)
        cdef bint closed = self.has_switches and <int>cycle.feedback.switches[i] & bits
        cdef double limit = span * (
            MAX_DISTANCE if self.phase == APPROACH else self.back_off * (1 if backs_off else 2)
        )

        if self._is_blocked(cycle, i, speed):
            if self.has_switches:
                limit = self.force * axis.max_force
                self.supervisor.trip(cycle, faults.homing_blocked(), i, fabs(cycle.feedback.tau[i]), limit)
            state.q = state.found = cycle.feedback.q[i]
            state.qd, state.waits = 0.0, True
        elif closed and not backs_off:
            state.found, state.waits = cycle.feedback.q[i], True
        elif backs_off and not closed:
            if isnan(state.opened):
                state.opened = state.q
            state.waits = distance == 0.0 or fabs(state.q - state.opened) > CLEARANCE * limit
        elif distance > limit:
            fault = faults.home_switch_stuck() if backs_off else faults.home_not_found()
            self.supervisor.trip(cycle, fault, i, distance, limit)
        return 0.0 if state.waits else speed

    cdef bint _is_blocked(self, const Cycle* cycle, int i, double speed) noexcept nogil:
        cdef AxisState* state = &self.states[i]
        cdef double limit = self.force * self.axes.each[i].max_force
        cdef bint pushes = copysign(1.0, speed) * cycle.feedback.tau[i] > limit
        cdef bint is_stalled = cycle.feedback.qd[i] / speed < 0.5
        state.blocked_for = state.blocked_for + self.period if pushes and is_stalled else 0.0
        return state.blocked_for >= max(BLOCKED_FOR, 2.0 * self.period)

    cdef void _locate(self, Cycle* cycle) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            self.offset[i] = self.states[i].home - self.states[i].found
            self.states[i].q += self.offset[i]
        self.correct(cycle)
        self._begin(ENTER)

    cdef void _enter(self, double dt) noexcept nogil:
        """Move into the travel. All actuators follow the same cycloid, so they stay synchronised."""
        self.time = min(self.time + dt, self.entry_time)
        cdef double angle = 2.0 * M_PI * self.time / self.entry_time
        cdef AxisState* state
        cdef int i
        for i in range(self.axes.count):
            state = &self.states[i]
            state.q = state.start + (state.end - state.start) * (angle - sin(angle)) / (2.0 * M_PI)
            state.qd = (state.end - state.start) * (1.0 - cos(angle)) / self.entry_time
        if self.time == self.entry_time:
            self.phase = ARRIVED
