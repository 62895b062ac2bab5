"""One control cycle, from feedback to command. `Controller.compute` lists the steps."""
cimport cython

from pmctl._bridge.axes cimport clamp
from pmctl._bridge.backend cimport LINK_ERROR, NO_ERROR, Command
from pmctl._ext.control.homing cimport ARRIVED
from pmctl._ext.control.laws cimport COMPUTED, FAILED, LATE, LawStatus
from pmctl._ext.control.sequencer cimport (
    CHECKING, ENABLING, ENDED, FINAL_CHECK, HALTED, HOMING, OFF, PARKING, RAMPING, RUNNING, SETTLING, SINKING,
    Stage,
)
from pmctl._ext.math.spline cimport are_equal
from pmctl._ext.model.mechanism cimport Mechanism
from pmctl._ext.model.module cimport OK, Evaluation
from pmctl._ext.realtime.seqlock cimport append
from pmctl._ext.safety cimport faults
from pmctl._ext.safety.faults cimport SWITCH_OFF


@cython.final
cdef class Controller:
    """No other thread may use `mechanism`, which is also the law's, because the payload changes it.

    `masses` and `breakaways` are for the encoder check.
    """

    def __init__(self, Mechanism mechanism not None, Axes axes not None, ControlLaw law not None, *, period,
                 limits, homing, home_positions, masses, breakaways, has_brakes):
        self.model, self.axes, self.law = mechanism.model, axes, law
        self.model.enable_warm_start()
        self.period, self.timeout = period, limits.max_stall
        self.sequencer, self.supervisor = Sequencer(), Supervisor(has_brakes)
        self.monitor = Monitor(self.supervisor, mechanism.assembly, axes, limits, period)
        self.encoder_check = EncoderCheck(self.supervisor, axes, masses, breakaways, period)
        self.guard = Guard(self.supervisor, axes, limits, period)
        self.homing = Homing(self.supervisor, axes, homing, home_positions, period)
        self.trajectory = TrajectoryQueue(self.model, axes, period=period, stop_time=limits.stop_time)
        self.payload, self.observer = Payload(self.model), WrenchObserver(self.model, axes)
        self.enable_ramp = EnableRamp(axes, limits.ramp_time)
        self.shutdown = ShutdownSequence(axes, limits, period)

    # ---- For Python ----

    def attach(self, Backend backend not None):
        """Call it only while no loop runs."""
        self.backend = backend
        self.trajectory.lead = backend.delay + 0.5 * self.period
        self.encoder_check.delay = backend.delay
        self.encoder_check.restart(False)

    def enter(self, entry, forgiven=0):
        """Start afresh from where the rig rests: before the first cycle, or to reset a fault."""
        self.homing.prepare(entry)
        for k in range(self.model.dof):
            self.entry_pose[k] = entry.pose[k]
            if not self.sequencer.starts:
                self.trajectory.rest[k] = entry.pose[k]
        self.sequencer.start(forgiven)

    @property
    def holds(self):
        """Whether all drives still follow their commands."""
        return self.backend.all_enabled()

    # ---- For the loop ----

    cdef bint has_ended(self) noexcept nogil:
        cdef bint is_current = self.sequencer.begun == self.sequencer.starts
        return is_current and self.sequencer.stage == ENDED and not self.backend.switching()

    cdef void compute(self, Cycle* cycle, bint has_feedback) noexcept nogil:
        self._prepare(cycle)

        # Check the feedback, and solve the forward kinematics.
        cdef bint is_valid = self._check_feedback(cycle, has_feedback)

        # Run the state machine.
        self._take_transitions(cycle)
        self._run_stage(cycle)

        # Sample the reference, and compare the rig with it.
        cdef bint has_reference = self._sample_reference(cycle)
        if is_valid:
            self._check_tracking(cycle)
        else:
            self.encoder_check.restart(True)

        # A new fault takes effect in this same cycle.
        if self.supervisor.count and self._take_transitions(cycle):
            has_reference = self._sample_reference(cycle)

        # Run the control law, and limit its command.
        cdef bint has_command = has_reference and self._command(cycle)
        self.guard.limit(cycle, has_command)

        self._finish(cycle)

    cdef void write(self, const Cycle* cycle) noexcept nogil:
        cdef Command command = cycle.command
        cdef int i
        for i in range(self.axes.count):
            command.q[i] -= self.homing.offset[i]
        self.backend.write(cycle.t, &command)

    cdef void publish(self) noexcept nogil:
        """Show the cycle's results to Python. Call it after the cycle has been recorded."""
        self.trajectory.publish()
        self.sequencer.publish(self.backend.switching())

    # ---- The steps ----

    cdef void _prepare(self, Cycle* cycle) noexcept nogil:
        """Apply a pending start or reset, the homing offsets and the payload."""
        if self.sequencer.takes_start():
            self._start(cycle)
        self.homing.correct(cycle)
        self.payload.update(cycle)

    cdef void _finish(self, Cycle* cycle) noexcept nogil:
        """Switch the drives off if the stage requires it, and report the state."""
        if self.sequencer.stage in (OFF, ENDED):
            self.backend.switch_off()
        cdef Conditions now = self._conditions(cycle)
        cycle.state = self.sequencer.state(&now, self.trajectory.under_way(), self.trajectory.slows_to_rest())
        cycle.tracked = self.trajectory.tracked()

    cdef void _start(self, Cycle* cycle) noexcept nogil:
        """Clear the old motion, the faults and the filters."""
        cdef int i
        self.supervisor.clear()
        self.backend.clear_error()
        self.monitor.reset()
        self.encoder_check.restart(True)
        self.observer.reset(cycle)
        self.enable_ramp.restart(NULL)
        self.homing.start()
        append(self.trajectory.rest, self.entry_pose, self.model.dof)
        append(cycle.pose, self.entry_pose, self.model.dof)
        cycle.homed = self.homing.phase == ARRIVED
        for i in range(self.axes.count):
            self.monitor.trusted_q[i], cycle.qd_reference[i] = self.homing.states[i].q, 0.0
        self.guard.restart(self.monitor.trusted_q)

    cdef bint _check_feedback(self, Cycle* cycle, bint has_feedback) noexcept nogil:
        """Whether the feedback is valid.

        A released rig may sink to any pose. But a reset can follow a fault, so after a fault the assembly
        mode is still checked.
        """
        cdef bint is_held = self.sequencer.stage < SINKING, mode_matters = is_held or self.supervisor.count
        if self.has_ended() and not mode_matters:
            if has_feedback and cycle.homed:
                self.monitor.find_pose(cycle, False)
            return False

        self.monitor.check_timing(cycle)
        if not has_feedback:
            self.supervisor.trip(cycle, faults.no_feedback(), -1, 0.0, 0.0)
            return False
        self.monitor.check_stop_input(cycle)
        if self.supervisor.reaction == SWITCH_OFF:  # errors from the drives are only a consequence
            self.monitor.check_silence(cycle)
        elif self.backend.error != NO_ERROR and self.sequencer.stage != ENDED:
            self.supervisor.trip(
                cycle, faults.link_error() if self.backend.error == LINK_ERROR else faults.drive_error(),
                self.backend.error_axis, self.backend.value, self.backend.limit,
            )
        if not self.monitor.check_readings(cycle):
            return False
        if is_held:
            self.monitor.check_limits(cycle, self._is_compliant())
        if self.homing.is_located() and self.monitor.find_pose(cycle, mode_matters):
            if mode_matters:  # also during the move into the travel, which may start near a singularity
                self.monitor.check_mode(cycle)
            if is_held and cycle.homed:
                self.monitor.check_pose(cycle, self._is_compliant())
            if is_held and self.sequencer.stage >= RUNNING and self.backend.powered():
                self.observer.estimate(cycle)
        return True

    cdef Conditions _conditions(self, const Cycle* cycle) noexcept nogil:
        cdef Stage stage = self.sequencer.stage
        cdef Conditions now = Conditions(
            reaction=self.supervisor.reaction, powered=self.backend.powered(), homed=cycle.homed,
            moving=self.trajectory.moving, compliant=self._is_compliant(), is_done=False,
        )
        if stage == ENABLING:
            now.is_done = now.powered
        elif stage == RAMPING or stage == HOMING:
            now.is_done = self.enable_ramp.is_done() and (stage == RAMPING or cycle.homed)
        elif stage == CHECKING or stage == FINAL_CHECK:
            now.is_done = self.encoder_check.is_done()
        elif stage == SETTLING or stage == SINKING:
            now.is_done = self.shutdown.is_done
        return now

    cdef bint _take_transitions(self, Cycle* cycle) noexcept nogil:
        """Take the transitions that are due, each with its entry action. False if there was none."""
        cdef Conditions now = self._conditions(cycle)
        cdef bint has_changed = False, was_halted = self.sequencer.is_halted
        cdef Stage stage
        while self.sequencer.advance(&now):
            stage, has_changed = self.sequencer.stage, True
            if stage == CHECKING and self.sequencer.begun > 1:
                self.encoder_check.request(True)
            elif stage == RUNNING:
                self.law.restart(cycle)
            elif stage == PARKING and now.compliant:
                self.trajectory.hold(cycle.pose)
            elif (stage == HALTED or stage == OFF) and not was_halted:
                self._halt(cycle)
            elif stage == FINAL_CHECK:
                self.encoder_check.request(False)
            elif stage == SETTLING or stage == SINKING:
                self.shutdown.restart()
            now = self._conditions(cycle)
        return has_changed

    cdef void _run_stage(self, Cycle* cycle) noexcept nogil:
        """What the present stage does in each cycle."""
        cdef Stage stage = self.sequencer.stage
        if stage == HOMING and self.enable_ramp.is_done():
            self._home(cycle)
        elif stage == RUNNING:
            self.law.adapt(cycle, NULL if self.trajectory.moving else self.trajectory.rest)
        elif stage == SETTLING:
            self.shutdown.settle(cycle)
        elif stage == SINKING:
            self.shutdown.sink(cycle, self.sequencer.sink_time)
        if stage == SINKING or (self.sequencer.is_halted and self._has_fresh_feedback(cycle)):
            self._halt(cycle)
        if stage >= RUNNING:
            self.trajectory.advance(cycle, self.sequencer.must_stop(self.supervisor.reaction))

    cdef void _home(self, Cycle* cycle) noexcept nogil:
        cdef bint was_located = self.homing.is_located()
        self.homing.advance(cycle)
        cycle.homed = self.homing.phase == ARRIVED
        if self.homing.is_located() and not was_located:  # the readings have just changed their meaning
            self.monitor.reset()
            self.enable_ramp.restart(cycle.command.tau)
            append(self.monitor.trusted_q, cycle.feedback.q, self.axes.count)
            self.guard.restart(cycle.feedback.q)

    cdef bint _sample_reference(self, Cycle* cycle) noexcept nogil:
        """The reference and the setpoints. False if the model has none."""
        cdef bint has_reference = self._sample_trajectory(cycle)
        cdef int i
        for i in range(self.axes.count):
            if self.sequencer.is_halted:
                self._set_reference(cycle, i, self.hold_position[i], 0.0)
            elif not cycle.homed:
                self._set_reference(cycle, i, self.homing.states[i].q, self.homing.states[i].qd)
        return has_reference or self.sequencer.is_halted

    cdef void _check_tracking(self, Cycle* cycle) noexcept nogil:
        """Compare the rig with its reference, while the drives should hold it."""
        cdef Stage stage = self.sequencer.stage
        cdef bint is_held = stage != OFF and stage < SINKING
        cdef double[MAX_AXES] errors
        cdef bint is_monitoring = stage == CHECKING or (is_held and stage >= RUNNING and cycle.homed)
        self.encoder_check.update(cycle, is_monitoring and self.enable_ramp.is_done(), self._is_compliant())
        if not is_held:
            return
        if stage == RUNNING:
            self.law.find_errors(cycle, errors)
        else:
            self.law.fallback.find_errors(cycle, errors)
        self.monitor.check_tracking(cycle, errors)
        if self.backend.all_enabled():
            self.monitor.check_runaway(cycle, 2.0 * self.trajectory.lead)

    cdef bint _has_fresh_feedback(self, const Cycle* cycle) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            if self.is_stale[i] and cycle.feedback.age[i] == 0.0:
                return True
        return False

    cdef void _halt(self, Cycle* cycle) noexcept nogil:
        """Hold each actuator at its own reading, so that none keeps pushing and redundant ones agree."""
        cdef int i
        self.trajectory.hold(cycle.pose)
        for i in range(self.axes.count):
            self.hold_position[i], self.is_stale[i] = self.monitor.trusted_q[i], cycle.feedback.age[i] > 0.0
            if cycle.homed:
                self.hold_position[i] = clamp(
                    self.hold_position[i], self.axes.each[i].lowest, self.axes.each[i].highest
                )
            cycle.qd_reference[i] = 0.0
        self.monitor.on_halt(cycle)
        self.encoder_check.on_halt()

    cdef bint _command(self, Cycle* cycle) noexcept nogil:
        """Run the control law. If it fails, or the stage does not use it, run its fallback law."""
        cdef LawStatus status
        cdef int i
        if self.sequencer.stage == RUNNING:
            status = self.law.command(cycle)
            if status == COMPUTED and self.guard.is_finite(cycle):
                self.encoder_check.apply(cycle)
                return True
            if status == FAILED:
                self.supervisor.trip(cycle, faults.law_failed(), -1, 0.0, 0.0)
            elif status == LATE:
                self.supervisor.trip(cycle, faults.law_late(), -1, self.timeout + self.period, self.timeout)
            elif status != COMPUTED:
                return False
            self._take_transitions(cycle)
            self._sample_reference(cycle)

        if self.law.fallback.command(cycle) != COMPUTED:
            return False
        for i in range(0 if self.homing.is_located() else self.axes.count):
            cycle.command.tau[i] = 0.0  # the model needs a pose
        self.enable_ramp.apply(cycle, self.backend.powered())
        if self.sequencer.stage != OFF and self.sequencer.stage != ENDED:
            self.encoder_check.apply(cycle)
        if self.sequencer.stage >= SINKING and self.sequencer.sink_time:
            self.shutdown.fade(cycle, self.sequencer.stage == ENDED)
        return True

    cdef bint _is_compliant(self) noexcept nogil:
        return self.law.is_compliant and self.sequencer.stage == RUNNING

    cdef bint _sample_trajectory(self, Cycle* cycle) noexcept nogil:
        """Sample three times: at the feedback, at the setpoints' arrival, and midway through the force."""
        cdef Sample arrival
        self.trajectory.sample(0.0, &cycle.reference)
        self.trajectory.sample(self.backend.delay, &arrival)
        self.trajectory.sample(self.trajectory.lead, &cycle.ahead)

        # A drive holds the speed for a period, so it gets the mean speed over that period.
        return self._to_actuators(&cycle.reference, 0.0, cycle.q_reference, cycle.qd_reference) and (
            self._to_actuators(&arrival, 0.5 * self.period, cycle.command.q, cycle.command.qd)
        )

    cdef bint _to_actuators(self, const Sample* at, double later, double* q, double* qd) noexcept nogil:
        """The positions at a sample, and the speeds `later` seconds after it.

        With a delay of one period, each cycle's reference is where the last one's setpoints were.
        """
        cdef Setpoint* last = &self.last_setpoint
        cdef Evaluation e
        cdef int i
        if not (last.is_known and are_equal(at, &last.sample, self.model.dof)):
            if self.model.evaluate(at.pose, at.velocity, at.acceleration, NULL, NULL, &e) != OK:
                return False
            last.sample, last.is_known = at[0], True
            for i in range(self.model.actuators):
                last.q[i], last.qd[i], last.qdd[i] = e.q[i], e.qd[i], e.qdd[i]
        for i in range(self.model.actuators):
            q[i], qd[i] = last.q[i], last.qd[i] + later * last.qdd[i]
        return True

    cdef void _set_reference(self, Cycle* cycle, int i, double q, double qd) noexcept nogil:
        cycle.q_reference[i], cycle.command.q[i] = q, q + qd * self.backend.delay
        cycle.qd_reference[i] = cycle.command.qd[i] = qd
