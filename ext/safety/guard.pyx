"""The last step before the drives: whatever was computed, the command is finite and within limits."""
cimport cython
from libc.math cimport fabs, isfinite

from pmctl._bridge.axes cimport Axis, clamp
from pmctl._ext.safety cimport faults

cdef double PLANNED_SPEED = 1.001  # times max_speed: preflight's samples may miss the very peak
cdef double SATURATED = 0.99       # times max_force


@cython.final
cdef class Guard:
    def __init__(self, Supervisor supervisor not None, Axes axes not None, limits, double period):
        self.supervisor, self.axes = supervisor, axes
        self.period, self.max_saturation = period, limits.max_saturation

    cdef void restart(self, const double* q) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            self.last_safe.q[i], self.saturated_for[i] = q[i], 0.0

    cdef bint is_finite(self, const Cycle* cycle) noexcept nogil:
        cdef const Command* command = &cycle.command
        cdef int i
        for i in range(self.axes.count):
            if not (isfinite(command.q[i]) and isfinite(command.qd[i]) and isfinite(command.tau[i])):
                self.supervisor.trip(
                    cycle, faults.non_finite_command(), i, command.q[i] + command.qd[i] + command.tau[i], 0.0
                )
                return False
        return True

    cdef void limit(self, Cycle* cycle, bint computed) noexcept nogil:
        cdef Command* command = &cycle.command
        cdef Axis* axis
        cdef double q
        cdef int i
        if not computed:
            self.supervisor.trip(cycle, faults.no_pose(), -1, 0.0, 0.0)
        if not (computed and self.is_finite(cycle)):
            command[0] = self.last_safe
            command.servo = True

        cycle.saturated = False
        for i in range(self.axes.count):
            axis = &self.axes.each[i]
            q = clamp(command.q[i], axis.lowest, axis.highest) if cycle.homed else command.q[i]
            if q != command.q[i]:
                self.supervisor.trip(cycle, faults.travel_limit(), i, command.q[i], q)
                command.qd[i] = 0.0
            if fabs(command.qd[i]) > PLANNED_SPEED * axis.max_speed:
                self.supervisor.trip(cycle, faults.speed_limit(), i, fabs(command.qd[i]), axis.max_speed)
            command.q[i] = self.last_safe.q[i] = q
            command.qd[i] = clamp(command.qd[i], -axis.max_speed, axis.max_speed)
            self._limit_force(cycle, i)

    cdef void _limit_force(self, Cycle* cycle, int i) noexcept nogil:
        """Clipping one actuator distorts the path, so saturation is counted and limited in time."""
        cdef double limit = self.axes.each[i].max_force
        cdef double force = max(fabs(cycle.command.tau[i]), fabs(cycle.feedback.tau[i]))
        if force >= SATURATED * limit:
            cycle.saturated = True
            self.saturated_for[i] += self.period  # a stall proves nothing
            if self.saturated_for[i] > self.max_saturation:
                self.supervisor.trip(cycle, faults.saturation(), i, force, limit)
        else:
            self.saturated_for[i] = 0.0
        cycle.command.tau[i] = self.last_safe.tau[i] = clamp(cycle.command.tau[i], -limit, limit)
