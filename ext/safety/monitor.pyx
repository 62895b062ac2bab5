"""The checks on what comes from the rig. Each trips the supervisor; docs/reference/faults.md lists them."""
cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from pmctl._bridge.axes cimport Axis, clamp
from pmctl._bridge.backend cimport ESTOP_SWITCH, Feedback, limit_switch
from pmctl._ext.model.module cimport OK, Evaluation
from pmctl._ext.safety cimport faults
from pmctl._ext.safety.faults cimport NO_REACTION

# A motion may be planned right up to a limit, and the real rig strays a little from it.
cdef double MEASURED_SPEED = 1.1   # times max_speed
cdef double MEASURED_FORCE = 1.25  # times max_force
MEASURED_MARGIN = 0.5              # times the least singularity margin

cdef double MAX_STALLED = 0.5       # of the time
cdef double MAX_SILENCE = 0.03      # s
cdef double SPEED_WINDOW = 0.25e-3  # s: the shortest over which a drive is assumed to estimate speed
cdef double LOOKAHEAD = 3.0         # cycles
cdef double RUNAWAY_SPEED = 0.2     # of max_speed: gained against the servo
cdef double MIN_BRAKING = 0.1       # of max_acceleration: a servo that works halts at least so fast


@cython.final
cdef class Monitor:
    def __init__(self, Supervisor supervisor not None, Assembly assembly not None, Axes axes not None, limits,
                 double period):
        self.supervisor, self.assembly, self.axes, self.period = supervisor, assembly, axes, period
        self.solver = ForwardKinematicsSolver(assembly)
        self.min_margin = MEASURED_MARGIN * limits.min_singularity_margin
        self.max_stall, self.thermal_time = limits.max_stall, limits.thermal_time
        self.slip_decay = MIN_BRAKING * min(
            [axes.each[i].max_acceleration / axes.each[i].max_speed for i in range(axes.count)]
        )
        self.max_disagreement = limits.max_disagreement or 0.1 * min(
            [axes.each[i].max_following_error * assembly.actuator_scale[i] for i in range(axes.count)]
        )

    @property
    def heat(self):
        """Each actuator's running mean of its squared force."""
        return [self.history[i].heat for i in range(self.axes.count)]

    @property
    def jumped(self):
        """The actuators whose readings have jumped, and not jumped back."""
        return [
            i for i in range(self.axes.count)
            if fabs(self.history[i].shift) > 0.5 * self.axes.each[i].max_following_error
        ]

    cdef void reset(self) noexcept nogil:
        """The next readings need not follow from the last. The motors stay as warm as they are."""
        cdef int i
        self.has_history = self.has_pose = self.solver.is_warm = False
        self.stalled, self.reacted = 0.0, NO_REACTION
        for i in range(self.axes.count):
            self.history[i].shift = self.history[i].overspeed = 0.0

    cdef void on_halt(self, const Cycle* cycle) noexcept nogil:
        """The reference has stopped abruptly, so the rig overshoots it."""
        self.reacted, self.reacted_at = self.supervisor.reaction, cycle.t
        self._record_slip(cycle)

    cdef void check_timing(self, const Cycle* cycle) noexcept nogil:
        if cycle.missed and cycle.lateness > self.max_stall:
            self.supervisor.trip(cycle, faults.stall(), -1, cycle.lateness, self.max_stall)

        # A desktop kernel's own stalls are too short to count.
        cdef bint is_long = cycle.missed and cycle.lateness > 0.1 * self.max_stall
        self.stalled += (is_long - self.stalled) * min(1.0, cycle.dt / (10.0 * self.max_stall))
        if self.stalled > MAX_STALLED:
            self.supervisor.trip(cycle, faults.overrun(), -1, self.stalled, MAX_STALLED)

    # ---- Each actuator by itself ----

    cdef void check_stop_input(self, const Cycle* cycle) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            if <int>cycle.feedback.switches[i] & ESTOP_SWITCH:
                self.supervisor.trip(cycle, faults.emergency_stop(), i, 1.0, 0.0)

    cdef void check_silence(self, const Cycle* cycle) noexcept nogil:
        """Once the drives are off. An emergency stop may cut their supply, and the rig then falls unseen."""
        cdef int i
        for i in range(self.axes.count):
            if cycle.feedback.age[i] > max(MAX_SILENCE, 3.0 * self.period):
                self.supervisor.trip(cycle, faults.link_error(), i, cycle.feedback.age[i], MAX_SILENCE)

    cdef bint check_readings(self, const Cycle* cycle) noexcept nogil:
        """Whether all readings are valid."""
        cdef bint is_valid = True
        cdef int i
        for i in range(self.axes.count):
            if self._check_reading(cycle, i):
                self.trusted_q[i] = cycle.feedback.q[i]
            else:
                is_valid = False
        self.has_history = True
        self.has_pose &= is_valid
        return is_valid

    cdef void check_limits(self, const Cycle* cycle, bint is_compliant) noexcept nogil:
        cdef double gain = min(1.0, cycle.dt / (self.thermal_time + 0.5 * cycle.dt))  # 1 - exp(-dt / T)
        cdef int i
        for i in range(self.axes.count):
            self._check_travel(cycle, i, is_compliant)
            self._check_limits(cycle, i, gain)

    cdef bint _check_reading(self, const Cycle* cycle, int i) noexcept nogil:
        cdef const Feedback* measured = &cycle.feedback
        cdef Axis* axis = &self.axes.each[i]
        cdef AxisHistory* past = &self.history[i]
        if not (isfinite(measured.q[i]) and isfinite(measured.qd[i]) and isfinite(measured.tau[i])):
            self.supervisor.trip(
                cycle, faults.non_finite_feedback(), i, measured.q[i] + measured.qd[i] + measured.tau[i], 0.0
            )
            return False

        cdef double jump = measured.q[i] - past.previous_q if self.has_history else 0.0
        cdef double reach = 2.0 * axis.max_speed * (cycle.dt + past.previous_age)
        cdef double limit = max(reach, axis.max_following_error)
        past.overspeed = max(0.0, past.overspeed + fabs(jump) - axis.max_speed * cycle.dt)
        past.previous_q = measured.q[i]
        past.previous_age = max(measured.age[i], cycle.missed * self.period)
        if fabs(jump) > limit:
            past.shift += jump
            self.supervisor.trip(cycle, faults.encoder_jump(), i, fabs(jump), limit)
        return fabs(jump) <= limit

    cdef void _check_travel(self, const Cycle* cycle, int i, bint is_compliant) noexcept nogil:
        """Under a compliant law no planned trajectory brakes the rig, so its stopping distance is added."""
        cdef Axis* axis = &self.axes.each[i]
        cdef double q = cycle.feedback.q[i], qd = cycle.feedback.qd[i]
        cdef double distance, slip = qd - cycle.qd_reference[i]
        if is_compliant and slip * qd > 0.0:
            distance = slip * (2.0 * self.period + 0.5 * fabs(slip) / axis.max_acceleration)
            q += clamp(distance, -axis.max_following_error, axis.max_following_error)
        if cycle.homed and not axis.lowest <= q <= axis.highest:
            self.supervisor.trip(cycle, faults.travel_limit(), i, q, clamp(q, axis.lowest, axis.highest))

    cdef void _check_limits(self, const Cycle* cycle, int i, double gain) noexcept nogil:
        cdef Axis* axis = &self.axes.each[i]
        cdef double q = cycle.feedback.q[i], speed = fabs(cycle.feedback.qd[i])
        cdef double force = fabs(cycle.feedback.tau[i]), direction = cycle.qd_reference[i]
        cdef int switches = <int>cycle.feedback.switches[i]
        if cycle.homed and direction and switches & limit_switch(axis.ratio * direction):
            self.supervisor.trip(
                cycle, faults.limit_switch(), i, q, axis.highest if direction > 0.0 else axis.lowest
            )
        if speed > MEASURED_SPEED * axis.max_speed and self.history[i].overspeed >= axis.encoder_step:
            self.supervisor.trip(cycle, faults.speed_limit(), i, speed, axis.max_speed)
        if force > MEASURED_FORCE * axis.max_force:
            self.supervisor.trip(cycle, faults.peak_force(), i, force, axis.max_force)

        # A winding's temperature follows the square of its current: T heat' = tau^2 - heat.
        cdef AxisHistory* past = &self.history[i]
        past.heat += (min(force, axis.max_force) ** 2 - past.heat) * gain
        if past.heat > axis.continuous_force ** 2:
            self.supervisor.trip(cycle, faults.overload(), i, sqrt(past.heat), axis.continuous_force)

    # ---- The mechanism as a whole ----

    cdef bint find_pose(self, Cycle* cycle, bint must_fit) noexcept nogil:
        """The platform's pose, velocity and margin, from the readings."""
        cdef Evaluation* e = &cycle.measured
        cdef bint is_continuous = self.solver.follow(cycle.feedback.q, cycle.pose, e)
        cdef bint fits = is_continuous or (must_fit and self.solver.search(cycle.feedback.q, cycle.pose, e))
        self.is_continuous = is_continuous
        if must_fit and not fits:
            self.supervisor.trip(cycle, faults.no_pose(), -1, e.shortfall, 0.0)
        elif must_fit and not is_continuous:  # no regular motion leads from the last pose to this one
            self.supervisor.trip(cycle, faults.assembly_mode(), -1, cycle.margin, 0.0)
        if not fits:
            return False
        self.solver.find_velocity(cycle.feedback.qd, cycle.velocity)
        self.previous_margin = cycle.margin if self.has_pose else 0.0
        cycle.margin, self.has_pose = self.solver.margin(), True
        return True

    cdef void check_mode(self, const Cycle* cycle) noexcept nogil:
        """Predict a crossing: beyond a singularity, the readings also fit a mirror pose on this side.

        After a fault the rig may be falling, with no reference to tell where it should be.
        """
        cdef double change = (cycle.margin - self.previous_margin) * self.period / cycle.dt
        cdef bint crosses = cycle.margin < 0.5 * self.min_margin
        if self.supervisor.count:
            crosses |= cycle.margin + LOOKAHEAD * change <= 0.0
            crosses |= self.previous_margin + LOOKAHEAD * self.trend * cycle.missed < 0.0
        elif cycle.margin + change <= 0.0:
            crosses |= cycle.margin < 0.5 * self._reference_margin(cycle)
        self.trend = change
        if crosses:
            self.supervisor.trip(cycle, faults.assembly_mode(), -1, cycle.margin, 0.0)

    cdef bint is_near_singularity(self, const Cycle* cycle) noexcept nogil:
        cdef double change = min(0.0, cycle.margin - self.previous_margin)
        return not self.is_continuous or cycle.margin + LOOKAHEAD * change <= self.min_margin

    cdef void check_pose(self, const Cycle* cycle, bint is_compliant) noexcept nogil:
        if self.axes.count > self.assembly.model.dof:
            self._check_agreement(cycle)
        cdef double limit = 2.0 * self.min_margin if is_compliant else self.min_margin  # room to halt
        if not cycle.margin >= limit:
            self.supervisor.trip(cycle, faults.singularity(), -1, cycle.margin, limit)

    cdef double _reference_margin(self, const Cycle* cycle) noexcept nogil:
        cdef Evaluation e
        if self.assembly.model.kinematics(cycle.ahead.pose, NULL, &e) != OK:
            return INFINITY
        return self.assembly.margin(&e)

    cdef void _check_agreement(self, const Cycle* cycle) noexcept nogil:
        """In metres. Drives sample up to a period apart, which is allowed for."""
        cdef double residual, worst = 0.0, skew = 0.0, scale
        cdef int i, worst_axis = 0
        for i in range(self.axes.count):
            scale = self.assembly.actuator_scale[i]
            skew = max(skew, scale * fabs(cycle.feedback.qd[i]) * (0.5 * cycle.dt + cycle.feedback.age[i]))
            residual = scale * fabs(cycle.feedback.q[i] - cycle.measured.q[i])
            if residual > worst:
                worst, worst_axis = residual, i
        if worst > self.max_disagreement + skew:
            self.supervisor.trip(cycle, faults.disagreement(), worst_axis, worst, self.max_disagreement)

    # ---- The rig against its reference ----

    cdef void check_tracking(self, const Cycle* cycle, const double* errors) noexcept nogil:
        cdef double error, limit
        cdef bint was_near
        cdef int i
        for i in range(self.axes.count):
            error, limit = fabs(errors[i]), self.axes.each[i].max_following_error
            was_near, self.history[i].is_near = self.history[i].is_near, error < 0.5 * limit
            if error > limit and cycle.missed and was_near:
                self.supervisor.trip(cycle, faults.behind_after_stall(), i, error, limit)
            elif error > limit:
                self.supervisor.trip(cycle, faults.following_error(), i, error, limit)

    cdef void check_runaway(self, const Cycle* cycle, double response_time) noexcept nogil:
        """After a fault: whether an actuator escapes from its servo, as with a reversed encoder."""
        cdef double error, noise, gained
        cdef int i
        if self.supervisor.reaction == NO_REACTION:
            return
        if self.reacted != self.supervisor.reaction:
            self.reacted, self.reacted_at = self.supervisor.reaction, cycle.t
        if cycle.t <= self.reacted_at + response_time:
            self._record_slip(cycle)
            return

        self.slip = max(0.0, self.slip - self.slip_decay * cycle.dt)
        for i in range(self.axes.count):
            error = (cycle.feedback.q[i] - cycle.q_reference[i]) / self.axes.each[i].max_following_error
            noise = self.axes.each[i].encoder_step / SPEED_WINDOW
            gained = (fabs(_slip(cycle, i)) - noise) / self.axes.each[i].max_speed - self.slip
            gained *= clamp(error * error, 1.0, 10.0)  # far from its place, a slow escape counts too
            if error * _slip(cycle, i) > 0.0 and fabs(error) > 0.1 and gained > RUNAWAY_SPEED:
                self.supervisor.trip(cycle, faults.runaway(), i, fabs(_slip(cycle, i)), 0.0)

    cdef void _record_slip(self, const Cycle* cycle) noexcept nogil:
        """One value for all actuators, because one that halts disturbs the others."""
        cdef int i
        self.slip = 0.0
        for i in range(self.axes.count):
            self.slip = max(self.slip, fabs(_slip(cycle, i)) / self.axes.each[i].max_speed)


cdef inline double _slip(const Cycle* cycle, int i) noexcept nogil:
    return cycle.feedback.qd[i] - cycle.qd_reference[i]
