"""The backend for real drives: it switches them on and off, converts units, and detects timeouts."""
cimport cython
from libc.math cimport fabs, llround
from libc.stdint cimport int64_t, uint64_t

from pmctl._bridge.axes cimport MAX_AXES, Axes, Axis, servo_force
from pmctl._bridge.backend cimport DRIVE_ERROR, LINK_ERROR, NO_ERROR, Backend, Command, Feedback
from pmctl._bridge.drives.driver cimport (
    DISABLE, ENABLE, FAILED, ON, QUERY, RUN, Driver, Motor, RequestedState,
)


cdef enum:
    HISTORY = 256  # commands kept


cdef enum Phase:
    CONNECTING  # until every drive has answered
    ENABLING    # until every drive is enabled
    RUNNING
    DISABLING
    DISABLED


cdef enum Cause:
    NO_ANSWER
    LINK_LOST
    SEND_BLOCKED
    HOST_STALLED
    FELL_BEHIND
    MOVED
    REPORTED

cdef double ENABLE_TIMEOUT = 2.0, DISABLE_TIMEOUT = 0.5  # s at most
cdef double FAILURE_MEMORY = 0.5  # s: two of a driver's attempts to enable
cdef double REST_TOLERANCE = 0.1  # of max_following_error: how far the rig may move before enabling


cdef struct SentCommand:
    long number
    int64_t tick
    double q[MAX_AXES]
    double qd[MAX_AXES]     # the mean over the following period
    double speed[MAX_AXES]  # at its start


cdef struct AxisState:
    int bus
    int index
    Motor* motor
    bint watchdog_holds
    bint has_answered
    bint is_faulted         # it is only sent DISABLE
    bint left_to_watchdog   # it is not even sent that, so that its watchdog holds the load
    bint is_off             # it has confirmed DISABLE
    double failed_at        # s into ENABLING when it last reported a failure, or -1
    uint64_t failure_code   # the status code of that failure
    double overdue_for      # s of cycles whose answers have not arrived
    double stamp            # s: when the command that was last answered was sent
    double q
    double commanded_speed
    double q_error          # measured minus commanded, at `stamp`
    double qd_error
    double error_jump       # the change of q_error over a gap in the answers, if the last one ended a gap


