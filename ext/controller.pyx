"""One cycle's work, from feedback to command: inspect, sequence, refer, react, command, guard."""
cimport cython

from pmctl._bridge.axes cimport clamp
from pmctl._bridge.backend cimport LINK_TROUBLE, NO_TROUBLE, Command
from pmctl._ext.atomic cimport acquire, release
from pmctl._ext.control cimport COMPUTED, FAILED, LATE, Verdict
from pmctl._ext.handover cimport ENDED, RUNNING, SINKING
from pmctl._ext.homing cimport ARRIVED
from pmctl._ext.mailbox cimport append
from pmctl._ext.mechanism cimport Mechanism
from pmctl._ext.module cimport OK, Evaluation
from pmctl._ext.spline cimport are_equal
from pmctl._ext.supervisor cimport (
    BACKEND, CARRY_ON, DRIVE, HALT, LAW_FAILED, LAW_LATE, LINK, NO_FAULT, SWITCH_OFF, Situation,
)


@cython.final
cdef class Controller:
    """`mechanism` is the law's, and no other thread may use it: the payload changes it."""

    def __init__(self, Mechanism mechanism not None, Axes axes not None, ControlLaw law not None, *, period,
                 limits, homing, marks):
        self.model, self.axes, self.law = mechanism.model, axes, law
        self.model.dedicate()
        self.period, self.patience = period, limits.max_stall
        self.supervisor = Supervisor()
        self.monitor = Monitor(self.supervisor, mechanism.assembly, axes, limits, period)
        self.guard = Guard(self.supervisor, axes, limits, period)
        self.homing = Homing(self.supervisor, axes, homing, marks, period)
        self.path = Path(self.model, axes, period=period, stop_time=limits.stop_time)
        self.burden = Burden(self.model, axes)
        self.ramp_in, self.let_go = RampIn(axes, limits.ramp_time), LetGo(axes, limits, period)

    # ---- For Python ----

    def attach(self, Backend backend not None):
        """While no loop runs."""
        self.backend, self.was_powered = backend, False
        self.path.lead = backend.delay + 0.5 * self.period
        self.stiffened = self.closing = 0
        self.let_go.phase = RUNNING

    def enter(self, entry):
        """Start afresh from where the rig rests: before the first cycle, or to reset a fault."""
        self.homing.prepare(entry)
        for k in range(self.model.dof):
            self.entry_pose[k] = entry.pose[k]
            if not self.entries:
                self.path.rest[k] = entry.pose[k]
        release(&self.entries, self.entries + 1)

    def stiffen(self):
        """From now on the drives servo, whatever the law."""
        release(&self.stiffened, 1)

    def close(self, double sink_time):
        """Stop, hold, let the rig sink for so long at most, and switch off."""
        if not self.closing:
            self.let_go.sink_time = sink_time
        self.stiffen()
        release(&self.closing, 1)

    @property
    def started(self):
        """Whether the rig is ready to move, or a fault has ended the attempt."""
        return not self.is_starting()

    @property
    def became_ready(self):
        """Since the last entry."""
        return self.ready

    @property
    def holds(self):
        """Whether all drives still follow."""
        return self.backend.intact() and self.homing.leg == ARRIVED

    # ---- For the loop ----

    cdef bint is_starting(self) noexcept nogil:
        return acquire(&self.settled) != acquire(&self.entries)

    cdef bint has_ended(self) noexcept nogil:
        return self.let_go.phase == ENDED and not self.backend.switching()

    cdef void compute(self, Cycle* cycle, bint answered) noexcept nogil:
        if self.entered != acquire(&self.entries):
            self._enter(cycle)
        self.homing.correct(cycle)
        self.burden.update(cycle)
        self.was_powered |= self.backend.powered()

        cdef bint believed = self._inspect(cycle, answered)
        self._sequence(cycle)
        cdef bint computed = self._refer(cycle)
        if believed and self.let_go.phase < SINKING:
            self.monitor.check_tracking(cycle, self._give())
        computed = self._react(cycle) or computed
        computed = computed and self._command(cycle)
        self.guard.limit(cycle, computed)

        cdef bint never_on = self.supervisor.code != NO_FAULT and not self.was_powered
        if never_on or self.supervisor.reaction == SWITCH_OFF or self.let_go.phase == ENDED:
            self.backend.switch_off()
        cycle.tracked = self.path.tracked()
        self.supervisor.update(cycle, Situation(
            powered=self.backend.powered(),
            homed=cycle.homed,
            moving=self.path.under_way(),
            slowing=self.path.slows_to_rest(),
            letting_go=self.let_go.phase == SINKING or (self.halted and not cycle.homed),
        ))

    cdef void write(self, const Cycle* cycle) noexcept nogil:
        cdef Command command = cycle.command
        cdef int i
        for i in range(self.axes.count):
            command.q[i] -= self.homing.offset[i]
        self.backend.write(cycle.t, &command)

    cdef void publish(self) noexcept nogil:
        """Once the cycle is on record."""
        self.path.publish()
        if (self.ready or self.supervisor.code != NO_FAULT) and not self.backend.switching():
            release(&self.settled, self.entered)

    # ---- The stages ----

    cdef void _enter(self, Cycle* cycle) noexcept nogil:
        """Nothing is left of the old motion, the law's memory or the filters."""
        cdef int i
        self.entered += 1
        self.ready = self.law_runs = self.halted = False
        self.reacted = CARRY_ON
        self.supervisor.clear()
        self.backend.forgive()
        self.monitor.forget()
        self.burden.forget(cycle)
        self.ramp_in.restart(NULL)
        append(self.path.rest, self.entry_pose, self.model.dof)
        append(cycle.pose, self.entry_pose, self.model.dof)
        cycle.homed = self.homing.leg == ARRIVED
        for i in range(self.axes.count):
            self.monitor.trusted_q[i], cycle.qd_reference[i] = self.homing.seekers[i].q, 0.0
        self.guard.restart(self.monitor.trusted_q)

    cdef bint _inspect(self, Cycle* cycle, bint answered) noexcept nogil:
        """Whether the feedback can be believed. A rig that is let go may sink anywhere."""
        self.monitor.check_timing(cycle)
        if not answered:
            self.supervisor.trip(cycle, BACKEND, -1, 0.0, 0.0)
            return False
        self.monitor.check_stop_input(cycle)
        if self.backend.trouble != NO_TROUBLE and self.let_go.phase != ENDED:
            self.supervisor.trip(
                cycle, LINK if self.backend.trouble == LINK_TROUBLE else DRIVE, self.backend.culprit,
                self.backend.value, self.backend.limit,
            )
        cdef bint is_held = self.let_go.phase < SINKING
        if not self.monitor.check_readings(cycle):
            return False
        if is_held:
            self.monitor.check_limits(cycle)
        if cycle.homed and self.monitor.find_pose(cycle, is_held) and is_held:
            self.monitor.check_pose(cycle, self._give())
            if self.ready and self.backend.powered():
                self.burden.estimate(cycle)
        return True

    cdef void _sequence(self, Cycle* cycle) noexcept nogil:
        """Ramp in, home, run the law along the path, and let go: whichever is due."""
        cdef bint is_closing = acquire(&self.closing)
        cdef bint may_move = self.supervisor.code == NO_FAULT and not is_closing
        self.ready |= may_move and cycle.homed and self.ramp_in.is_done() and self.backend.powered()
        if not cycle.homed and not self.halted:
            self._home(cycle)
        self._choose_law(cycle, may_move)
        if self.ready or not may_move:
            self.path.advance(cycle, not may_move)
        if is_closing and not self.backend.powered():
            self.let_go.phase = ENDED
        elif is_closing and not self.path.moving:
            self.let_go.advance(cycle)

    cdef void _choose_law(self, Cycle* cycle, bint may_move) noexcept nogil:
        cdef bint is_wanted = not acquire(&self.stiffened)
        if not self.law_runs and is_wanted and self.ready and may_move:
            self.law.restart(cycle)
            self.law_runs = True
        elif self.law_runs and not is_wanted and not self.path.moving:
            if self._give() > 1.0:  # a servo would snap to the reference
                self._hold_here(cycle)
            self.law_runs = False
        if self.law_runs and self.supervisor.code == NO_FAULT:
            self.law.adapt(cycle, NULL if self.path.moving else self.path.rest)

    cdef bint _refer(self, Cycle* cycle) noexcept nogil:
        """The reference and the setpoints. False if the model has none."""
        cdef bint computed = self._sample(cycle)
        cdef int i
        for i in range(self.axes.count):
            if self.halted:
                self._refer_actuator(cycle, i, self.stance[i], 0.0)
            elif not cycle.homed:
                self._refer_actuator(cycle, i, self.homing.seekers[i].q, self.homing.seekers[i].qd)
        return computed

    cdef void _home(self, Cycle* cycle) noexcept nogil:
        cdef bint was_located = self.homing.is_located()
        if not (self.backend.powered() and self.ramp_in.is_done()) or self.supervisor.code != NO_FAULT:
            return
        self.homing.advance(cycle)
        cycle.homed = self.homing.leg == ARRIVED
        if self.homing.is_located() and not was_located:  # the readings have just changed their meaning
            self.monitor.forget()
            self.ramp_in.restart(cycle.command.tau)
            append(self.monitor.trusted_q, cycle.feedback.q, self.axes.count)
            self.guard.restart(cycle.feedback.q)

    cdef bint _react(self, Cycle* cycle) noexcept nogil:
        """Give up the path where it cannot be trusted. True if this has replaced the reference."""
        if self.supervisor.code != NO_FAULT and (self._give() > 1.0 or not cycle.homed):
            self.supervisor.escalate(HALT)  # a servo would snap to the reference
        cdef bint halts = self.supervisor.reaction >= HALT or (acquire(&self.closing) and not cycle.homed)
        halts = (self._knows_better(cycle) if self.halted else halts) or self.let_go.phase == SINKING
        if halts:
            self._halt(cycle)

        if halts or self.supervisor.reaction != self.reacted:
            self.reacted, self.reacted_at = self.supervisor.reaction, cycle.t
        if cycle.t <= self.reacted_at + 2.0 * self.path.lead:  # until the answer to it has come back
            self.monitor.note_slip(cycle)
        elif self.reacted != CARRY_ON and self.backend.intact() and self.let_go.phase < SINKING:
            if self.monitor.runs_away(cycle):
                self.supervisor.escalate(SWITCH_OFF)
        return halts

    cdef bint _knows_better(self, const Cycle* cycle) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            if self.is_guess[i] and cycle.feedback.age[i] == 0.0:
                return True
        return False

    cdef void _halt(self, Cycle* cycle) noexcept nogil:
        """Each actuator holds its own reading, so that none pushes on, and redundant ones do not fight."""
        cdef int i
        self.halted, self.law_runs = True, False
        self._hold_here(cycle)
        for i in range(self.axes.count):
            self.stance[i], self.is_guess[i] = self.monitor.trusted_q[i], cycle.feedback.age[i] > 0.0
            if cycle.homed:
                self.stance[i] = clamp(self.stance[i], self.axes.each[i].lowest, self.axes.each[i].highest)
        self._refer(cycle)

    cdef void _hold_here(self, const Cycle* cycle) noexcept nogil:
        self.path.hold(cycle.pose)
        self.monitor.excuse_reference()

    cdef bint _command(self, Cycle* cycle) noexcept nogil:
        """The law's force; or if that fails, and whenever the law does not run, its fallback's."""
        cdef Verdict verdict
        cdef int i
        if self.law_runs and self.supervisor.code == NO_FAULT:
            verdict = self.law.command(cycle)
            if verdict == COMPUTED and self.guard.is_finite(cycle):
                return True
            if verdict == FAILED:
                self.supervisor.trip(cycle, LAW_FAILED, -1, 0.0, 0.0)
            elif verdict == LATE:
                self.supervisor.trip(cycle, LAW_LATE, -1, self.patience + self.period, self.patience)
            elif verdict != COMPUTED:
                return False
            self._react(cycle)

        if self.law.fallback.command(cycle) != COMPUTED:
            return False
        for i in range(0 if self.homing.is_located() else self.axes.count):
            cycle.command.tau[i] = 0.0  # the model needs a pose
        self.ramp_in.apply(cycle, self.backend.powered())
        self.let_go.apply(cycle)
        return True

    cdef double _give(self) noexcept nogil:
        return self.law.give if self.law_runs else 1.0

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
