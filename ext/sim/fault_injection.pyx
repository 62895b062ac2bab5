"""What a simulated rig meets: its hard stops and switches, a push, and mishaps."""
cimport cython
from libc.math cimport NAN, isnan, sqrt

from pmctl._bridge.backend cimport ESTOP_SWITCH, HOME_SWITCH
from pmctl._ext.math.linalg cimport inner

MISHAPS = (
    "jam", "collision", "reversed_motor", "reversed_encoder", "encoder_jump", "frozen_encoder",
    "emergency_stop", "dead_switch", "stuck_switch", "swapped_motors", "swapped_encoders",
)

# Contacts are damped springs. These are their natural frequencies, in rad/s.
cdef double HARD = 1000.0, OBSTACLE = 300.0


@cython.final
cdef class Hazards:
    """Its time counts from the first enabling."""

    def __init__(self, Axes axes not None, mountings):
        self.axes = axes
        for i, (stops, mass, mark, offset) in enumerate(mountings):
            self.mountings[i] = Mounting(stops[0], stops[1], mass, NAN if mark is None else mark, offset)

    def add_mishap(self, kind, int axis, double begins, double ends, double size):
        if self.count == MAX_MISHAPS or not 0 <= axis < self.axes.count:
            raise ValueError("there is no room for this mishap")
        cdef Mishap* mishap = &self.mishaps[self.count]
        mishap.kind, mishap.axis, mishap.size = MISHAPS.index(kind), axis, size
        mishap.begins, mishap.ends, mishap.has_begun = begins, ends, False
        self.count += 1

    def clear_mishaps(self):
        self.count = 0

    def set_push(self, wrench, double begins, double ends):
        self.wrench, self.push_begins, self.push_ends = list(wrench), begins, ends

    cdef const double* push(self) noexcept nogil:
        return &self.wrench[0] if self.push_begins <= self.time < self.push_ends else NULL

    cdef void act(self, const double* q, const double* qd, double* force) noexcept nogil:
        """Turn the motors' forces into what the actuators feel."""
        cdef Mounting* at
        cdef int i
        for i in range(self.count):
            if self._is_active(&self.mishaps[i]):
                if not self.mishaps[i].has_begun:
                    self._begin(&self.mishaps[i], q, qd)
                _miswire(&self.mishaps[i], self.axes.count, force)
        for i in range(self.count):
            if self._is_active(&self.mishaps[i]):
                self._obstruct(&self.mishaps[i], q, qd, force)
        for i in range(self.axes.count):
            at = &self.mountings[i]
            if q[i] > at.highest_stop:
                force[i] -= at.mass * max(0.0, _rebound(HARD, q[i] - at.highest_stop, qd[i]))
            if q[i] < at.lowest_stop:
                force[i] += at.mass * max(0.0, _rebound(HARD, at.lowest_stop - q[i], -qd[i]))

    cdef double reading(self, int i, const double* joints) noexcept nogil:
        cdef const Mishap* mishap
        cdef double q = joints[i]
        cdef int k, after, other
        for k in range(self.count):
            mishap = &self.mishaps[k]
            after = (mishap.axis + 1) % self.axes.count
            if not self._is_active(mishap):
                continue
            if mishap.kind == ENCODER_JUMP and i == mishap.axis:
                q += mishap.size * self.axes.each[i].max_following_error
            elif not mishap.has_begun:
                continue
            elif mishap.kind == SWAPPED_ENCODERS and (i == mishap.axis or i == after):
                other = mishap.axis + after - i
                q = mishap.anchor[i] + joints[other] - mishap.anchor[other]
            elif mishap.kind == FROZEN_ENCODER and i == mishap.axis:
                q = mishap.anchor[i]
            elif mishap.kind == REVERSED_ENCODER and i == mishap.axis:
                q = 2.0 * mishap.anchor[i] - q
        return q + self.mountings[i].offset

    cdef int switches(self, int i, double q) noexcept nogil:
        """A home switch stays closed from its place to the nearer end."""
        cdef Mounting* at = &self.mountings[i]
        cdef const Mishap* mishap
        cdef bint closed = (q - at.mark) * (2.0 * at.mark - at.lowest_stop - at.highest_stop) >= 0.0
        cdef bint is_stopped = False
        cdef int k
        closed &= not isnan(at.mark)
        for k in range(self.count):
            mishap = &self.mishaps[k]
            if self._is_active(mishap):
                is_stopped |= mishap.kind == EMERGENCY_STOP
                if mishap.axis == i and (mishap.kind == DEAD_SWITCH or mishap.kind == STUCK_SWITCH):
                    closed = mishap.kind == STUCK_SWITCH
        return HOME_SWITCH * closed | ESTOP_SWITCH * is_stopped

    cdef bint _is_active(self, const Mishap* mishap) noexcept nogil:
        return mishap.begins <= self.time < mishap.ends

    cdef void _begin(self, Mishap* mishap, const double* q, const double* qd) noexcept nogil:
        cdef double speed = sqrt(inner(qd, qd, self.axes.count))
        cdef int i
        mishap.has_begun = True
        for i in range(self.axes.count):
            mishap.anchor[i], mishap.normal[i] = q[i], qd[i] / speed if speed else 0.0

    cdef void _obstruct(self, const Mishap* mishap, const double* q, const double* qd,
                        double* force) noexcept nogil:
        """A jam holds one actuator. A collision is a wall across the way that the rig was going."""
        cdef double depth = 0.0
        cdef int i = mishap.axis
        if mishap.kind == JAM:
            force[i] -= self.mountings[i].mass * _rebound(HARD, q[i] - mishap.anchor[i], qd[i])
        elif mishap.kind == COLLISION:
            for i in range(self.axes.count):
                depth += mishap.normal[i] * (q[i] - mishap.anchor[i])
            if depth > 0.0:
                depth = max(0.0, _rebound(OBSTACLE, depth, inner(mishap.normal, qd, self.axes.count)))
                for i in range(self.axes.count):
                    force[i] -= self.mountings[i].mass * mishap.normal[i] * depth


cdef inline void _miswire(const Mishap* mishap, int count, double* force) noexcept nogil:
    cdef int i = mishap.axis, after = (i + 1) % count
    if mishap.kind == SWAPPED_MOTORS:
        force[i], force[after] = force[after], force[i]
    elif mishap.kind == REVERSED_MOTOR:
        force[i] = -force[i]


cdef inline double _rebound(double frequency, double depth, double rate) noexcept nogil:
    return frequency * (frequency * depth + rate)
