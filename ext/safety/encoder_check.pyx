"""Distinguishes a frozen encoder from a shaft that sticks. Both read the same, so a force pulse decides."""
cimport cython
from libc.math cimport M_PI, NAN, ceil, copysign, fabs, sin, sqrt

from pmctl._bridge.axes cimport Axis, clamp, friction, servo_force
from pmctl._ext.safety cimport faults

cdef double TOLERANCE = 0.05  # of max_following_error, and 3 counts at least
cdef double STROKE = 0.2  # likewise, and 30 counts: how far a full pulse moves a free axis
cdef double DITHER = 0.2  # of the tolerance, on the setpoint: some drives take no force
cdef double PULSE_FORCE = 3.0  # times breakaway: a stuck shaft may already bear as much the other way
cdef double USABLE = 0.9  # of max_force
cdef double MIN_DURATION = 0.012  # s of a pulse: the current loop must follow
cdef double FIRST_AMPLITUDE = 1.0 / 256.0  # of the full amplitude, for a check that is not urgent
cdef double GENTLE = 1.0 / 16.0  # and for one that is more urgent
cdef double GROWTH = 4.0  # from one pulse to the next
cdef double LOAD_LAG = 0.05  # s
cdef double STILL_AT_THE_END = 0.03  # s
cdef double STILL_IN_A_HOLD = 1.0  # s
cdef double BRAKE_RELEASE = 0.5  # s that brakes may take to lift after a reset
cdef double DWELL = 0.25  # s after a reset, in which a reversed axis would run away
cdef int MIN_READINGS = 3


