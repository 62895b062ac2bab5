"""The enable and shutdown sequences: the motors take the rig's weight gradually, and give it back."""
cimport cython
from libc.math cimport fabs, isfinite

from pmctl._bridge.axes cimport Axis, servo_force

cdef double SINK_THRESHOLD = 0.1  # the servos carry this fraction of the missing feedforward if the rig sinks
cdef double STILL = 0.02          # of max_speed
cdef double STILL_FOR = 0.02      # s, before the rig is released
cdef double MAX_SETTLING = 0.5    # s
cdef double LANDED = 0.002        # of max_speed, on average
cdef double LANDED_FOR = 0.2      # s


@cython.final
cdef class EnableRamp:
    """Ramps the feedforward from the force that the motors applied before (usually zero) to its full value.

    That suits a rig on a support. A rig that starts to sink, as when brakes lift, gets the full value at
    once.
    """

    def __init__(self, Axes axes not None, double ramp_time):
        self.axes, self.ramp_time = axes, ramp_time

    cdef void restart(self, const double* force) noexcept nogil:
        """With NULL, from the force that is measured next."""
        cdef int i
        self.fraction, self.has_start, self.sinks = 0.0 if self.ramp_time else 1.0, force != NULL, False
        for i in range(self.axes.count if force else 0):
            self.start[i] = force[i]

    cdef bint is_done(self) noexcept nogil:
        return self.fraction >= 1.0 - 1e-9

    cdef void apply(self, Cycle* cycle, bint powered) noexcept nogil:
        if self.is_done():
            return
        cdef Axis* axis
        cdef double gap, servo_part = 0.0, missing = 0.0
        cdef int i
        for i in range(self.axes.count):
            axis = &self.axes.each[i]
            if not self.has_start:
                self.start[i] = cycle.feedback.tau[i] if isfinite(cycle.feedback.tau[i]) else 0.0
            gap = (cycle.command.tau[i] - self.start[i]) / axis.max_force
            missing += gap * gap
            servo_part += gap / axis.max_force * servo_force(
                axis, cycle.q_reference[i] - cycle.feedback.q[i], cycle.qd_reference[i] - cycle.feedback.qd[i]
            )
        self.has_start = True
        self.sinks |= servo_part > SINK_THRESHOLD * missing
        for i in range(0 if self.sinks else self.axes.count):
            cycle.command.tau[i] = self.start[i] + self.fraction * (cycle.command.tau[i] - self.start[i])
        if powered:
            self.fraction += cycle.dt / (cycle.missed + 1) / self.ramp_time


@cython.final
cdef class ShutdownSequence:
    """The last two stages of a run. Each begins with `restart`, and goes on until `is_done`."""

    def __init__(self, Axes axes not None, limits, double period):
        self.axes, self.period = axes, period
        self.fade_time, self.min_margin = max(limits.ramp_time, period), limits.min_singularity_margin

    cdef void restart(self) noexcept nogil:
        self.time, self.still_for, self.is_done = 0.0, 0.0, False

    cdef void settle(self, const Cycle* cycle) noexcept nogil:
        """Hold until the rig is still."""
        self.time += self.period
        self.still_for = self.still_for + self.period if self._speed(cycle) < STILL else 0.0
        self.is_done = self.still_for >= STILL_FOR or self.time >= MAX_SETTLING

    cdef void sink(self, const Cycle* cycle, double sink_time) noexcept nogil:
        """Sink until the rig lands, or nears a singularity, where the actuators no longer control it."""
        self.time += self.period
        self.still_for = max(0.0, self.still_for + self.period * (1.0 - self._speed(cycle) / LANDED))
        cdef bint is_over = self.still_for >= LANDED_FOR or self.time >= sink_time
        self.is_done = is_over and self.time >= self.fade_time
        self.is_done |= cycle.homed and cycle.margin < self.min_margin

    cdef void fade(self, Cycle* cycle, bint has_ended) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            cycle.command.tau[i] *= 0.0 if has_ended else max(0.0, 1.0 - self.time / self.fade_time)

    cdef double _speed(self, const Cycle* cycle) noexcept nogil:
        """The highest fraction of max_speed."""
        cdef double speed = 0.0
        cdef int i
        for i in range(self.axes.count):
            speed = max(speed, fabs(cycle.feedback.qd[i]) / self.axes.each[i].max_speed)
        return speed
