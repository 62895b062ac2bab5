"""A mechanism that obeys its forward dynamics, with friction, current loops and encoders."""
cimport cython
from libc.math cimport expm1, fabs, nearbyint

from pmctl._bridge.axes cimport MAX_AXES, Axes, Axis, clamp, friction, from_motor, to_motor
from pmctl._bridge.plant cimport Plant
from pmctl._ext.linalg cimport Row
from pmctl._ext.mechanism cimport Mechanism
from pmctl._ext.model cimport OK, Evaluation, Model


@cython.final
cdef class Physics(Plant):
    """`mechanism` and `axes` are the truth, which the controller's model only approximates.

    It starts at rest at `pose`, with its motors bearing its weight.
    """

    cdef Model model
    cdef Axes axes
    cdef double current_lag, speed_lag
    cdef Row pose, velocity, acceleration
    cdef double[MAX_AXES] armature

    def __init__(self, Mechanism mechanism not None, Axes axes not None, pose, *, current_lag, speed_lag):
        self.model, self.axes = mechanism.model, axes
        self.current_lag, self.speed_lag = current_lag, speed_lag
        still = [0.0] * self.model.dof
        q, weight = mechanism.inverse_kinematics(pose), mechanism.inverse_dynamics(pose, still, still)
        for k in range(self.model.dof):
            self.pose[k] = pose[k]
        for i in range(axes.count):
            self.armature[i] = axes.each[i].armature
            self.sensed.q[i], self.sensed.tau[i] = _quantized(&axes.each[i], q[i]), weight[i]

    @property
    def true_pose(self):
        return [self.pose[k] for k in range(self.model.dof)]

    cdef void step(self, double h, const double* demand) noexcept nogil:
        if self.broken:
            return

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
        self.broken = not (self._integrate(h, force) and self._sense(h))

    cdef void brake(self) noexcept nogil:
        cdef int i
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
        if self.model.bias(self.pose, midway_velocity, NULL, &e) != OK:
            return False
        for i in range(self.axes.count):
            force[i] -= friction(&self.axes.each[i], e.qd[i])
        if self.model.accelerate(self.pose, &e, force, self.armature, self.acceleration) != OK:
            return False
        for k in range(self.model.dof):
            self.velocity[k] += h * self.acceleration[k]
            self.pose[k] += 0.5 * h * self.velocity[k]
        return True

    cdef bint _sense(self, double h) noexcept nogil:
        """A drive knows only its encoder, and estimates speed from the counts."""
        cdef Evaluation e
        cdef double reading, blend = _settled(h, self.speed_lag)
        cdef int i
        if self.model.kinematics(self.pose, NULL, &e) != OK:
            return False
        for i in range(self.axes.count):
            reading = _quantized(&self.axes.each[i], e.q[i])
            self.sensed.qd[i] += blend * ((reading - self.sensed.q[i]) / h - self.sensed.qd[i])
            self.sensed.q[i] = reading
        return True


cdef inline double _settled(double h, double time_constant) noexcept nogil:
    """The share of its gap that a first-order lag closes in h seconds."""
    return -expm1(-h / time_constant) if time_constant > 0.0 else 1.0


cdef inline double _quantized(const Axis* axis, double q) noexcept nogil:
    """The encoder counts whole steps from the motor's zero."""
    cdef double step = fabs(axis.ratio) * axis.encoder_step
    return from_motor(axis, step * nearbyint(to_motor(axis, q) / step)) if step > 0.0 else q
