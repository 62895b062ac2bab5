"""The backend for real drives: it switches them on and off, converts units, and notices silence."""
cimport cython
from libc.math cimport fabs, llround
from libc.stdint cimport int64_t, uint64_t

from pmctl._bridge.axes cimport MAX_AXES, Axes, Axis, servo_force
from pmctl._bridge.backend cimport DRIVE_TROUBLE, LINK_TROUBLE, NO_TROUBLE, Backend, Command, Feedback
from pmctl._bridge.drives.driver cimport ASK, DISABLE, ENABLE, FAILED, ON, RUN, Driver, Motor, Wish


cdef enum:
    HISTORY = 256  # commands kept


cdef enum Phase:
    WAKING   # until every drive has answered
    RISING   # until every drive is enabled
    RUNNING
    FALLING
    DOWN


cdef enum Cause:
    SILENT
    LOST
    CHOKED
    OVERSLEPT
    OUTRUN
    MOVED
    REPORTED

cdef double RISE_TIME = 2.0, FALL_TIME = 0.5  # s at most
cdef double FAILURE_MEMORY = 0.5  # s: two of a driver's attempts to enable
cdef double RESTING = 0.1  # of max_following_error: how far the rig may have moved before it is enabled


cdef struct Sent:  # a command
    long number
    int64_t tick
    double q[MAX_AXES]
    double qd[MAX_AXES]     # the mean over the following period
    double speed[MAX_AXES]  # at its start


cdef struct Track:  # an axis
    int bus
    int index
    Motor* motor
    bint watchdog_holds
    bint heard
    bint cut_off      # it gets nothing more but the order to switch off
    bint holds_alone  # nor even that, so that its watchdog holds it
    bint is_off       # it has said so, since it was told
    double failed_at  # s into RISING when it last reported a failure, or -1
    uint64_t failure  # that report
    double silence    # s of cycles whose answers are overdue
    double stamp      # s: when the command that was last answered went out
    double q
    double commanded_speed
    double q_error    # measured less commanded, at `stamp`
    double qd_error
    double lapse      # how much q_error changed over a gap in the answers, if the last one ended such a gap


