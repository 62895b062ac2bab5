"""The simulated rig: drives with their own servo loops, on a mechanism that obeys its forward dynamics."""
cimport cython
from libc.math cimport ceil, expm1, fabs, nearbyint

from pmctl._bridge.axes cimport (
    MAX_AXES, Axes, Axis, clamp, friction, from_motor, servo_force, to_motor,
)
from pmctl._bridge.backend cimport Backend, Command, Feedback
from pmctl._ext.linalg cimport Row
from pmctl._ext.mechanism cimport Mechanism
from pmctl._ext.model cimport OK, Evaluation, Model


cdef enum:
    IN_FLIGHT = 32  # commands on their way; more than any delay in cycles

cdef double MAX_STEP = 125e-6     # s: the drives' loops run at 8 kHz or more
cdef double MAX_CATCH_UP = 1.0    # s simulated after a longer stall; by then the rig stands
cdef double SAME_TIME = 1e-9      # s


@cython.final
cdef class SimulatedRig(Backend):
    """`mechanism` and `axes` are the truth, which the controller's model only approximates.

    The rig starts at rest at `pose`, with its drives bearing its weight. A drive carries its setpoint on at
    the commanded speed between commands. After `watchdog` seconds without one, it servos to a standstill.
    """

    cdef Model model
    cdef Axes axes
    cdef double current_lag, speed_lag, watchdog, time
    cdef bint broken

    cdef Row pose, velocity, acceleration
    cdef Feedback sensed  # its `tau` is the force that the motors really apply
    cdef double[MAX_AXES] armature, encoder_error

    cdef Command[IN_FLIGHT] commands
    cdef double[IN_FLIGHT] due
    cdef long active, sent

    def __init__(self, Mechanism mechanism not None, Axes axes not None, pose, *, delay, current_lag,
                 speed_lag, watchdog):
        self.model, self.axes = mechanism.model, axes
        self.delay, self.watchdog = delay, watchdog
        self.current_lag, self.speed_lag = current_lag, speed_lag
        still = [0.0] * self.model.dof
        q, weight = mechanism.inverse_kinematics(pose), mechanism.inverse_dynamics(pose, still, still)
        for k in range(self.model.dof):
            self.pose[k] = pose[k]
        for i in range(axes.count):
            self.armature[i] = axes.each[i].armature
            self.commands[0].q[i] = self.sensed.q[i] = _quantized(&axes.each[i], q[i])
            self.commands[0].tau[i] = self.sensed.tau[i] = weight[i]
        self.commands[0].servo = True

    @property
    def true_pose(self):
        return [self.pose[k] for k in range(self.model.dof)]

    def misreport(self, int axis, double error):
        """From now on, add `error` to the position that one drive reports to the host."""
        if not 0 <= axis < self.axes.count:
            raise IndexError(axis)
        self.encoder_error[axis] = error

    cdef void write(self, double t, const Command* command) noexcept nogil:
        self.sent += 1
        self.commands[self.sent % IN_FLIGHT] = command[0]
        self.due[self.sent % IN_FLIGHT] = t + self.delay

    cdef bint read(self, double t, Feedback* feedback) noexcept nogil:
        while self.active < self.sent and self.due[(self.active + 1) % IN_FLIGHT] < t - SAME_TIME:
            self._run_until(self.due[(self.active + 1) % IN_FLIGHT])
            self.active += 1
        self._run_until(t)

        cdef int i
        for i in range(self.axes.count):
            feedback.q[i] = self.sensed.q[i] + self.encoder_error[i]
            feedback.qd[i], feedback.tau[i] = self.sensed.qd[i], self.sensed.tau[i]
        return not self.broken

    cdef void _run_until(self, double t) noexcept nogil:
        cdef double span = min(t - self.time, MAX_CATCH_UP)
        cdef long steps = <long>ceil((span - SAME_TIME) / MAX_STEP)
        cdef double[MAX_AXES] force
        while steps > 0 and not self.broken:
            self._drive(span / steps, force)
            self.broken = not (self._integrate(span / steps, force) and self._sense(span / steps))
            self.time += span / steps
            span -= span / steps
            steps -= 1
        self.time = t

    cdef void _drive(self, double h, double* force) noexcept nogil:
        """One tick of every drive. Gives the mean force over the step."""
        cdef Command* command = &self.commands[self.active % IN_FLIGHT]
        cdef double age = self.time - self.due[self.active % IN_FLIGHT]
        cdef bint silent = age > self.watchdog

        # The current closes this share of its gap by the step's end, and this share on average.
        cdef double at_end = _settled(h, self.current_lag)
        cdef double on_average = 1.0 - at_end * self.current_lag / h
        cdef double demand, gap
        cdef Axis* axis
        cdef int i
        for i in range(self.axes.count):
            axis, demand = &self.axes.each[i], command.tau[i]
            if command.servo or silent:
                demand += servo_force(
                    axis,
                    command.q[i] + command.qd[i] * min(age, self.watchdog) - self.sensed.q[i],
                    (0.0 if silent else command.qd[i]) - self.sensed.qd[i],
                )
            gap = clamp(demand, -axis.max_force, axis.max_force) - self.sensed.tau[i]
            force[i] = self.sensed.tau[i] + on_average * gap
            self.sensed.tau[i] += at_end * gap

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
