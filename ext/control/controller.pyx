"""One cycle's work, from feedback to command: inspect, sequence, refer, supervise, command, guard."""
cimport cython

from pmctl._bridge.axes cimport clamp
from pmctl._bridge.backend cimport LINK_ERROR, NO_ERROR, Command
from pmctl._ext.control.homing cimport ARRIVED
from pmctl._ext.control.laws cimport COMPUTED, FAILED, LATE, Verdict
from pmctl._ext.control.sequencer cimport (
    CHECKING, ENABLING, ENDED, FINAL_CHECK, HALTED, HOMING, OFF, PARKING, RAMPING, RUNNING, SETTLING, SINKING,
    Stage,
)
from pmctl._ext.math.spline cimport are_equal
from pmctl._ext.model.mechanism cimport Mechanism
from pmctl._ext.model.module cimport OK, Evaluation
from pmctl._ext.realtime.seqlock cimport append
from pmctl._ext.safety.faults cimport BACKEND, DRIVE, LAW_FAILED, LAW_LATE, LINK, SWITCH_OFF


@cython.final
cdef class Controller:
    """`mechanism` is the law's, and no other thread may use it: the payload changes it.

    `marks` are the actuators' home positions. `masses` and `breakaways` are for the encoder check.
    """

    def __init__(self, Mechanism mechanism not None, Axes axes not None, ControlLaw law not None, *, period,
                 limits, homing, marks, masses, breakaways, has_brakes):
        self.model, self.axes, self.law = mechanism.model, axes, law
        self.model.dedicate()
        self.period, self.patience = period, limits.max_stall
        self.sequencer, self.supervisor = Sequencer(), Supervisor(has_brakes)
        self.monitor = Monitor(self.supervisor, mechanism.assembly, axes, limits, period)
        self.encoder_check = EncoderCheck(self.supervisor, axes, masses, breakaways, period)
        self.guard = Guard(self.supervisor, axes, limits, period)
        self.homing = Homing(self.supervisor, axes, homing, marks, period)
        self.path = Path(self.model, axes, period=period, stop_time=limits.stop_time)
        self.burden = Burden(self.model, axes)
        self.ramp_in, self.let_go = RampIn(axes, limits.ramp_time), LetGo(axes, limits, period)

    # ---- For Python ----

    def attach(self, Backend backend not None):
        """While no loop runs."""
        self.backend = backend
        self.path.lead, self.encoder_check.delay = backend.delay + 0.5 * self.period, backend.delay
        self.encoder_check.restart(False)

    def enter(self, entry, forgiven=0):
        """Start afresh from where the rig rests: before the first cycle, or to reset a fault."""
        self.homing.prepare(entry)
        for k in range(self.model.dof):
            self.entry_pose[k] = entry.pose[k]
            if not self.sequencer.starts:
                self.path.rest[k] = entry.pose[k]
        self.sequencer.start(forgiven)

    @property
    def holds(self):
        """Whether all drives still follow."""
        return self.backend.all_enabled()

    # ---- For the loop ----

    cdef bint has_ended(self) noexcept nogil:
        cdef bint is_current = self.sequencer.begun == self.sequencer.starts
        return is_current and self.sequencer.stage == ENDED and not self.backend.switching()

    cdef void compute(self, Cycle* cycle, bint answered) noexcept nogil:
        if self.sequencer.takes_start():
            self._start(cycle)
        self.homing.correct(cycle)
        self.burden.update(cycle)

        cdef bint believed = self._inspect(cycle, answered)
        self._sequence(cycle)
        self._work(cycle)
        cdef bint computed = self._refer(cycle)
        if believed:
            self._supervise(cycle)
        else:
            self.encoder_check.restart(True)
        if self.supervisor.count and self._sequence(cycle):
            computed = self._refer(cycle)
        self.guard.limit(cycle, computed and self._command(cycle))

        if self.sequencer.stage in (OFF, ENDED):
            self.backend.switch_off()
        cdef Situation now = self._situation(cycle)
        cycle.state = self.sequencer.state(&now, self.path.under_way(), self.path.slows_to_rest())
        cycle.tracked = self.path.tracked()

    cdef void write(self, const Cycle* cycle) noexcept nogil:
        cdef Command command = cycle.command
        cdef int i
        for i in range(self.axes.count):
            command.q[i] -= self.homing.offset[i]
        self.backend.write(cycle.t, &command)

    cdef void publish(self) noexcept nogil:
        """Once the cycle is on record."""
        self.path.publish()
        self.sequencer.publish(self.backend.switching())

    # ---- The steps ----

    cdef void _start(self, Cycle* cycle) noexcept nogil:
        """Nothing is left of the old motion, the law's memory or the filters."""
        cdef int i
        self.supervisor.clear()
        self.backend.clear_error()
        self.monitor.forget()
        self.encoder_check.restart(True)
        self.burden.forget(cycle)
        self.ramp_in.restart(NULL)
        self.homing.start()
        append(self.path.rest, self.entry_pose, self.model.dof)
        append(cycle.pose, self.entry_pose, self.model.dof)
        cycle.homed = self.homing.leg == ARRIVED
        for i in range(self.axes.count):
            self.monitor.trusted_q[i], cycle.qd_reference[i] = self.homing.seekers[i].q, 0.0
        self.guard.restart(self.monitor.trusted_q)

    cdef bint _inspect(self, Cycle* cycle, bint answered) noexcept nogil:
        """Whether the feedback can be believed.

        A rig that is let go may sink anywhere. But after a fault a reset can follow, so then its assembly
        mode still matters.
        """
        cdef bint is_held = self.sequencer.stage < SINKING, mode_matters = is_held or self.supervisor.count
        if self.has_ended() and not mode_matters:
            if answered and cycle.homed:
                self.monitor.find_pose(cycle, False)
            return False

        self.monitor.check_timing(cycle)
        if not answered:
            self.supervisor.trip(cycle, BACKEND, -1, 0.0, 0.0)
            return False
        self.monitor.check_stop_input(cycle)
        if self.supervisor.reaction == SWITCH_OFF:  # the drives' complaints follow from that
            self.monitor.check_silence(cycle)
        elif self.backend.error != NO_ERROR and self.sequencer.stage != ENDED:
            self.supervisor.trip(
                cycle, LINK if self.backend.error == LINK_ERROR else DRIVE, self.backend.error_axis,
                self.backend.value, self.backend.limit,
            )
        if not self.monitor.check_readings(cycle):
            return False
        if is_held:
            self.monitor.check_limits(cycle, self._is_soft())
        if cycle.homed and self.monitor.find_pose(cycle, mode_matters):
            if mode_matters:
                self.monitor.check_mode(cycle)
            if is_held:
                self.monitor.check_pose(cycle, self._is_soft())
            if is_held and self.sequencer.stage >= RUNNING and self.backend.powered():
                self.burden.estimate(cycle)
        return True

    cdef Situation _situation(self, const Cycle* cycle) noexcept nogil:
        cdef Stage stage = self.sequencer.stage
        cdef Situation now = Situation(
            reaction=self.supervisor.reaction, powered=self.backend.powered(), homed=cycle.homed,
            moving=self.path.moving, soft=self._is_soft(), is_done=False,
        )
        if stage == ENABLING:
            now.is_done = now.powered
        elif stage == RAMPING or stage == HOMING:
            now.is_done = self.ramp_in.is_done() and (stage == RAMPING or cycle.homed)
        elif stage == CHECKING or stage == FINAL_CHECK:
            now.is_done = self.encoder_check.is_done()
        elif stage == SETTLING or stage == SINKING:
            now.is_done = self.let_go.is_done
        return now

    cdef bint _sequence(self, Cycle* cycle) noexcept nogil:
        """Take the transitions that are due, each with its entry action. False if there was none."""
        cdef Situation now = self._situation(cycle)
        cdef bint has_changed = False, was_halted = self.sequencer.is_halted
        cdef Stage stage
        while self.sequencer.advance(&now):
            stage, has_changed = self.sequencer.stage, True
            if stage == CHECKING and self.sequencer.begun > 1:
                self.encoder_check.request(True)
            elif stage == RUNNING:
                self.law.restart(cycle)
            elif stage == PARKING and now.soft:
                self.path.hold(cycle.pose)
            elif (stage == HALTED or stage == OFF) and not was_halted:
                self._halt(cycle)
            elif stage == FINAL_CHECK:
                self.encoder_check.request(False)
            elif stage == SETTLING or stage == SINKING:
                self.let_go.restart()
            now = self._situation(cycle)
        return has_changed

    cdef void _work(self, Cycle* cycle) noexcept nogil:
        """What the present stage does in each cycle."""
        cdef Stage stage = self.sequencer.stage
        if stage == HOMING and self.ramp_in.is_done():
            self._home(cycle)
        elif stage == RUNNING:
            self.law.adapt(cycle, NULL if self.path.moving else self.path.rest)
        elif stage == SETTLING:
            self.let_go.settle(cycle)
        elif stage == SINKING:
            self.let_go.sink(cycle, self.sequencer.sink_time)
        if stage == SINKING or (self.sequencer.is_halted and self._knows_better(cycle)):
            self._halt(cycle)
        if stage >= RUNNING:
            self.path.advance(cycle, self.sequencer.must_stop(self.supervisor.reaction))

    cdef void _home(self, Cycle* cycle) noexcept nogil:
        cdef bint was_located = self.homing.is_located()
        self.homing.advance(cycle)
        cycle.homed = self.homing.leg == ARRIVED
        if self.homing.is_located() and not was_located:  # the readings have just changed their meaning
            self.monitor.forget()
            self.ramp_in.restart(cycle.command.tau)
            append(self.monitor.trusted_q, cycle.feedback.q, self.axes.count)
            self.guard.restart(cycle.feedback.q)

    cdef bint _refer(self, Cycle* cycle) noexcept nogil:
        """The reference and the setpoints. False if the model has none."""
        cdef bint computed = self._sample(cycle)
        cdef int i
        for i in range(self.axes.count):
            if self.sequencer.is_halted:
                self._refer_actuator(cycle, i, self.stance[i], 0.0)
            elif not cycle.homed:
                self._refer_actuator(cycle, i, self.homing.seekers[i].q, self.homing.seekers[i].qd)
        return computed or self.sequencer.is_halted

    cdef void _supervise(self, Cycle* cycle) noexcept nogil:
        """The rig against its reference, while the drives are meant to hold it."""
        cdef Stage stage = self.sequencer.stage
        cdef bint is_held = stage != OFF and stage < SINKING
        cdef double[MAX_AXES] errors
        cdef bint is_watching = stage == CHECKING or (is_held and stage >= RUNNING and cycle.homed)
        self.encoder_check.update(cycle, is_watching and self.ramp_in.is_done(), self._is_soft())
        if not is_held:
            return
        if stage == RUNNING:
            self.law.find_errors(cycle, errors)
        else:
            self.law.fallback.find_errors(cycle, errors)
        self.monitor.check_tracking(cycle, errors)
        if self.backend.all_enabled():
            self.monitor.check_runaway(cycle, 2.0 * self.path.lead)

    cdef bint _knows_better(self, const Cycle* cycle) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            if self.is_guess[i] and cycle.feedback.age[i] == 0.0:
                return True
        return False

    cdef void _halt(self, Cycle* cycle) noexcept nogil:
        """Each actuator holds its own reading, so that none pushes on, and redundant ones do not fight."""
        cdef int i
        self.path.hold(cycle.pose)
        for i in range(self.axes.count):
            self.stance[i], self.is_guess[i] = self.monitor.trusted_q[i], cycle.feedback.age[i] > 0.0
            if cycle.homed:
                self.stance[i] = clamp(self.stance[i], self.axes.each[i].lowest, self.axes.each[i].highest)
            cycle.qd_reference[i] = 0.0
        self.monitor.note_halt(cycle)
        self.encoder_check.note_halt()

    cdef bint _command(self, Cycle* cycle) noexcept nogil:
        """The law's force; or if that fails, and whenever the law does not run, its fallback's."""
        cdef Verdict verdict
        cdef int i
        if self.sequencer.stage == RUNNING:
            verdict = self.law.command(cycle)
            if verdict == COMPUTED and self.guard.is_finite(cycle):
                self.encoder_check.apply(cycle)
                return True
            if verdict == FAILED:
                self.supervisor.trip(cycle, LAW_FAILED, -1, 0.0, 0.0)
            elif verdict == LATE:
                self.supervisor.trip(cycle, LAW_LATE, -1, self.patience + self.period, self.patience)
            elif verdict != COMPUTED:
                return False
            self._sequence(cycle)
            self._refer(cycle)

        if self.law.fallback.command(cycle) != COMPUTED:
            return False
        for i in range(0 if self.homing.is_located() else self.axes.count):
            cycle.command.tau[i] = 0.0  # the model needs a pose
        self.ramp_in.apply(cycle, self.backend.powered())
        if self.sequencer.stage != OFF and self.sequencer.stage != ENDED:
            self.encoder_check.apply(cycle)
        if self.sequencer.stage >= SINKING and self.sequencer.sink_time:
            self.let_go.fade(cycle, self.sequencer.stage == ENDED)
        return True

    cdef bint _is_soft(self) noexcept nogil:
        return self.law.is_soft and self.sequencer.stage == RUNNING

    cdef bint _sample(self, Cycle* cycle) noexcept nogil:
        """The path at three moments: the feedback's, the setpoints' arrival, and the force's middle."""
        cdef Sample arrival
        self.path.sample(0.0, &cycle.reference)
        self.path.sample(self.backend.delay, &arrival)
        self.path.sample(self.path.lead, &cycle.ahead)

        # A drive holds the speed for a period, so it gets the mean speed over that period.
        return self._to_actuators(&cycle.reference, 0.0, cycle.q_reference, cycle.qd_reference) and (
            self._to_actuators(&arrival, 0.5 * self.period, cycle.command.q, cycle.command.qd)
        )

    cdef bint _to_actuators(self, const Sample* at, double later, double* q, double* qd) noexcept nogil:
        """The positions at a sample, and the speeds `later` seconds after it.

        With a delay of one period, each cycle's reference is where the last one's setpoints were.
        """
        cdef Waypoint* last = &self.last_waypoint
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

    cdef void _refer_actuator(self, Cycle* cycle, int i, double q, double qd) noexcept nogil:
        cycle.q_reference[i], cycle.command.q[i] = q, q + qd * self.backend.delay
        cycle.qd_reference[i] = cycle.command.qd[i] = qd
