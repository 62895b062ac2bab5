"""What a simulated rig meets: its hard stops and switches, an external push, and injected faults."""
cimport cython
from libc.math cimport NAN, isnan, sqrt

from pmctl._bridge.backend cimport ESTOP_SWITCH, HOME_SWITCH
from pmctl._ext.math.linalg cimport inner

INJECTED_FAULTS = (
    "jam", "collision", "reversed_motor", "reversed_encoder", "encoder_jump", "frozen_encoder",
    "emergency_stop", "dead_switch", "stuck_switch", "swapped_motors", "swapped_encoders",
)

# Contacts are damped springs. These are their natural frequencies, in rad/s.
cdef double HARD = 1000.0, OBSTACLE = 300.0


@cython.final
cdef class FaultInjector:
    """Its time counts from the first enabling."""

    def __init__(self, Axes axes not None, mountings):
        self.axes = axes
        for i, (stops, mass, home, offset) in enumerate(mountings):
            self.mountings[i] = Mounting(stops[0], stops[1], mass, NAN if home is None else home, offset)

    def inject(self, kind, int axis, double begins, double ends, double size):
        if self.count == MAX_INJECTIONS or not 0 <= axis < self.axes.count:
            raise ValueError("there is no room for this fault")
        cdef Injection* fault = &self.faults[self.count]
        fault.kind, fault.axis, fault.size = INJECTED_FAULTS.index(kind), axis, size
        fault.begins, fault.ends, fault.has_begun = begins, ends, False
        self.count += 1

    def clear(self):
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
            if self._is_active(&self.faults[i]):
                if not self.faults[i].has_begun:
                    self._begin(&self.faults[i], q, qd)
                _miswire(&self.faults[i], self.axes.count, force)
        for i in range(self.count):
            if self._is_active(&self.faults[i]):
                self._obstruct(&self.faults[i], q, qd, force)
        for i in range(self.axes.count):
            at = &self.mountings[i]
            if q[i] > at.highest_stop:
                force[i] -= at.mass * max(0.0, _contact_acceleration(HARD, q[i] - at.highest_stop, qd[i]))
            if q[i] < at.lowest_stop:
                force[i] += at.mass * max(0.0, _contact_acceleration(HARD, at.lowest_stop - q[i], -qd[i]))

    cdef double reading(self, int i, const double* joints) noexcept nogil:
        cdef const Injection* fault
        cdef double q = joints[i]
        cdef int k, after, other
        for k in range(self.count):
            fault = &self.faults[k]
            after = (fault.axis + 1) % self.axes.count
            if not self._is_active(fault):
                continue
            if fault.kind == ENCODER_JUMP and i == fault.axis:
                q += fault.size * self.axes.each[i].max_following_error
            elif not fault.has_begun:
                continue
            elif fault.kind == SWAPPED_ENCODERS and (i == fault.axis or i == after):
                other = fault.axis + after - i
                q = fault.start_q[i] + joints[other] - fault.start_q[other]
            elif fault.kind == FROZEN_ENCODER and i == fault.axis:
                q = fault.start_q[i]
            elif fault.kind == REVERSED_ENCODER and i == fault.axis:
                q = 2.0 * fault.start_q[i] - q
        return q + self.mountings[i].offset

    cdef int switches(self, int i, double q) noexcept nogil:
        """A home switch stays closed from its place to the nearer end."""
        cdef Mounting* at = &self.mountings[i]
        cdef const Injection* fault
        cdef bint closed = (q - at.home) * (2.0 * at.home - at.lowest_stop - at.highest_stop) >= 0.0
        cdef bint is_stopped = False
        cdef int k
        closed &= not isnan(at.home)
        for k in range(self.count):
            fault = &self.faults[k]
            if self._is_active(fault):
                is_stopped |= fault.kind == EMERGENCY_STOP
                if fault.axis == i and (fault.kind == DEAD_SWITCH or fault.kind == STUCK_SWITCH):
                    closed = fault.kind == STUCK_SWITCH
        return HOME_SWITCH * closed | ESTOP_SWITCH * is_stopped

    cdef bint _is_active(self, const Injection* fault) noexcept nogil:
        return fault.begins <= self.time < fault.ends

    cdef void _begin(self, Injection* fault, const double* q, const double* qd) noexcept nogil:
        cdef double speed = sqrt(inner(qd, qd, self.axes.count))
        cdef int i
        fault.has_begun = True
        for i in range(self.axes.count):
            fault.start_q[i], fault.normal[i] = q[i], qd[i] / speed if speed else 0.0

    cdef void _obstruct(self, const Injection* fault, const double* q, const double* qd,
                        double* force) noexcept nogil:
        """A jam holds one actuator. A collision is a wall across the way that the rig was going."""
        cdef double depth = 0.0
        cdef int i = fault.axis
        if fault.kind == JAM:
            force[i] -= self.mountings[i].mass * _contact_acceleration(HARD, q[i] - fault.start_q[i], qd[i])
        elif fault.kind == COLLISION:
            for i in range(self.axes.count):
                depth += fault.normal[i] * (q[i] - fault.start_q[i])
            if depth > 0.0:
                depth = max(
                    0.0, _contact_acceleration(OBSTACLE, depth, inner(fault.normal, qd, self.axes.count))
                )
                for i in range(self.axes.count):
                    force[i] -= self.mountings[i].mass * fault.normal[i] * depth


cdef inline void _miswire(const Injection* fault, int count, double* force) noexcept nogil:
    cdef int i = fault.axis, after = (i + 1) % count
    if fault.kind == SWAPPED_MOTORS:
        force[i], force[after] = force[after], force[i]
    elif fault.kind == REVERSED_MOTOR:
        force[i] = -force[i]


cdef inline double _contact_acceleration(double frequency, double depth, double rate) noexcept nogil:
    """A spring and damper per unit mass: w^2 depth + w rate."""
    return frequency * (frequency * depth + rate)
