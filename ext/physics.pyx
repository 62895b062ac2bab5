"""A mechanism that obeys its forward dynamics, with friction, current loops and encoders."""
cimport cython
from libc.math cimport expm1, fabs, nearbyint

from pmctl._bridge.axes cimport MAX_AXES, Axes, Axis, clamp, friction, from_motor, to_motor
from pmctl._bridge.plant cimport Plant
from pmctl._ext.hazards cimport Hazards
from pmctl._ext.linalg cimport Row
from pmctl._ext.mailbox cimport append
from pmctl._ext.mechanism cimport Mechanism
from pmctl._ext.model cimport OK, Evaluation, Model


@cython.final
cdef class Physics(Plant):
    """`mechanism` and `axes` are the truth, which the controller's model only approximates.

    It starts at rest at `pose`, on a support that goes `lift_time` after the first step. With none, its
    motors bear its weight from the start.
    """

    cdef readonly Hazards hazards
    cdef Model model
    cdef Axes axes
    cdef bint has_brakes, has_started
    cdef double current_lag, speed_lag, lift_time, held_for
    cdef Row pose, velocity, acceleration
    cdef double[MAX_AXES] armature, q

    def __init__(self, Mechanism mechanism not None, Axes axes not None, Hazards hazards not None, pose,
                 settings, double lift_time):
        self.model, self.axes, self.hazards = mechanism.model, axes, hazards
        self.current_lag, self.speed_lag = settings.current_lag, settings.speed_lag
        self.has_brakes, self.lift_time, self.held_for = settings.brakes, lift_time, lift_time
        still = [0.0] * self.model.dof
        q, weight = mechanism.inverse_kinematics(pose), mechanism.inverse_dynamics(pose, still, still)
        for k in range(self.model.dof):
            self.pose[k] = pose[k]
        for i in range(axes.count):
            self.armature[i], self.q[i] = axes.each[i].armature, q[i]
        self.stand(0.0)
        for i in range(0 if lift_time else axes.count):
            self.sensed.tau[i] = weight[i]

    @property
    def true_pose(self):
        return [self.pose[k] for k in range(self.model.dof)]

    @property
    def readings(self):
        return [self.sensed.q[i] for i in range(self.axes.count)]

    cdef void step(self, double h, const double* demand) noexcept nogil:
        if self.broken:
            return
        self.has_started = True

        # The current closes this share of its gap by the step's end, and this share on average.
        cdef double at_end = _settled(h, self.current_lag)
        cdef double on_average = 1.0 - at_end * self.current_lag / h
        cdef double[MAX_AXES] force
        cdef double gap, most
        cdef int i
        for i in range(self.axes.count):
            most = self.axes.each[i].max_force
            gap = clamp(demand[i], -most, most) - self.sensed.tau[i]
            force[i] = self.sensed.tau[i] + on_average * gap
            self.sensed.tau[i] += at_end * gap
        if self.held_for > 0.5 * h:
            self.held_for -= h
        else:
            self.broken = not self._integrate(h, force)
        self.hazards.time += h
        self._sense(h)

    cdef bint stands_unpowered(self) noexcept nogil:
        return self.has_brakes or self.broken or not self.has_started

    cdef void stand(self, double span) noexcept nogil:
        cdef int i
        self.hazards.time += span * self.has_started
        self.held_for = self.lift_time
        self._sense(1.0)
        for i in range(self.model.dof):
            self.velocity[i] = self.acceleration[i] = 0.0
        for i in range(self.axes.count):
            self.sensed.qd[i] = self.sensed.tau[i] = 0.0

    cdef bint _integrate(self, double h, double* force) noexcept nogil:
        """Leapfrog, of second order with one evaluation of the dynamics: drift, kick, drift."""
        cdef Row midway_velocity
        cdef Evaluation e
        cdef int i, k
        for k in range(self.model.dof):
            self.pose[k] += 0.5 * h * self.velocity[k]
            midway_velocity[k] = self.velocity[k] + 0.5 * h * self.acceleration[k]
        if self.model.bias(self.pose, midway_velocity, self.hazards.push(), &e) != OK:
            return False
        self.hazards.act(e.q, e.qd, force)
        for i in range(self.axes.count):
            force[i] -= friction(&self.axes.each[i], e.qd[i])
        if self.model.accelerate(self.pose, &e, force, self.armature, self.acceleration) != OK:
            return False
        for k in range(self.model.dof):
            self.velocity[k] += h * self.acceleration[k]
            self.pose[k] += 0.5 * h * self.velocity[k]
        if self.model.kinematics(self.pose, NULL, &e) != OK:
            return False
        append(self.q, e.q, self.axes.count)
        return True

    cdef void _sense(self, double h) noexcept nogil:
        """A drive knows only its encoder, and estimates speed from the counts."""
        cdef double reading, blend = _settled(h, self.speed_lag)
        cdef int i
        for i in range(self.axes.count):
            reading = _quantized(&self.axes.each[i], self.hazards.reading(i, self.q[i]))
            self.sensed.qd[i] += blend * ((reading - self.sensed.q[i]) / h - self.sensed.qd[i])
            self.sensed.q[i] = self.sensed.reading[i] = reading
            self.sensed.switches[i] = self.hazards.switches(i, self.q[i])


cdef inline double _settled(double h, double time_constant) noexcept nogil:
    """The share of its gap that a first-order lag closes in h seconds."""
    return -expm1(-h / time_constant) if time_constant > 0.0 else 1.0


cdef inline double _quantized(const Axis* axis, double q) noexcept nogil:
    """The encoder counts whole steps from the motor's zero."""
    cdef double step = fabs(axis.ratio) * axis.encoder_step
    return from_motor(axis, step * nearbyint(to_motor(axis, q) / step)) if step > 0.0 else q