@cython.final
cdef class Wire(Backend):
    """The rig rests at `q`, and answers take `lag` periods.

    An answer that is early, late or missing is carried to the expected moment along the commands, as if
    its error had stayed the same. So jitter on the link does not pass for an error of the rig.

    Unless the rig `may_drop`, what a drive's watchdog holds is never switched off. Once one drive is left to
    its watchdog, so are the others at the end, until the rig has been enabled again.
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
    cdef bint is_held  # some watchdog bears the rig, or is about to

    cdef Phase phase
    cdef double phase_time
    cdef bint has_risen
    cdef Track[MAX_AXES] tracks
    cdef Sent[HISTORY] history
    cdef long written
    cdef Cause cause
    cdef uint64_t report

    def __init__(self, drivers, Axes axes not None, q, *, int lag, double max_stall, bint may_drop):
        cdef Driver driver
        self.drivers, self.bus_count, self.axes, self.lag = tuple(drivers), len(drivers), axes, lag
        served = [station.axis for driver in drivers for station in driver.stations]
        if sorted(served) != [*range(axes.count)]:
            raise ValueError("each axis needs one drive")
        for bus, driver in enumerate(drivers):
            self.buses[bus], self.dropped[bus] = <void*>driver, driver.link.dropped
            for index, station in enumerate(driver.stations):
                self.tracks[station.axis].bus, self.tracks[station.axis].index = bus, index
                self.tracks[station.axis].motor = &driver.motors[index]
                self.tracks[station.axis].watchdog_holds = driver.holds(index)
            driver.restart()

        self.period, self.may_drop = driver.period, may_drop
        self.max_pause = min(driver.settings.watchdog, max(max_stall, 1.5 * self.period))
        self.delay, self.max_dropped = lag * self.period, driver.settings.max_dropped
        self.timeout = max(driver.settings.timeout, (lag + 2) * self.period)
        self.history[0].tick = -1
        for i in range(axes.count):
            self.history[0].q[i] = self.tracks[i].q = q[i]
            self.tracks[i].failed_at = -1.0

    @property
    def problem(self):
        """The trouble in words, or None."""
        if self.trouble == NO_TROUBLE:
            return None
        cdef Track* track = &self.tracks[self.culprit]
        driver = self.drivers[track.bus]
        if self.cause == LOST:
            return driver.port.loss
        if self.cause == CHOKED:
            return (
                f"{driver.port.name} could not send for {self.max_dropped} cycles in a row; nothing takes or "
                f"acknowledges the frames: check the cable, the drives' power and the bit rate"
            )
        if self.cause == OVERSLEPT:
            return f"no setpoint went out for {self.max_pause:g} s; the PC stalled or was suspended"
        if self.cause == SILENT:
            words = f"has not answered for {1e3 * self.timeout:.3g} ms; "
            words += driver.explain_silence(track.index, self.report)
        elif self.cause == OUTRUN:
            words = "fell behind while no setpoint reached it; the PC stalled, or the link lapsed"
        elif self.cause == MOVED:
            words = "has moved since it was first read; let the rig come to rest, and start again"
        else:
            words = driver.explain(track.index, self.report)
        return f"{driver.title(track.index)} {words}"

    @property
    def unconfirmed(self):
        """The axes whose drives did not confirm that they are off."""
        tried = self.phase == DOWN and self.has_risen
        return [i for i in range(self.axes.count) if tried and not self.tracks[i].is_off]

    @property
    def left_holding(self):
        """The axes whose drives were left to their watchdogs."""
        return [i for i in range(self.axes.count) if self.tracks[i].holds_alone and not self.tracks[i].is_off]

    # ---- Reading ----

    cdef bint read(self, double t, Feedback* feedback) noexcept nogil:
        cdef int64_t tick = llround(t / self.period)
        cdef double expected = (tick - self.lag) * self.period
        cdef const Sent* sent = self._sent_by(tick - self.lag)
        cdef bint is_late = False
        cdef Track* track
        cdef int i
        for i in range(self.bus_count):
            (<Driver>self.buses[i]).collect()
        for i in range(self.axes.count):
            track = &self.tracks[i]
            track.silence += self.period  # a stall of our own proves nothing
            if track.motor.answers:
                self._take_answer(i)

            feedback.q[i] = self._commanded(sent, i, expected) + track.q_error
            feedback.qd[i] = sent.speed[i] + track.qd_error
            feedback.tau[i] = track.motor.measured.torque * track.motor.ratio
            feedback.reading[i], feedback.switches[i] = track.q, track.motor.switches
            feedback.age[i] = max(0.0, expected - track.stamp) if track.heard else 0.0
            is_late |= track.heard and track.stamp < (sent.tick - 0.5) * self.period
        self.late += is_late and self.phase == RUNNING

        if self.phase <= RUNNING:
            self._watch(tick)
        self._advance_phase()
        return True

    cdef void _take_answer(self, int i) noexcept nogil:
        cdef Track* track = &self.tracks[i]
        cdef Motor* motor = track.motor
        cdef int64_t tick = (<Driver>self.buses[track.bus]).answered_tick
        cdef const Sent* sent = self._sent_by(tick) if tick >= 0 else &self.history[self.written % HISTORY]
        if 0 <= tick < sent.tick:  # older than all that is kept
            return
        cdef double stamp = sent.tick * self.period
        cdef double q = self.axes.each[i].zero + motor.measured.position / motor.ratio
        cdef double qd = motor.measured.velocity / motor.ratio

        if track.heard and not (<Driver>self.buses[track.bus]).senses_velocity:
            # The mean over the true interval, brought to its end by half the commanded change.
            qd = (q - track.q) / max(stamp - track.stamp, motor.answers * self.period)
            qd += 0.5 * (sent.speed[i] - track.commanded_speed)
        cdef double before = track.q_error
        track.q_error = q - self._commanded(sent, i, stamp + (<Driver>self.buses[track.bus]).answered_after)
        track.qd_error = qd - sent.speed[i]
        track.lapse = fabs(track.q_error - before) if stamp - track.stamp > 1.5 * self.period else 0.0
        track.q, track.stamp, track.commanded_speed = q, stamp, sent.speed[i]

        # Answers that fall further and further behind are as bad as none.
        track.heard, track.silence = True, max(0, self.written + 1 - self.lag - sent.number) * self.period

    cdef const Sent* _sent_by(self, int64_t tick) noexcept nogil:
        """The command in force at that tick, or the oldest that is kept."""
        cdef long number = self.written
        while number > max(0, self.written - HISTORY + 1) and self.history[number % HISTORY].tick > tick:
            number -= 1
        return &self.history[number % HISTORY]

    cdef double _commanded(self, const Sent* sent, int i, double t) noexcept nogil:
        return sent.q[i] + sent.qd[i] * min(t - sent.tick * self.period, self.max_pause)

    # ---- Watching ----

    cdef void _watch(self, int64_t tick) noexcept nogil:
        cdef double pause = (tick - self.history[self.written % HISTORY].tick) * self.period
        cdef bint must_be_on = self.phase == RUNNING or (self.phase == RISING and self.phase_time > RISE_TIME)
        cdef double error, most
        cdef Track* track
        cdef int i
        for i in range(self.axes.count):
            track = &self.tracks[i]
            error, most = fabs(track.q_error), self.axes.each[i].max_following_error
            if self.phase == WAKING:
                self.is_held |= track.motor.holding and not self.may_drop
            elif self.phase == RISING and track.motor.status == FAILED:
                track.failed_at, track.failure = self.phase_time, track.motor.report

            if (<Driver>self.buses[track.bus]).link.error:
                self._cut_off(i, LOST, 0.0, 0.0)
            elif self.phase != WAKING and pause >= self.max_pause:
                # Where the rig is now is unknown, and some drives would resume.
                self._cut_off(i, OVERSLEPT, pause, self.max_pause)
            elif self.dropping[track.bus] >= self.max_dropped:
                self._cut_off(i, CHOKED, self.dropping[track.bus], self.max_dropped)
            elif track.silence > self.timeout - 0.5 * self.period:
                self._cut_off(i, SILENT, track.silence, self.timeout)
            elif self.phase == WAKING and error > RESTING * most:
                self._cut_off(i, MOVED, error, RESTING * most)
            elif must_be_on and self._has_failed(track):
                self._cut_off(i, REPORTED, 0.0, 0.0)
            elif track.lapse > 0.5 * most and error > most:
                # It stood while the path ran on: catching up would be violent.
                self._note(i, OUTRUN, error, most)

        # Second, so that an axis with a fault is named before one that was switched off along with it.
        for i in range(self.axes.count):
            if must_be_on and self.tracks[i].motor.status != ON:
                self._cut_off(i, REPORTED, 0.0, 0.0)

    cdef bint _has_failed(self, const Track* track) noexcept nogil:
        """Each attempt to enable clears a fault, so one that lasts shows only between attempts."""
        if self.phase == RISING and track.motor.status != ON and track.failed_at >= 0.0:
            return self.phase_time - track.failed_at < FAILURE_MEMORY
        return track.motor.status == FAILED

    cdef bint _can_hold(self, int i) noexcept nogil:
        """Whether the axis may be left to its watchdog. One that escapes from its servo may not."""
        cdef Track* track = &self.tracks[i]
        return track.watchdog_holds and fabs(track.q_error) <= self.axes.each[i].max_following_error

    cdef void _cut_off(self, int i, Cause cause, double value, double limit) noexcept nogil:
        cdef Track* track = &self.tracks[i]
        if not track.cut_off and not self.may_drop and self.phase != WAKING:
            if cause != REPORTED or track.motor.holding:
                track.holds_alone = track.watchdog_holds
            self.is_held |= track.holds_alone
        track.cut_off = True
        self._note(i, cause, value, limit)

    cdef void _note(self, int i, Cause cause, double value, double limit) noexcept nogil:
        if self.trouble == NO_TROUBLE:
            self.value, self.limit = value, limit
            self.culprit, self.cause, self.report = i, cause, self.tracks[i].motor.report
            if self.phase == RISING and self._has_failed(&self.tracks[i]):
                self.report = self.tracks[i].failure
            self.trouble = DRIVE_TROUBLE if cause == REPORTED or cause == MOVED else LINK_TROUBLE

    # ---- Switching on and off ----

    cdef bint switching(self) noexcept nogil:
        return self.phase != RUNNING and self.phase != DOWN

    cdef bint powered(self) noexcept nogil:
        return self.phase == RUNNING

    cdef bint intact(self) noexcept nogil:
        cdef int i
        for i in range(self.axes.count):
            if self.tracks[i].cut_off:
                return False
        return self.powered()

    cdef void switch_off(self) noexcept nogil:
        cdef int i
        if self.phase == WAKING:  # nothing was enabled, and what an earlier run left holding must not drop
            self._enter(DOWN)
        elif self.phase < FALLING:
            for i in range(self.axes.count):
                self.tracks[i].holds_alone |= self.is_held and self._can_hold(i)
            self._enter(FALLING)

    cdef void _advance_phase(self) noexcept nogil:
        cdef bint all_heard = True, all_on = True, all_off = True
        cdef Track* track
        cdef int i
        for i in range(self.axes.count):
            track = &self.tracks[i]
            if self.phase == FALLING:
                track.is_off = track.motor.status != ON and track.silence < self.phase_time - self.delay
                track.is_off &= not track.motor.holding
                if track.motor.status == FAILED and not track.motor.holding:  # it may be the cause
                    self._note(i, REPORTED, 0.0, 0.0)
            all_off &= not track.motor.pending
            all_heard &= track.heard
            all_on &= track.motor.status == ON
            all_off &= track.is_off or (track.holds_alone and track.motor.holding)
        self.phase_time += self.period

        # What answers the first cycles of a phase still belongs to the one before.
        cdef bint settled = self.phase_time > self.delay + 2.5 * self.period
        if self.phase == WAKING and settled and all_heard and self.trouble == NO_TROUBLE:
            self.has_risen = True
            self._enter(RISING)
        elif self.phase == RISING and settled and all_on and self.trouble == NO_TROUBLE:
            self.was_enabled, self.is_held = True, False
            self._enter(RUNNING)
        elif self.phase == FALLING and settled and (all_off or self.phase_time > FALL_TIME):
            self._enter(DOWN)

    cdef void _enter(self, Phase phase) noexcept nogil:
        self.phase, self.phase_time = phase, 0.0

    cdef Wish _wish(self, const Track* track) noexcept nogil:
        if self.phase == WAKING or self.phase == DOWN:
            return track.motor.wish
        if track.holds_alone:  # the first step of enabling may end the hold, so the second must follow
            return ENABLE if track.motor.wish == ENABLE and track.motor.wished_for == 1 else ASK
        if track.cut_off or self.phase == FALLING:
            return DISABLE
        return ENABLE if self.phase == RISING else RUN

    # ---- Writing ----

    cdef void write(self, double t, const Command* command) noexcept nogil:
        cdef const Sent* before = &self.history[self.written % HISTORY]
        self.written += 1
        cdef Sent* sent = &self.history[self.written % HISTORY]
        sent.number, sent.tick = self.written, llround(t / self.period)

        cdef Track* track
        cdef Motor* motor
        cdef Axis* axis
        cdef int i
        for i in range(self.axes.count):
            track, motor, axis = &self.tracks[i], self.tracks[i].motor, &self.axes.each[i]
            sent.q[i], sent.qd[i] = command.q[i], command.qd[i]
            sent.speed[i] = 0.5 * (before.qd[i] + sent.qd[i]) if before.tick == sent.tick - 1 else sent.qd[i]
            if motor.wish != self._wish(track):
                motor.wish, motor.wished_for = self._wish(track), 0
            motor.target.position = motor.ratio * (command.q[i] - axis.zero)
            motor.target.velocity = motor.ratio * command.qd[i]
            motor.target.torque = command.tau[i] / motor.ratio
            motor.correction = -servo_force(axis, track.q_error, track.qd_error) / motor.ratio

        cdef long dropped
        for i in range(self.bus_count):
            (<Driver>self.buses[i]).send(sent.tick, command.servo)
            dropped = (<Driver>self.buses[i]).link.dropped
            self.dropping[i] = self.dropping[i] + 1 if dropped > self.dropped[i] else 0
            self.dropped[i] = dropped
