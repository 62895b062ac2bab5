"""A mechanism that obeys its forward dynamics, with friction, current loops and encoders."""
cimport cython
from libc.math cimport expm1, fabs, nearbyint

from pmctl._bridge.axes cimport MAX_AXES, Axes, Axis, clamp, friction, from_motor, to_motor
from pmctl._bridge.plant cimport Plant
from pmctl._ext.hazards cimport Hazards
from pmctl._ext.integrators.integrator cimport Integrator


@cython.final
cdef class Physics(Plant):
    """`bodies` and `axes` are the truth, which the controller's model only approximates.

    It starts at rest, on a support that goes `lift_time` after the first step. With none, its motors bear
    its `weight` from the start.
    """

    cdef readonly Hazards hazards
    cdef Integrator bodies
    cdef Axes axes
    cdef bint has_brakes, has_started
    cdef double current_lag, speed_lag, lift_time, held_for

    def __init__(self, Integrator bodies not None, Axes axes not None, Hazards hazards not None, weight,
                 settings, double lift_time):
        self.bodies, self.axes, self.hazards = bodies, axes, hazards
        self.current_lag, self.speed_lag = settings.current_lag, settings.speed_lag
        self.has_brakes, self.lift_time, self.held_for = settings.brakes, lift_time, lift_time
        self.stand(0.0)
        for i in range(0 if lift_time else axes.count):
            self.sensed.tau[i] = weight[i]

    @property
    def true_pose(self):
        return self.bodies.pose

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
        self.bodies.halt()
        for i in range(self.axes.count):
            self.sensed.qd[i] = self.sensed.tau[i] = 0.0

    cdef bint _integrate(self, double h, double* force) noexcept nogil:
        cdef double[MAX_AXES] q, qd
        cdef int i
        if not self.bodies.predict(h, self.hazards.push(), q, qd):
            return False
        self.hazards.act(q, qd, force)
        for i in range(self.axes.count):
            force[i] -= friction(&self.axes.each[i], qd[i])
        return self.bodies.advance(h, force, self.hazards.push())

    cdef void _sense(self, double h) noexcept nogil:
        """A drive knows only its encoder, and estimates speed from the counts."""
        cdef double reading, blend = _settled(h, self.speed_lag)
        cdef int i
        for i in range(self.axes.count):
            reading = _quantized(&self.axes.each[i], self.hazards.reading(i, self.bodies.q))
            self.sensed.qd[i] += blend * ((reading - self.sensed.q[i]) / h - self.sensed.qd[i])
            self.sensed.q[i] = self.sensed.reading[i] = reading
            self.sensed.switches[i] = self.hazards.switches(i, self.bodies.q[i])


cdef inline double _settled(double h, double time_constant) noexcept nogil:
    """The share of its gap that a first-order lag closes in h seconds."""
    return -expm1(-h / time_constant) if time_constant > 0.0 else 1.0


cdef inline double _quantized(const Axis* axis, double q) noexcept nogil:
    """The encoder counts whole steps from the motor's zero."""
    cdef double step = fabs(axis.ratio) * axis.encoder_step
    return from_motor(axis, step * nearbyint(to_motor(axis, q) / step)) if step > 0.0 else q
