"""Homing, in actuator coordinates, since the pose is not known yet. All limbs take each leg together."""
cimport cython
from libc.math cimport M_PI, NAN, copysign, cos, fabs, isnan, sin

from pmctl._bridge.axes cimport Axis, clamp
from pmctl._bridge.backend cimport HOME_SWITCH, limit_switch
from pmctl._ext.safety.faults cimport HOME_BLOCKED, HOME_STUCK, HOME_TIMEOUT, HOME_UNREACHED

cdef double LONGEST = 1.1         # of the travel: the longest way to a switch or a stop
cdef double CREEPING = 0.1        # of the homing speed
cdef double CLEARANCE = 0.1       # of the back-off: how far to go on once a switch has opened
cdef double ACCELERATION = 0.1    # of max_acceleration
cdef double PRESSED_FOR = 0.02    # s
cdef double SHORTEST_ENTRY = 0.2  # s


@cython.final
cdef class Homing:
    """An actuator's q is its drive's reading plus its `offset`."""

    def __init__(self, Supervisor supervisor not None, Axes axes not None, settings, marks, double period):
        self.supervisor, self.axes, self.period, self.leg = supervisor, axes, period, ARRIVED
        self.has_switches = settings.method == "switch"
        self.speed, self.force = settings.speed, settings.force
        self.back_off, self.timeout = settings.back_off, settings.timeout
        for i, mark in enumerate(marks):
            self.seekers[i].mark = mark
            self.seekers[i].heading = 1.0 if 2 * mark > axes.each[i].lowest + axes.each[i].highest else -1.0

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
            self.entry_q[i], self.seekers[i].end = entry.q[i], entry.end[i]
        if entry.seeks:
            self.first_leg = LEAVE if self.has_switches else SEEK
        else:
            self.first_leg = ENTER if entry.moves else ARRIVED

    cdef void start(self) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            self.seekers[i].q, self.seekers[i].qd = self.entry_q[i], 0.0
            if self.first_leg < ENTER:
                self.offset[i] = 0.0
        self.time = 0.0
        self._begin(self.first_leg)

    cdef bint is_located(self) noexcept nogil:
        return self.leg >= ENTER

    cdef void correct(self, Cycle* cycle) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            cycle.feedback.q[i] += self.offset[i]

    cdef void advance(self, Cycle* cycle) noexcept nogil:
        """Move each seeker's setpoint on."""
        cdef Seeker* seeker
        cdef double most, before
        cdef bint all_wait = True
        cdef int i, slowest = 0
        if self.leg == ENTER:
            self._enter(cycle.dt)
            return

        for i in range(self.axes.count):
            seeker, most = &self.seekers[i], ACCELERATION * self.axes.each[i].max_acceleration * self.period
            before = seeker.qd
            seeker.qd += clamp(self._wanted_speed(cycle, i) - before, -most, most)
            seeker.q += before * cycle.dt
            if not seeker.waits or seeker.qd:
                all_wait, slowest = False, i
        self.time += cycle.dt
        if self.time > self.timeout:
            self.supervisor.trip(cycle, HOME_TIMEOUT, slowest, self.time, self.timeout)
        elif all_wait and self.has_switches and self.leg != CREEP:
            self._begin(<Leg>(self.leg + 1))
        elif all_wait:
            self._locate(cycle)

    cdef void _begin(self, Leg leg) noexcept nogil:
        cdef Seeker* seeker
        cdef double speed
        cdef int i
        self.leg, self.entering = leg, SHORTEST_ENTRY
        for i in range(self.axes.count):
            seeker, speed = &self.seekers[i], self.speed * self.axes.each[i].max_speed
            seeker.start, seeker.opened, seeker.pressed, seeker.waits = seeker.q, NAN, 0.0, False
            self.entering = max(self.entering, 2.0 * fabs(seeker.end - seeker.q) / speed)
        if leg == ENTER:
            self.time = 0.0

    cdef double _wanted_speed(self, const Cycle* cycle, int i) noexcept nogil:
        cdef Seeker* seeker = &self.seekers[i]
        cdef Axis* axis = &self.axes.each[i]
        if seeker.waits:
            return 0.0
        cdef bint leaves = self.leg == LEAVE or self.leg == LEAVE_AGAIN
        cdef double span = axis.highest - axis.lowest, gone = fabs(seeker.q - seeker.start)
        cdef double speed = seeker.heading * self.speed * axis.max_speed
        speed *= -1.0 if leaves else CREEPING if self.leg == CREEP else 1.0
        cdef int bits = HOME_SWITCH | limit_switch(axis.ratio * seeker.heading)
        cdef bint closed = self.has_switches and <int>cycle.feedback.switches[i] & bits
        cdef double most = span * (LONGEST if self.leg == SEEK else self.back_off * (1 if leaves else 2))

        if self._meets_resistance(cycle, i, speed):
            if self.has_switches:
                most = self.force * axis.max_force
                self.supervisor.trip(cycle, HOME_BLOCKED, i, fabs(cycle.feedback.tau[i]), most)
            seeker.q = seeker.found = cycle.feedback.q[i]
            seeker.qd, seeker.waits = 0.0, True
        elif closed and not leaves:
            seeker.found, seeker.waits = cycle.feedback.q[i], True
        elif leaves and not closed:
            if isnan(seeker.opened):
                seeker.opened = seeker.q
            seeker.waits = gone == 0.0 or fabs(seeker.q - seeker.opened) > CLEARANCE * most
        elif gone > most:
            self.supervisor.trip(cycle, HOME_STUCK if leaves else HOME_UNREACHED, i, gone, most)
        return 0.0 if seeker.waits else speed

    cdef bint _meets_resistance(self, const Cycle* cycle, int i, double speed) noexcept nogil:
        cdef Seeker* seeker = &self.seekers[i]
        cdef double most = self.force * self.axes.each[i].max_force
        cdef bint pushes = copysign(1.0, speed) * cycle.feedback.tau[i] > most
        cdef bint stands = cycle.feedback.qd[i] / speed < 0.5
        seeker.pressed = seeker.pressed + self.period if pushes and stands else 0.0
        return seeker.pressed >= max(PRESSED_FOR, 2.0 * self.period)

    cdef void _locate(self, Cycle* cycle) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            self.offset[i] = self.seekers[i].mark - self.seekers[i].found
            self.seekers[i].q += self.offset[i]
        self.correct(cycle)
        self._begin(ENTER)

    cdef void _enter(self, double dt) noexcept nogil:
        """A cycloid, the same for all, so that they keep in step."""
        self.time = min(self.time + dt, self.entering)
        cdef double angle = 2.0 * M_PI * self.time / self.entering
        cdef Seeker* seeker
        cdef int i
        for i in range(self.axes.count):
            seeker = &self.seekers[i]
            seeker.q = seeker.start + (seeker.end - seeker.start) * (angle - sin(angle)) / (2.0 * M_PI)
            seeker.qd = (seeker.end - seeker.start) * (1.0 - cos(angle)) / self.entering
        if self.time == self.entering:
            self.leg = ARRIVED
