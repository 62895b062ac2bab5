"""What a simulated rig meets: its hard stops and switches, a push, and one mishap."""
cimport cython
from libc.math cimport NAN, isnan, sqrt

from pmctl._bridge.backend cimport ESTOP_SWITCH, HOME_SWITCH
from pmctl._ext.linalg cimport inner

MISHAPS = (
    "jam", "collision", "reversed_motor", "reversed_encoder", "encoder_jump", "frozen_encoder",
    "emergency_stop", "dead_switch", "stuck_switch", "swapped_motors", "swapped_encoders", None,
)

# Contacts are damped springs. These are their natural frequencies, in rad/s.
cdef double HARD = 1000.0, OBSTACLE = 300.0


@cython.final
cdef class Hazards:
    """Its time counts from the first enabling."""

    def __init__(self, Axes axes not None, mountings):
        self.axes, self.mishap = axes, NOTHING
        for i, (stops, mass, mark, offset) in enumerate(mountings):
            self.mountings[i] = Mounting(stops[0], stops[1], mass, NAN if mark is None else mark, offset)

    def set_mishap(self, kind, int axis, double begins, double ends, double size):
        self.mishap, self.axis, self.size = MISHAPS.index(kind), axis, size
        self.begins, self.ends, self.has_begun = begins, ends, False

    def set_push(self, wrench, double begins, double ends):
        self.wrench, self.push_begins, self.push_ends = list(wrench), begins, ends

    cdef bint strikes(self, Mishap mishap, int axis) noexcept nogil:
        return self.mishap == mishap and self.axis == axis and self.begins <= self.time < self.ends

    cdef const double* push(self) noexcept nogil:
        return &self.wrench[0] if self.push_begins <= self.time < self.push_ends else NULL

    cdef void act(self, const double* q, const double* qd, double* force) noexcept nogil:
        """Turn the motors' forces into what the actuators feel."""
        cdef Mounting* at
        cdef double depth = 0.0
        cdef int i
        if not self.has_begun and self.time >= self.begins:
            self._begin(q, qd)
        if self.strikes(SWAPPED_MOTORS, self.axis):
            i = (self.axis + 1) % self.axes.count
            force[i], force[self.axis] = force[self.axis], force[i]
        for i in range(self.axes.count):
            at = &self.mountings[i]
            if self.strikes(REVERSED_MOTOR, i):
                force[i] = -force[i]
            if self.strikes(JAM, i):
                force[i] -= at.mass * _rebound(HARD, q[i] - self.anchor[i], qd[i])
            if q[i] > at.highest_stop:
                force[i] -= at.mass * max(0.0, _rebound(HARD, q[i] - at.highest_stop, qd[i]))
            if q[i] < at.lowest_stop:
                force[i] += at.mass * max(0.0, _rebound(HARD, at.lowest_stop - q[i], -qd[i]))
            depth += self.normal[i] * (q[i] - self.anchor[i])

        # A wall across the way that the rig was going.
        if self.strikes(COLLISION, self.axis) and depth > 0.0:
            depth = max(0.0, _rebound(OBSTACLE, depth, inner(self.normal, qd, self.axes.count)))
            for i in range(self.axes.count):
                force[i] -= self.mountings[i].mass * self.normal[i] * depth

    cdef void _begin(self, const double* q, const double* qd) noexcept nogil:
        cdef double speed = sqrt(inner(qd, qd, self.axes.count))
        cdef int i
        self.has_begun = True
        for i in range(self.axes.count):
            self.anchor[i], self.normal[i] = q[i], qd[i] / speed if speed else 0.0

    cdef double reading(self, int i, const double* joints) noexcept nogil:
        cdef int after = (self.axis + 1) % self.axes.count, other = self.axis + after - i
        cdef double q = joints[i]
        if self.has_begun and self.strikes(SWAPPED_ENCODERS, self.axis) and (i == self.axis or i == after):
            q = self.anchor[i] + joints[other] - self.anchor[other]
        elif self.has_begun and self.strikes(FROZEN_ENCODER, i):
            q = self.anchor[i]
        elif self.has_begun and self.strikes(REVERSED_ENCODER, i):
            q = 2.0 * self.anchor[i] - q
        elif self.strikes(ENCODER_JUMP, i):
            q += self.size * self.axes.each[i].max_following_error
        return q + self.mountings[i].offset

    cdef int switches(self, int i, double q) noexcept nogil:
        """A home switch stays closed from its place to the nearer end."""
        cdef Mounting* at = &self.mountings[i]
        cdef bint closed = (q - at.mark) * (2.0 * at.mark - at.lowest_stop - at.highest_stop) >= 0.0
        closed = (closed and not isnan(at.mark) and not self.strikes(DEAD_SWITCH, i))
        closed |= self.strikes(STUCK_SWITCH, i)
        return HOME_SWITCH * closed | ESTOP_SWITCH * self.strikes(EMERGENCY_STOP, self.axis)


cdef inline double _rebound(double frequency, double depth, double rate) noexcept nogil:
    return frequency * (frequency * depth + rate)