@cython.final
cdef class EncoderCheck:
    """A servo that sees no motion pushes ever harder, so the following error would come far too late.

    While an encoder is still, a model of the free axis predicts the travel that it may be hiding. Past a
    tolerance, a pulse replaces the push, and the first count ends it. Without a count the encoder is
    frozen: its motor then cancels the predicted momentum, and keeps the weight.
    """

    def __init__(self, Supervisor supervisor not None, Axes axes not None, masses, breakaways, double period):
        cdef Axis* axis
        cdef Shaft* shaft
        self.supervisor, self.axes, self.period = supervisor, axes, period
        for i in range(axes.count):
            axis, shaft = &axes.each[i], &self.shafts[i]
            shaft.mass, shaft.breakaway, shaft.reading = masses[i], breakaways[i], NAN
            shaft.tolerance = max(TOLERANCE * axis.max_following_error, 3.0 * axis.encoder_step)
            shaft.pulse.force = min(PULSE_FORCE * shaft.breakaway, USABLE * axis.max_force)

            # F sin(2 pi t / T) moves a free mass by F T^2 / (2 pi m).
            stroke = max(STROKE * axis.max_following_error, 30.0 * axis.encoder_step)
            duration = max(sqrt(2.0 * M_PI * shaft.mass * stroke / shaft.pulse.force), MIN_DURATION)
            shaft.pulse.cycles = 2 * <int>ceil(0.5 * duration / period)

    cdef void restart(self, bint is_held) noexcept nogil:
        """While the drives stay on, a frozen axis goes on keeping its weight."""
        cdef int i
        self.dwell = self.braked_for = 0.0
        for i in range(self.axes.count):
            self._clear(i, 0.0)
            self.shafts[i].is_frozen &= is_held

    cdef void request(self, bint after_reset) noexcept nogil:
        """Have each encoder count; at the end of a run, only those that are still.

        A rig of which none has ever counted is clamped, and hides nothing.
        """
        cdef Shaft* shaft
        cdef int i
        self.dwell, self.braked_for = DWELL * after_reset, BRAKE_RELEASE * after_reset
        for i in range(self.axes.count if self.has_counted else 0):
            shaft = &self.shafts[i]
            if after_reset:
                _begin(&shaft.pulse, 1.0 if shaft.was_frozen else GENTLE, 0)
            elif shaft.still_for > STILL_AT_THE_END and not (shaft.pulse.fraction or self.supervisor.count):
                _begin(&shaft.pulse, FIRST_AMPLITUDE, 1)

    cdef bint is_done(self) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            if self.shafts[i].pulse.fraction:
                return False
        return self.dwell <= 0.0

    cdef void on_halt(self) noexcept nogil:
        """The reference has stopped abruptly, which the axes cannot follow."""
        cdef int i
        for i in range(self.axes.count):
            self.shafts[i].reference_speed = 0.0

    cdef void update(self, const Cycle* cycle, bint is_monitoring, bint is_compliant) noexcept nogil:
        cdef Shaft* shaft
        cdef bint counts
        cdef int i
        self.dwell, self.braked_for = self.dwell - cycle.dt, self.braked_for - cycle.dt
        self._count_disturbance(cycle, is_compliant)
        for i in range(self.axes.count):
            shaft = &self.shafts[i]
            counts = fabs(cycle.feedback.reading[i] - shaft.reading) > 1e-5 * shaft.tolerance
            shaft.reading = cycle.feedback.reading[i]
            if counts:
                self.has_counted, self.braked_for, shaft.is_frozen, shaft.was_frozen = True, 0.0, False, False
                if shaft.pulse.fraction:
                    shaft.sticks = fabs(shaft.pulse.fraction) > GENTLE
            if not (is_monitoring or shaft.is_frozen):  # while the force ramps in, the push means nothing
                shaft.push = shaft.load = 0.0
            if counts or not is_monitoring:
                self._clear(i, cycle.qd_reference[i])
            else:
                shaft.still_for += cycle.dt
                shaft.readings += cycle.feedback.age[i] == 0.0
                shaft.travel += cycle.qd_reference[i] * cycle.dt

            if shaft.pulse.fraction or shaft.is_frozen or _should_move(shaft, &self.axes.each[i]):
                self._predict(cycle, i)
            else:
                shaft.load += (shaft.push - shaft.load) * min(1.0, cycle.dt / LOAD_LAG)
                shaft.speed = shaft.reference_speed = cycle.qd_reference[i]

            if shaft.pulse.fraction:
                self._advance_pulse(cycle, i)
            elif shaft.readings >= MIN_READINGS and cycle.feedback.age[i] == 0.0 and not shaft.is_frozen:
                self._suspect(cycle, i)

    cdef void apply(self, Cycle* cycle) noexcept nogil:
        """After the control law."""
        cdef Axis* axis
        cdef Shaft* shaft
        cdef double wave, wanted, others, limit, q
        cdef int i
        for i in range(self.axes.count):
            axis, shaft = &self.axes.each[i], &self.shafts[i]
            shaft.push = cycle.command.tau[i] - cycle.feedforward[i] + cycle.command.servo * servo_force(
                axis, cycle.q_reference[i] - cycle.feedback.q[i], cycle.qd_reference[i] - cycle.feedback.qd[i]
            )
            if shaft.pulse.fraction:
                wave = _wave(&shaft.pulse)
                wanted, q = shaft.pulse.force * wave, cycle.command.q[i] + DITHER * shaft.tolerance * wave
                if fabs(shaft.pulse.fraction) < 1.0:  # nothing is suspected yet, so the servo goes on
                    wanted += shaft.push - shaft.load
                cycle.command.q[i] = q if axis.lowest <= q <= axis.highest else cycle.command.q[i]
            elif shaft.is_frozen:
                wanted = -shaft.speed * min(axis.kd, 0.5 * shaft.mass / self.period)
            else:
                continue
            others, limit = cycle.feedforward[i] + shaft.load, USABLE * axis.max_force
            wanted = shaft.load + clamp(wanted, min(0.0, -limit - others), max(0.0, limit - others))
            cycle.command.tau[i] += wanted - shaft.push
            shaft.push = wanted

    cdef void _clear(self, int i, double speed) noexcept nogil:
        cdef Shaft* shaft = &self.shafts[i]
        shaft.still_for = shaft.travel = shaft.hidden_travel = shaft.pulse.fraction = 0.0
        shaft.readings, shaft.disturbances, shaft.first_load = 0, self.disturbances, shaft.load
        shaft.speed = shaft.reference_speed = speed

    cdef void _count_disturbance(self, const Cycle* cycle, bint is_compliant) noexcept nogil:
        """An axis that moves unseen drags the others. Under a compliant law, any load can move it too."""
        cdef bint is_disturbed = False
        cdef int i
        for i in range(self.axes.count):
            is_disturbed |= (
                fabs(cycle.q_reference[i] - cycle.feedback.q[i] - self.marked_error[i])
                > self.shafts[i].tolerance
            )
            is_disturbed |= is_compliant and (
                fabs(cycle.feedback.q[i] - self.marked_q[i]) > 0.5 * self.axes.each[i].max_following_error
            )
        self.disturbances += is_disturbed
        for i in range(self.axes.count if is_disturbed else 0):
            self.marked_q[i] = cycle.feedback.q[i]
            self.marked_error[i] = cycle.q_reference[i] - cycle.feedback.q[i]

    cdef void _predict(self, const Cycle* cycle, int i) noexcept nogil:
        """The feedforward moves a free axis as the reference does, and the push adds to that.

        Friction is stiff near rest, so its step is implicit.
        """
        cdef Axis* axis = &self.axes.each[i]
        cdef Shaft* shaft = &self.shafts[i]
        cdef double reference = cycle.qd_reference[i], speed = max(fabs(shaft.speed), 1e-6 * axis.max_speed)
        cdef double force = shaft.push - shaft.load + friction(axis, reference)
        shaft.speed += reference - shaft.reference_speed + force * cycle.dt / shaft.mass
        shaft.speed /= 1.0 + friction(axis, speed) / speed * cycle.dt / shaft.mass
        shaft.hidden_travel += shaft.speed * cycle.dt
        shaft.reference_speed = reference

    cdef void _suspect(self, const Cycle* cycle, int i) noexcept nogil:
        cdef Shaft* shaft = &self.shafts[i]
        cdef double push = shaft.push - shaft.load
        if fabs(shaft.travel) > shaft.tolerance and fabs(push) > shaft.pulse.force:
            self._trip(cycle, i, fabs(push))  # a pulse would add nothing
        elif max(fabs(shaft.travel), fabs(shaft.hidden_travel)) > shaft.tolerance:
            _begin(&shaft.pulse, copysign(1.0, push), 0)
        elif self.disturbances >= shaft.disturbances + 2 or (
            fabs(shaft.load - shaft.first_load) > shaft.breakaway
        ):
            _begin(&shaft.pulse, GENTLE, 0)
        elif shaft.still_for > STILL_IN_A_HOLD and self.has_counted and not shaft.sticks:
            _begin(&shaft.pulse, FIRST_AMPLITUDE, 1)  # a shaft that moves so freely could drift unseen

    cdef void _advance_pulse(self, const Cycle* cycle, int i) noexcept nogil:
        """Each pulse begins the other way, which takes a free axis back."""
        cdef Pulse* pulse = &self.shafts[i].pulse
        pulse.step += 1
        pulse.is_invalid |= cycle.missed > 0 or cycle.feedback.age[i] > 0.0
        if (pulse.step - pulse.cycles) * self.period < self.delay + 0.5 * self.period:
            return
        if fabs(pulse.fraction) < 1.0:
            _begin(pulse, -GROWTH * pulse.fraction, pulse.repeats)
        elif cycle.feedback.age[i] > 0.0:  # the link's own check decides
            pulse.fraction = 0.0 if self.supervisor.count else pulse.fraction
        elif self.braked_for > 0.0:
            _begin(pulse, -pulse.fraction, pulse.repeats)
        elif pulse.repeats + pulse.is_invalid > 0:  # an invalid pulse is repeated only once
            _begin(pulse, -pulse.fraction, pulse.repeats - 1)
        else:
            self._trip(cycle, i, pulse.force)

    cdef void _trip(self, const Cycle* cycle, int i, double force) noexcept nogil:
        self.shafts[i].is_frozen = self.shafts[i].was_frozen = True
        self.shafts[i].pulse.fraction = 0.0
        self.supervisor.trip(cycle, faults.frozen_encoder(), i, force, self.shafts[i].breakaway)


cdef inline bint _should_move(const Shaft* shaft, const Axis* axis) noexcept nogil:
    return fabs(shaft.travel) > max(2.0 * axis.encoder_step, 1e-3 * shaft.tolerance)


cdef inline void _begin(Pulse* pulse, double fraction, int repeats) noexcept nogil:
    pulse.fraction, pulse.repeats, pulse.step, pulse.is_invalid = fraction, repeats, 0, False


cdef inline double _wave(const Pulse* pulse) noexcept nogil:
    """After its end, the pulse waits for the answer."""
    return pulse.fraction * sin(2.0 * M_PI * (pulse.step + 0.5) / pulse.cycles) * (pulse.step < pulse.cycles)
