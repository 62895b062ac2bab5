"""The state machine that drives the cycle. docs/explanation/safety.md draws it."""
cimport cython

cimport pmctl._ext.cycle as logged
from pmctl._ext.realtime.atomic cimport acquire, release
from pmctl._ext.safety.faults cimport HALT, NO_REACTION, SWITCH_OFF

STATE_NAMES = ("holding", "moving", "stopping", "fault", "disabled", "homing")


@cython.final
cdef class Sequencer:
    """Python makes requests, and the loop takes the transitions. Only a new start leads back."""

    # ---- For Python ----

    def start(self, uint64_t forgiven):
        """Begin again at ENABLING. `forgiven` is `abort_count` as it was when the reset began."""
        release(&self.parks, 0)
        release(&self.closes, 0)
        release(&self.forgiven, forgiven)
        release(&self.starts, self.starts + 1)

    def abort(self):
        release(&self.aborts, self.aborts + 1)

    def park(self):
        """Once the trajectory is at rest, change from the control law to the drives' servos."""
        release(&self.parks, 1)

    def close(self, double sink_time):
        """Stop, hold, let the rig sink for at most `sink_time` seconds, and switch off."""
        if not self.closes:
            self.sink_time = sink_time
        release(&self.closes, 1)

    @property
    def abort_count(self):
        return self.aborts

    @property
    def aborted(self):
        return self.aborts != self.forgiven

    @property
    def started(self):
        """Whether the rig is ready to move, or the attempt has failed."""
        return acquire(&self.completed) == self.starts

    @property
    def is_running(self):
        return acquire(&self.shown_stage) == <uint64_t>RUNNING

    # ---- For the loop ----

    cdef bint takes_start(self) noexcept nogil:
        if self.begun == acquire(&self.starts):
            return False
        self.begun += 1
        self.stage, self.is_halted = ENABLING, False
        return True

    cdef bint advance(self, const Conditions* now) noexcept nogil:
        """Take one transition, if any is due."""
        cdef Stage before = self.stage
        self.stage = self._next(now)
        self.is_halted |= self.stage in (HALTED, OFF, SINKING)
        return self.stage != before

    cdef Stage _next(self, const Conditions* now) noexcept nogil:
        cdef Stage stage = self.stage
        cdef bint closes = acquire(&self.closes), stops = self.must_stop(now.reaction)

        # From any stage, the strongest reason first.
        if stage == ENDED or (closes and not now.powered):
            return ENDED
        if stage == OFF or now.reaction == SWITCH_OFF or (stops and not now.powered):
            return OFF
        if stops and not self.is_halted:
            if now.reaction >= HALT or not now.homed:
                return HALTED
            if now.compliant:  # without a fault, it first decelerates along the trajectory
                return stage if now.moving and now.reaction == NO_REACTION else HALTED
            if stage < BRAKING:
                return BRAKING

        if stage == RUNNING:
            return PARKING if acquire(&self.parks) and not now.moving else RUNNING
        if stage == BRAKING or stage == HALTED:
            return FINAL_CHECK if closes and not now.moving else stage
        if stage == PARKING or not now.is_done:
            return stage
        if stage == SETTLING and not self.sink_time:
            return ENDED
        return <Stage>(stage + 1)

    cdef bint must_stop(self, Reaction reaction) noexcept nogil:
        return reaction != NO_REACTION or acquire(&self.closes) or (
            acquire(&self.aborts) != acquire(&self.forgiven)
        )

    cdef bint is_busy(self) noexcept nogil:
        """Whether a start or the end still needs cycles."""
        return acquire(&self.completed) != acquire(&self.starts) or acquire(&self.closes)

    cdef State state(self, const Conditions* now, bint under_way, bint slowing) noexcept nogil:
        """What the log and `robot.state.mode` show."""
        if now.reaction != NO_REACTION:
            return logged.FAULT
        if not now.powered:
            return logged.DISABLED
        if self.stage == SINKING or slowing:
            return logged.STOPPING
        if not now.homed:
            return logged.STOPPING if self.is_halted else logged.HOMING
        return logged.MOVING if under_way else logged.HOLDING

    cdef void publish(self, bint is_switching) noexcept nogil:
        """Call it after the cycle has been recorded."""
        release(&self.shown_stage, self.stage)
        if self.stage >= RUNNING and not is_switching:
            release(&self.completed, self.begun)
