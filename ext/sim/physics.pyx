"""A simulated mechanism, with friction, current loops and encoders. Each step integrates

    (M + J^T A J) a = J^T (tau - friction - A J' v) + J_tip^T W - C v - G

A holds the rotors' inertias, and W is an external push. The force tau follows the demand with a first-order
lag.
"""
cimport cython
from libc.math cimport expm1, fabs, nearbyint

from pmctl._bridge.axes cimport Axis, clamp, friction, from_motor, to_motor
from pmctl._ext.sim.stiction cimport shaft_position, static_friction

cdef double STRIBECK = 0.002  # of max_speed
cdef double STILL = 0.002     # of max_speed
cdef double STILL_FOR = 0.1   # s: then the rig is at rest


@cython.final
cdef class Physics(Plant):
    """`bodies` and `axes` are the truth, which the controller's model only approximates.

    It starts at rest, on a support that goes `lift_time` after the first step. With none, its motors bear
    its `weight` from the start. Its brakes stop it `brake_delay` after a drive has gone off.
    """

    def __init__(self, Integrator bodies not None, Axes axes not None, FaultInjector injector not None,
                 weight, settings, double lift_time):
        self.bodies, self.axes, self.injector = bodies, axes, injector
        self.current_lag, self.speed_lag = settings.current_lag, settings.speed_lag
        self.has_brakes, self.brake_delay = settings.brakes, settings.brake_delay
        self.lift_time = self.held_for = lift_time
        for i in range(axes.count):
            self.shafts[i] = Stiction(
                settings.breakaway * axes.each[i].max_force, injector.mountings[i].mass,
                STRIBECK * axes.each[i].max_speed, bodies.q[i], 0.0,
            )
        self.hold(0.0)
        for i in range(0 if lift_time else axes.count):
            self.sensed.tau[i] = weight[i]

    @property
    def true_pose(self):
        cdef double[MAX_AXES] pose
        return [pose[k] for k in range(self.bodies.read_pose(pose))]

    @property
    def readings(self):
        return [self.sensed.q[i] for i in range(self.axes.count)]

    cdef void step(self, double h, const double* demand) noexcept nogil:
        if self.broken:
            return
        self.has_started = True
        self.unpowered_for = 0.0 if self.is_powered else self.unpowered_for + h

        # The current closes this fraction of its gap by the step's end, and this fraction on average.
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
            self.held_for = 0.0
            self.broken = not self._integrate(h, force)
        self.injector.time += h
        self._sense(h)

    cdef bint is_held(self, bint is_powered) noexcept nogil:
        self.is_powered = is_powered
        if is_powered:
            return False
        cdef bint is_braked = self.held_for > 1e-9 or self.unpowered_for > self.brake_delay - 1e-9
        return (self.has_brakes and is_braked) or self.broken or not self.has_started

    cdef bint is_at_rest(self) noexcept nogil:
        return self.still_for >= STILL_FOR or self.broken

    cdef void hold(self, double span) noexcept nogil:
        cdef int i
        self.injector.time += span * self.has_started
        self.held_for, self.still_for = self.lift_time, STILL_FOR
        self._sense(1.0)
        self.bodies.halt()
        for i in range(self.axes.count):
            self.sensed.qd[i] = self.sensed.tau[i] = 0.0

    cdef bint _integrate(self, double h, double* force) noexcept nogil:
        cdef double[MAX_AXES] q, qd
        cdef int i
        if not self.bodies.predict(h, self.injector.push(), q, qd):
            return False
        self.injector.act(q, qd, force)
        self.still_for = 0.0 if self.is_powered else self.still_for + h
        for i in range(self.axes.count):
            force[i] -= friction(&self.axes.each[i], qd[i])
            if self.shafts[i].breakaway:
                force[i] -= static_friction(&self.shafts[i], q[i], qd[i])
            if fabs(qd[i]) > STILL * self.axes.each[i].max_speed:
                self.still_for = 0.0
        return self.bodies.advance(h, force, self.injector.push())

    cdef void _sense(self, double h) noexcept nogil:
        """A drive knows only its encoder, and estimates speed from the counts."""
        cdef double reading, blend = _settled(h, self.speed_lag)
        cdef double[MAX_AXES] q
        cdef int i
        for i in range(self.axes.count):
            q[i] = shaft_position(&self.shafts[i], self.bodies.q[i])
        for i in range(self.axes.count):
            reading = _quantized(&self.axes.each[i], self.injector.reading(i, q))
            self.sensed.qd[i] += blend * ((reading - self.sensed.q[i]) / h - self.sensed.qd[i])
            self.sensed.q[i] = self.sensed.reading[i] = reading
            self.sensed.switches[i] = self.injector.switches(i, self.bodies.q[i])


cdef inline double _settled(double h, double time_constant) noexcept nogil:
    """The fraction of its gap that a first-order lag closes in h seconds."""
    return -expm1(-h / time_constant) if time_constant > 0.0 else 1.0


cdef inline double _quantized(const Axis* axis, double q) noexcept nogil:
    """The encoder counts whole steps from the motor's zero."""
    cdef double step = fabs(axis.ratio) * axis.encoder_step
    return from_motor(axis, step * nearbyint(to_motor(axis, q) / step)) if step > 0.0 else q
