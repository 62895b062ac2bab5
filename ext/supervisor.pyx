"""Checks on what comes from the rig and on what goes to it. The first fault is latched."""
cimport cython
from libc.math cimport fabs, isfinite

from pmctl._bridge.axes cimport Axis, clamp
from pmctl._bridge.backend cimport Feedback
from pmctl._ext.atomic cimport acquire, release
from pmctl._ext.linalg cimport Factors, factorize_jacobian, least_squares
from pmctl._ext.model cimport OK, Evaluation

FAULT_NAMES = (
    None, "following_error", "travel_limit", "speed_limit", "force_limit", "non_finite", "singularity",
    "kinematics", "stall", "backend", "link", "drive",
)

# A motion may be planned right up to a limit, and the real rig strays a little from it.
cdef double MEASURED_SPEED = 1.1    # times max_speed
cdef double MEASURED_MARGIN = 0.5   # times the least singularity margin
cdef double PLANNED_SPEED = 1.001   # preflight samples the motion; a peak may lie between samples
cdef double SATURATED = 0.99        # times max_force


@cython.final
cdef class Supervisor:
    def __init__(self, Assembly assembly not None, Axes axes not None, q, *, min_margin, max_stall,
                 max_saturation):
        self.assembly, self.axes = assembly, axes
        self.min_margin = MEASURED_MARGIN * min_margin
        self.max_stall, self.max_saturation = max_stall, max_saturation
        for i in range(axes.count):
            self.last_safe.q[i] = q[i]

    @property
    def fault(self):
        """None, or (name, time, index of the actuator or None, value, limit)."""
        code = acquire(&self.code)
        if code == NO_FAULT:
            return None
        return FAULT_NAMES[code], self.time, self.axis if self.axis >= 0 else None, self.value, self.limit

    cdef void trip(self, const Cycle* cycle, Fault code, int axis, double value, double limit) noexcept nogil:
        if self.code == NO_FAULT:
            self.time, self.axis, self.value, self.limit = cycle.t, axis, value, limit
            release(&self.code, code)

    cdef bint stalled(self, const Cycle* cycle) noexcept nogil:
        if cycle.missed == 0 or cycle.lateness <= self.max_stall:
            return False
        self.trip(cycle, STALL, -1, cycle.lateness, self.max_stall)
        return True

    cdef void observe(self, Cycle* cycle) noexcept nogil:
        """Check the feedback, and find the platform's pose and velocity from it."""
        cdef Evaluation e
        cdef Factors factors
        cdef Feedback* measured = &cycle.feedback
        if not self._check_axes(cycle, measured.q, measured.qd, measured.tau, MEASURED_SPEED):
            return
        if self.assembly.locate(measured.q, cycle.pose, cycle.pose, &e) != OK:
            self.trip(cycle, KINEMATICS, -1, e.shortfall, 0.0)
            return
        if factorize_jacobian(&e.jacobian, &factors):
            least_squares(&e.jacobian, &factors, measured.qd, cycle.velocity)
        cycle.margin = self.assembly.margin(&e)
        if not cycle.margin >= self.min_margin:
            self.trip(cycle, SINGULARITY, -1, cycle.margin, self.min_margin)

    cdef void check_tracking(self, const Cycle* cycle) noexcept nogil:
        cdef double error
        cdef int i
        for i in range(self.axes.count):
            error = fabs(cycle.q_reference[i] - cycle.feedback.q[i])
            if error > self.axes.each[i].max_following_error:
                self.trip(cycle, FOLLOWING_ERROR, i, error, self.axes.each[i].max_following_error)

    cdef void guard(self, Cycle* cycle, bint computed) noexcept nogil:
        """Leave in the cycle a command that is finite and within limits, whatever was computed."""
        cdef Command* command = &cycle.command
        cdef Axis* axis
        cdef double force
        cdef int i
        if not computed:
            self.trip(cycle, KINEMATICS, -1, 0.0, 0.0)
        if not (computed and self._check_axes(cycle, command.q, command.qd, command.tau, PLANNED_SPEED)):
            for i in range(self.axes.count):
                command.q[i], command.qd[i], command.tau[i] = self.last_safe.q[i], 0.0, self.last_safe.tau[i]
            command.servo = True

        cycle.saturated = False
        for i in range(self.axes.count):
            axis = &self.axes.each[i]
            force = max(fabs(command.tau[i]), fabs(cycle.feedback.tau[i]))
            if force >= SATURATED * axis.max_force:
                cycle.saturated = True
                self.saturated_for[i] += cycle.dt / (cycle.missed + 1)  # a stall proves nothing
                if self.saturated_for[i] > self.max_saturation:
                    self.trip(cycle, FORCE_LIMIT, i, force, axis.max_force)
            else:
                self.saturated_for[i] = 0.0
            command.q[i] = self.last_safe.q[i] = clamp(command.q[i], axis.lowest, axis.highest)
            command.qd[i] = clamp(command.qd[i], -axis.max_speed, axis.max_speed)
            command.tau[i] = self.last_safe.tau[i] = clamp(command.tau[i], -axis.max_force, axis.max_force)

    cdef bint _check_axes(self, const Cycle* cycle, const double* q, const double* qd, const double* tau,
                          double speed_tolerance) noexcept nogil:
        """Trip on values out of limits. False if any is not finite."""
        cdef Axis* axis
        cdef int i
        for i in range(self.axes.count):
            axis = &self.axes.each[i]
            if not (isfinite(q[i]) and isfinite(qd[i]) and isfinite(tau[i])):
                self.trip(cycle, NON_FINITE, i, 0.0, 0.0)
                return False
            if not axis.lowest <= q[i] <= axis.highest:
                self.trip(cycle, TRAVEL_LIMIT, i, q[i], clamp(q[i], axis.lowest, axis.highest))
            if fabs(qd[i]) > speed_tolerance * axis.max_speed:
                self.trip(cycle, SPEED_LIMIT, i, fabs(qd[i]), axis.max_speed)
        return True