@cython.final
cdef class DriveBackend(Backend):
    """The rig rests at `q`, and answers take `lag` periods.

    If an answer is early, late or missing, the feedback is the command at the expected time plus the last
    measured error. So jitter on the link is not mistaken for a tracking error.

    Unless the rig `may_drop`, a drive whose watchdog holds the load is never switched off. If one drive is
    left to its watchdog, the others are too when the run ends. That lasts until the rig is enabled again.
    """

    cdef readonly tuple drivers
    cdef readonly bint was_enabled
    cdef readonly long late
    cdef void* buses[MAX_AXES]
    cdef int bus_count, lag, max_dropped
    cdef long[MAX_AXES] dropped, dropping  # by bus: frames so far, and cycles in a row
    cdef Axes axes
    cdef double period, timeout, max_pause
    cdef bint may_drop
    cdef bint is_held  # some watchdog holds the rig, or is about to

    cdef Phase phase
    cdef double phase_time
    cdef bint began_enabling
    cdef AxisState[MAX_AXES] states
    cdef SentCommand[HISTORY] history
    cdef long written
    cdef Cause cause
    cdef uint64_t status_code

    def __init__(self, drivers, Axes axes not None, q, *, int lag, double max_stall, bint may_drop):
        cdef Driver driver
        self.drivers, self.bus_count, self.axes, self.lag = tuple(drivers), len(drivers), axes, lag
        served = [node.axis for driver in drivers for node in driver.nodes]
        if sorted(served) != [*range(axes.count)]:
            raise ValueError("each axis needs one drive")
        for bus, driver in enumerate(drivers):
            self.buses[bus], self.dropped[bus] = <void*>driver, driver.link.dropped
            for index, node in enumerate(driver.nodes):
                self.states[node.axis].bus, self.states[node.axis].index = bus, index
                self.states[node.axis].motor = &driver.motors[index]
                self.states[node.axis].watchdog_holds = driver.holds(index)
            driver.restart()

        self.period, self.may_drop = driver.period, may_drop
        self.max_pause = min(driver.link_settings.watchdog, max(max_stall, 1.5 * self.period))
        self.delay, self.max_dropped = lag * self.period, driver.link_settings.max_dropped
        self.timeout = max(driver.link_settings.timeout, (lag + 2) * self.period)
        self.history[0].tick = -1
        for i in range(axes.count):
            self.history[0].q[i] = self.states[i].q = q[i]
            self.states[i].failed_at = -1.0

    @property
    def problem(self):
        """The latched error in words, or None."""
        if self.error == NO_ERROR:
            return None
        cdef AxisState* state = &self.states[self.error_axis]
        driver = self.drivers[state.bus]
        if self.cause == LINK_LOST:
            return driver.port.loss
        if self.cause == SEND_BLOCKED:
            return (
                f"{driver.port.name} could not send for {self.max_dropped} cycles in a row; nothing takes or "
                f"acknowledges the frames: check the cable, the drives' power and the bit rate"
            )
        if self.cause == HOST_STALLED:
            return f"no setpoint went out for {self.max_pause:g} s; the PC stalled or was suspended"
        if self.cause == NO_ANSWER:
            words = f"has not answered for {1e3 * self.timeout:.3g} ms; "
            words += driver.explain_silence(state.index, self.status_code)
        elif self.cause == FELL_BEHIND:
            words = "fell behind while no setpoint reached it; the PC stalled, or the link lapsed"
        elif self.cause == MOVED:
            words = "has moved since it was first read; let the rig come to rest, and start again"
        else:
            words = driver.explain(state.index, self.status_code)
        return f"{driver.describe(state.index)} {words}"

    @property
    def unconfirmed(self):
        """The axes whose drives did not confirm that they are off."""
        tried = self.phase == DISABLED and self.began_enabling
        return [i for i in range(self.axes.count) if tried and not self.states[i].is_off]

    @property
    def left_holding(self):
        """The axes whose drives were left to their watchdogs."""
        axes = range(self.axes.count)
        return [i for i in axes if self.states[i].left_to_watchdog and not self.states[i].is_off]

    # ---- Reading ----

    cdef bint read(self, double t, Feedback* feedback) noexcept nogil:
        cdef int64_t tick = llround(t / self.period)
        cdef double expected = (tick - self.lag) * self.period
        cdef const SentCommand* sent = self._sent_by(tick - self.lag)
        cdef bint is_late = False
        cdef AxisState* state
        cdef int i
        for i in range(self.bus_count):
            (<Driver>self.buses[i]).collect()
        for i in range(self.axes.count):
            state = &self.states[i]
            state.overdue_for += self.period  # one period only: a stall of the host does not count
            if state.motor.answers:
                self._take_answer(i)

            feedback.q[i] = self._commanded(sent, i, expected) + state.q_error
            feedback.qd[i] = sent.speed[i] + state.qd_error
            feedback.tau[i] = state.motor.measured.torque * state.motor.ratio
            feedback.reading[i], feedback.switches[i] = state.q, state.motor.switches
            feedback.age[i] = max(0.0, expected - state.stamp) if state.has_answered else 0.0
            is_late |= state.has_answered and state.stamp < (sent.tick - 0.5) * self.period
        self.late += is_late and self.phase == RUNNING

        if self.phase <= RUNNING:
            self._supervise(tick)
        self._advance_phase()
        return True

    cdef void _take_answer(self, int i) noexcept nogil:
        cdef AxisState* state = &self.states[i]
        cdef Motor* motor = state.motor
        cdef int64_t tick = (<Driver>self.buses[state.bus]).answered_tick
        cdef const SentCommand* newest = &self.history[self.written % HISTORY]
        cdef const SentCommand* sent = self._sent_by(tick) if tick >= 0 else newest
        if 0 <= tick < sent.tick:  # older than all that is kept
            return
        cdef double stamp = sent.tick * self.period
        cdef double q = self.axes.each[i].zero + motor.measured.position / motor.ratio
        cdef double qd = motor.measured.velocity / motor.ratio

        if state.has_answered and not (<Driver>self.buses[state.bus]).senses_velocity:
            # The mean over the true interval, brought to its end by half the commanded change.
            qd = (q - state.q) / max(stamp - state.stamp, motor.answers * self.period)
            qd += 0.5 * (sent.speed[i] - state.commanded_speed)
        cdef double before = state.q_error
        state.q_error = q - self._commanded(sent, i, stamp + (<Driver>self.buses[state.bus]).answered_after)
        state.qd_error = qd - sent.speed[i]
        state.error_jump = fabs(state.q_error - before) if stamp - state.stamp > 1.5 * self.period else 0.0
        state.q, state.stamp, state.commanded_speed = q, stamp, sent.speed[i]

        # Answers that fall further and further behind are as bad as none.
        state.has_answered = True
        state.overdue_for = max(0, self.written + 1 - self.lag - sent.number) * self.period

    cdef const SentCommand* _sent_by(self, int64_t tick) noexcept nogil:
        """The command in force at that tick, or the oldest that is kept."""
        cdef long number = self.written
        while number > max(0, self.written - HISTORY + 1) and self.history[number % HISTORY].tick > tick:
            number -= 1
        return &self.history[number % HISTORY]

    cdef double _commanded(self, const SentCommand* sent, int i, double t) noexcept nogil:
        return sent.q[i] + sent.qd[i] * min(t - sent.tick * self.period, self.max_pause)

    # ---- Supervision ----

    cdef void _supervise(self, int64_t tick) noexcept nogil:
        cdef double pause = (tick - self.history[self.written % HISTORY].tick) * self.period
        cdef bint is_overdue = self.phase == ENABLING and self.phase_time > ENABLE_TIMEOUT
        cdef bint must_be_on = self.phase == RUNNING or is_overdue
        cdef double error, limit
        cdef AxisState* state
        cdef int i
        for i in range(self.axes.count):
            state = &self.states[i]
            error, limit = fabs(state.q_error), self.axes.each[i].max_following_error
            if self.phase == CONNECTING:
                self.is_held |= state.motor.holding and not self.may_drop
            elif self.phase == ENABLING and state.motor.status == FAILED:
                state.failed_at, state.failure_code = self.phase_time, state.motor.status_code

            if (<Driver>self.buses[state.bus]).link.error:
                self._fault_axis(i, LINK_LOST, 0.0, 0.0)
            elif self.phase != CONNECTING and pause >= self.max_pause:
                # Where the rig is now is unknown, and some drives would resume.
                self._fault_axis(i, HOST_STALLED, pause, self.max_pause)
            elif self.dropping[state.bus] >= self.max_dropped:
                self._fault_axis(i, SEND_BLOCKED, self.dropping[state.bus], self.max_dropped)
            elif state.overdue_for > self.timeout - 0.5 * self.period:
                self._fault_axis(i, NO_ANSWER, state.overdue_for, self.timeout)
            elif self.phase == CONNECTING and error > REST_TOLERANCE * limit:
                self._fault_axis(i, MOVED, error, REST_TOLERANCE * limit)
            elif must_be_on and self._has_failed(state):
                self._fault_axis(i, REPORTED, 0.0, 0.0)
            elif state.error_jump > 0.5 * limit and error > limit:
                # It stopped while the trajectory went on. Catching up would be violent.
                self._latch_error(i, FELL_BEHIND, error, limit)

        # A second pass, so that the faulty axis is named, and not one that was switched off with it.
        for i in range(self.axes.count):
            if must_be_on and self.states[i].motor.status != ON:
                self._fault_axis(i, REPORTED, 0.0, 0.0)

    cdef bint _has_failed(self, const AxisState* state) noexcept nogil:
        """Each attempt to enable clears a fault, so one that lasts shows only between attempts."""
        if self.phase == ENABLING and state.motor.status != ON and state.failed_at >= 0.0:
            return self.phase_time - state.failed_at < FAILURE_MEMORY
        return state.motor.status == FAILED

    cdef bint _can_hold(self, int i) noexcept nogil:
        """Whether the axis may be left to its watchdog. One beyond max_following_error may not."""
        cdef AxisState* state = &self.states[i]
        return state.watchdog_holds and fabs(state.q_error) <= self.axes.each[i].max_following_error

    cdef void _fault_axis(self, int i, Cause cause, double value, double limit) noexcept nogil:
        cdef AxisState* state = &self.states[i]
        if not state.is_faulted and not self.may_drop and self.phase != CONNECTING:
            if cause != REPORTED or state.motor.holding:
                state.left_to_watchdog = state.watchdog_holds
            self.is_held |= state.left_to_watchdog
        state.is_faulted = True
        self._latch_error(i, cause, value, limit)

    cdef void _latch_error(self, int i, Cause cause, double value, double limit) noexcept nogil:
        if self.error == NO_ERROR:
            self.value, self.limit = value, limit
            self.error_axis, self.cause, self.status_code = i, cause, self.states[i].motor.status_code
            if self.phase == ENABLING and self._has_failed(&self.states[i]):
                self.status_code = self.states[i].failure_code
            self.error = DRIVE_ERROR if cause == REPORTED or cause == MOVED else LINK_ERROR

    # ---- The enable and disable sequences ----

    cdef bint switching(self) noexcept nogil:
        return self.phase != RUNNING and self.phase != DISABLED

    cdef bint powered(self) noexcept nogil:
        return self.phase == RUNNING

    cdef bint all_enabled(self) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            if self.states[i].is_faulted:
                return False
        return self.powered()

    cdef void switch_off(self) noexcept nogil:
        cdef int i
        if self.phase == CONNECTING:  # nothing was enabled; a hold left by an earlier run must stay
            self._enter(DISABLED)
        elif self.phase < DISABLING:
            for i in range(self.axes.count):
                self.states[i].left_to_watchdog |= self.is_held and self._can_hold(i)
            self._enter(DISABLING)

    cdef void _advance_phase(self) noexcept nogil:
        cdef bint all_answered = True, all_on = True, all_off = True
        cdef AxisState* state
        cdef int i
        for i in range(self.axes.count):
            state = &self.states[i]
            if self.phase == DISABLING:
                state.is_off = state.motor.status != ON and state.overdue_for < self.phase_time - self.delay
                state.is_off &= not state.motor.holding
                if state.motor.status == FAILED and not state.motor.holding:  # it may be the cause
                    self._latch_error(i, REPORTED, 0.0, 0.0)
            all_off &= not state.motor.pending
            all_answered &= state.has_answered
            all_on &= state.motor.status == ON
            all_off &= state.is_off or (state.left_to_watchdog and state.motor.holding)
        self.phase_time += self.period

        # The answers in the first cycles of a phase still belong to the previous phase.
        cdef bint settled = self.phase_time > self.delay + 2.5 * self.period
        if self.phase == CONNECTING and settled and all_answered and self.error == NO_ERROR:
            self.began_enabling = True
            self._enter(ENABLING)
        elif self.phase == ENABLING and settled and all_on and self.error == NO_ERROR:
            self.was_enabled, self.is_held = True, False
            self._enter(RUNNING)
        elif self.phase == DISABLING and settled and (all_off or self.phase_time > DISABLE_TIMEOUT):
            self._enter(DISABLED)

    cdef void _enter(self, Phase phase) noexcept nogil:
        self.phase, self.phase_time = phase, 0.0

    cdef RequestedState _requested_state(self, const AxisState* state) noexcept nogil:
        if self.phase == CONNECTING or self.phase == DISABLED:
            return state.motor.requested
        if state.left_to_watchdog:  # the first step of enabling may end the hold, so the second must follow
            return ENABLE if state.motor.requested == ENABLE and state.motor.cycles_requested == 1 else QUERY
        if state.is_faulted or self.phase == DISABLING:
            return DISABLE
        return ENABLE if self.phase == ENABLING else RUN

    # ---- Writing ----

    cdef void write(self, double t, const Command* command) noexcept nogil:
        cdef const SentCommand* before = &self.history[self.written % HISTORY]
        self.written += 1
        cdef SentCommand* sent = &self.history[self.written % HISTORY]
        sent.number, sent.tick = self.written, llround(t / self.period)

        cdef AxisState* state
        cdef Motor* motor
        cdef Axis* axis
        cdef int i
        for i in range(self.axes.count):
            state, motor, axis = &self.states[i], self.states[i].motor, &self.axes.each[i]
            sent.q[i], sent.qd[i] = command.q[i], command.qd[i]
            sent.speed[i] = 0.5 * (before.qd[i] + sent.qd[i]) if before.tick == sent.tick - 1 else sent.qd[i]
            if motor.requested != self._requested_state(state):
                motor.requested, motor.cycles_requested = self._requested_state(state), 0
            motor.target.position = motor.ratio * (command.q[i] - axis.zero)
            motor.target.velocity = motor.ratio * command.qd[i]
            motor.target.torque = command.tau[i] / motor.ratio
            motor.correction = -servo_force(axis, state.q_error, state.qd_error) / motor.ratio

        cdef long dropped
        for i in range(self.bus_count):
            (<Driver>self.buses[i]).send(sent.tick, command.servo)
            dropped = (<Driver>self.buses[i]).link.dropped
            self.dropping[i] = self.dropping[i] + 1 if dropped > self.dropped[i] else 0
            self.dropped[i] = dropped
