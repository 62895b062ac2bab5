"""The simulated rig as a backend: ideal drives with their own servo loops, and no protocol."""
cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes, servo_force
from pmctl._bridge.backend cimport Backend, Command, Feedback
from pmctl._bridge.plant cimport Plant, next_step


cdef enum:
    IN_FLIGHT = 32  # commands on their way; more than any delay in cycles

cdef double MAX_CATCH_UP = 1.0  # s simulated after a longer stall; by then the rig stands
cdef double SAME_TIME = 1e-9    # s


@cython.final
cdef class SimulatedRig(Backend):
    """A drive carries its setpoint on at the commanded speed between commands. After `watchdog` seconds
    without one, it servos to a standstill."""

    cdef readonly Plant plant
    cdef Axes axes
    cdef double watchdog, time
    cdef bint is_on, has_time
    cdef double[MAX_AXES] encoder_error

    cdef Command[IN_FLIGHT] commands
    cdef double[IN_FLIGHT] due
    cdef long active, sent

    def __init__(self, Plant plant not None, Axes axes not None, *, delay, watchdog):
        self.plant, self.axes = plant, axes
        self.delay, self.watchdog = delay, watchdog
        for i in range(axes.count):
            self.commands[0].q[i], self.commands[0].tau[i] = plant.sensed.q[i], plant.sensed.tau[i]
        self.commands[0].servo = self.is_on = True

    def misreport(self, int axis, double error):
        """From now on, add `error` to the position that one drive reports to the host."""
        if not 0 <= axis < self.axes.count:
            raise IndexError(axis)
        self.encoder_error[axis] = error

    cdef bint powered(self) noexcept nogil:
        return self.is_on

    cdef void switch_off(self) noexcept nogil:
        self.is_on = False

    cdef void write(self, double t, const Command* command) noexcept nogil:
        self.sent += 1
        self.commands[self.sent % IN_FLIGHT] = command[0]
        self.due[self.sent % IN_FLIGHT] = t + self.delay

    cdef bint read(self, double t, Feedback* feedback) noexcept nogil:
        if not self.has_time:
            self.time, self.due[0], self.has_time = t, t, True
        while self.active < self.sent and self.due[(self.active + 1) % IN_FLIGHT] < t - SAME_TIME:
            self._run_until(self.due[(self.active + 1) % IN_FLIGHT])
            self.active += 1
        self._run_until(t)

        cdef int i
        feedback[0] = self.plant.sensed
        for i in range(self.axes.count):
            feedback.q[i] += self.encoder_error[i]
        return not self.plant.broken

    cdef void _run_until(self, double t) noexcept nogil:
        cdef double end = min(t, self.time + MAX_CATCH_UP), h = next_step(end - self.time)
        cdef double[MAX_AXES] demand
        while h > 0.0 and not (self.plant.is_held(self.is_on) or self.plant.broken):
            self._drive(demand)
            self.plant.step(h, demand)
            self.time += h
            h = next_step(end - self.time)
        if self.plant.is_held(self.is_on):
            self.plant.hold(t - self.time)
        self.time = t

    cdef void _drive(self, double* demand) noexcept nogil:
        """One tick of every drive."""
        cdef Command* command = &self.commands[self.active % IN_FLIGHT]
        cdef Feedback* sensed = &self.plant.sensed
        cdef double age = self.time - self.due[self.active % IN_FLIGHT]
        cdef bint silent = age > self.watchdog
        cdef int i
        for i in range(self.axes.count):
            demand[i] = command.tau[i] * self.is_on
            if self.is_on and (command.servo or silent):
                demand[i] += servo_force(
                    &self.axes.each[i],
                    command.q[i] + command.qd[i] * min(age, self.watchdog) - sensed.q[i],
                    (0.0 if silent else command.qd[i]) - sensed.qd[i],
                )
