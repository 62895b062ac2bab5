"""The reference trajectory: a lock-free queue of splines, followed at the speed of the override."""
cimport cython
from libc.math cimport copysign, fmod
from libc.string cimport memcpy

from pmctl._bridge.axes cimport MAX_AXES, Axis, clamp, rotor_and_friction
from pmctl._ext.control.speed_override cimport request_deceleration, speed_after
from pmctl._ext.math.spline cimport Spline
from pmctl._ext.model.module cimport OK, Evaluation
from pmctl._ext.realtime.atomic cimport acquire, release

cdef double USABLE = 0.9         # of each limit, for a change of the override; the rest is left to feedback
cdef double MIN_SPEED_UP = 0.02  # of the requested acceleration, so that a rig near its limit can start


@cython.final
cdef class TrajectoryQueue:
    """One Python thread at a time submits moves, and the loop follows them. Between moves it holds.

    A stop, a pause and `set_speed` all change the speed override, over `stop_time` or as fast as the
    actuators' limits allow. So the rig never leaves the path that passed preflight.
    """

    def __init__(self, Model model not None, Axes axes not None, *, period, stop_time):
        self.model, self.axes = model, axes
        self.period, self.stop_time = period, stop_time
        self._moves = [None] * QUEUE_SIZE  # keeps alive what the queue points to
        self.clock = SeqLock(2)
        self.set_speed(1.0)

    # ---- For Python ----

    def submit(self, moves):
        """Queue moves that together lead from `resting_pose` to rest."""
        for count, move in enumerate(moves):
            self._put(self.submitted + count, move)
        release(&self.submitted, self.submitted + len(moves))

    def offer(self, move, double joins_at):
        """Switch from the last move to this one, `joins_at` seconds along the last.

        The loop declines if it is too late. Submit nothing while `has_offer` is true; then read `took_offer`.
        """
        self._put(self.submitted, move)
        self.joins_at = joins_at
        release(&self.offered, self.offered + 1)

    cdef void _put(self, uint64_t slot, move) except *:
        cdef Spline spline = move.spline
        if slot - acquire(&self.finished) >= QUEUE_SIZE or self.has_offer:
            raise ValueError("the queue of moves is full")
        if spline.width != self.model.dof:
            raise ValueError("the move is for another number of coordinates")
        self._moves[slot % QUEUE_SIZE] = move
        self.queue[slot % QUEUE_SIZE] = Move(
            <void*>spline, spline.duration * move.repeats, move.tracked[0], move.tracked[1], move.brake_at
        )

    def cancel(self):
        """Stop and drop what has been submitted so far."""
        release(&self.cancelled, acquire(&self.submitted))

    def pause(self, bint is_paused):
        """Meanwhile every move stands still, also one that has not begun."""
        release(&self.paused, is_paused)

    def set_speed(self, double fraction):
        release(&self.speed_ppm, round(1e6 * fraction))

    @property
    def has_offer(self):
        return acquire(&self.answered) != self.offered

    @property
    def idle(self):
        return not self.has_offer and acquire(&self.finished) == acquire(&self.submitted)

    @property
    def at_rest(self):
        """Idle, or paused and standing."""
        return self.idle or acquire(&self.still) != 0

    @property
    def progress(self):
        """Seconds along the last move that was submitted, or None unless the loop is on that one."""
        slot, time = self.clock.latest()
        return time if slot + 1 == acquire(&self.submitted) and not self.idle else None

    @property
    def remainder(self):
        """The moves that have not ended, and the seconds along the first of them."""
        first = acquire(&self.finished)
        slot, time = self.clock.latest()
        first, time = (int(slot), max(time, 0.0)) if slot >= first else (first, 0.0)
        return [self._moves[each % QUEUE_SIZE] for each in range(first, acquire(&self.submitted))], time

    @property
    def resting_pose(self):
        """Valid while idle."""
        return [self.rest[k] for k in range(self.model.dof)]

    # ---- For the loop ----

    cdef bint pending(self) noexcept nogil:
        return self.current != acquire(&self.submitted)

    cdef bint busy(self) noexcept nogil:
        """Whether further cycles would change the reference."""
        cdef bint waits = self.still and not self.braking and self._target_speed() == 0.0
        return self.pending() and (self.current < acquire(&self.cancelled) or not waits)

    cdef bint under_way(self) noexcept nogil:
        return self.moving and (self.override.speed > 0.0 or self.override.target > 0.0)

    cdef bint slows_to_rest(self) noexcept nogil:
        return self.under_way() and self.override.target == 0.0

    cdef void process_offer(self) noexcept nogil:
        if acquire(&self.offered) == self.answered:
            return
        self.took_offer = (
            self.moving and not self.braking and self.current + 1 == self.submitted
            and self.time + self.lead <= self.joins_at
        )
        if self.took_offer:
            self.queue[self.current % QUEUE_SIZE].length = self.joins_at
            release(&self.submitted, self.submitted + 1)
        release(&self.answered, self.answered + 1)

    cdef void advance(self, const Cycle* cycle, bint must_stop) noexcept nogil:
        if self.moving:
            self._advance_time(cycle.dt)
        if not self.pending():
            return
        cdef Move* move = &self.queue[self.current % QUEUE_SIZE]
        cdef bint is_cancelled = must_stop or self.current < acquire(&self.cancelled)
        if not self.moving:
            if is_cancelled:
                self.hold(self.rest)
                return
            self.moving, self.time, self.override.speed = True, -self.lead, self._target_speed()
        if is_cancelled or self.time >= move.brake_at:
            self.braking = True
        self.override.target = 0.0 if self.braking else self._target_speed()
        if self.override.speed != self.override.target or self.override.requested:
            self._update_override(cycle.expected_wrench)

    cdef double _target_speed(self) noexcept nogil:
        return 0.0 if acquire(&self.paused) else acquire(&self.speed_ppm) / 1e6

    cdef void _advance_time(self, double dt) noexcept nogil:
        cdef double before = self.override.speed
        self.override.speed = speed_after(&self.override, dt)
        self.time += 0.5 * (before + self.override.speed) * dt

        if not self.braking and self.time < self.queue[self.current % QUEUE_SIZE].length:
            return

        cdef Sample here
        self.sample(0.0, &here)
        while self.pending() and self.time >= self.queue[self.current % QUEUE_SIZE].length:
            self.time -= self.queue[self.current % QUEUE_SIZE].length
            self.current += 1
            if not self.pending():
                self.hold(here.pose)
                return
        if self.braking and self.override.speed == 0.0:
            self.hold(here.pose)

    cdef void hold(self, const double* pose) noexcept nogil:
        """Stand at `pose` from now on, and drop the moves that are left."""
        cdef int k
        self.current = acquire(&self.submitted)
        for k in range(self.model.dof):
            self.rest[k] = pose[k]
        self.moving = self.braking = False
        self.override = SpeedOverride(0.0, 0.0, 0.0, 0.0)

    cdef void publish(self) noexcept nogil:
        """Tell Python how far the moves are, once this cycle is on record."""
        cdef double* clock = self.clock.begin_write()
        clock[0], clock[1] = self.current if self.moving else -2.0, self.time
        self.clock.end_write()
        release(&self.still, self.moving and not self.under_way())
        release(&self.finished, self.current)

    cdef void sample(self, double ahead, Sample* out) noexcept nogil:
        """The reference `ahead` seconds from now."""
        cdef int k
        if not self.moving:
            for k in range(self.model.dof):
                out.pose[k], out.velocity[k], out.acceleration[k] = self.rest[k], 0.0, 0.0
            return

        cdef double speed = speed_after(&self.override, ahead)
        cdef double time = self.time + 0.5 * (self.override.speed + speed) * ahead
        cdef uint64_t index = self.current, last = acquire(&self.submitted) - 1
        while index < last and time >= self.queue[index % QUEUE_SIZE].length:
            time -= self.queue[index % QUEUE_SIZE].length
            index += 1
        cdef Move* move = &self.queue[index % QUEUE_SIZE]
        if (<Spline>move.spline).duration <= time < move.length:
            time = fmod(time, (<Spline>move.spline).duration)
        (<Spline>move.spline).evaluate(time, &self.piece, out.pose, out.velocity, out.acceleration)

        # p(s(t)):  v = p' s',  a = p'' s'^2 + p' s''
        for k in range(self.model.dof):
            out.acceleration[k] = (
                out.acceleration[k] * speed * speed - out.velocity[k] * self.override.deceleration
            )
            out.velocity[k] *= speed

    cdef bint tracked(self) noexcept nogil:
        if not self.under_way():
            return False
        cdef Move* move = &self.queue[self.current % QUEUE_SIZE]
        return move.tracked_from <= fmod(self.time, (<Spline>move.spline).duration) < move.tracked_until

    cdef void _update_override(self, const double* wrench) noexcept nogil:
        """Change the speed as fast as `stop_time` asks, or as the actuators' limits allow.

        Constant speed is always allowed: preflight passed the path at full speed and at standstill.
        Acceleration and force are linear in the deceleration, so two evaluations give the allowed fraction.
        """
        cdef double[MAX_AXES] coast_qdd, coast_force, qdd, force
        cdef double fraction = 1.0
        cdef Axis* axis
        cdef int i
        request_deceleration(&self.override, self.period, self.stop_time)
        self.override.deceleration = 0.0
        cdef bint known = self._demands(wrench, coast_qdd, coast_force)
        self.override.deceleration = self.override.requested
        if known and self._demands(wrench, qdd, force):
            for i in range(self.axes.count):
                axis = &self.axes.each[i]
                fraction = min(
                    fraction,
                    _fraction_within(coast_qdd[i], qdd[i], USABLE * axis.max_acceleration),
                    _fraction_within(coast_force[i], force[i], USABLE * axis.max_force),
                )
        if not self.override.speed > MIN_SPEED_UP:
            fraction = max(fraction, MIN_SPEED_UP)
        self.override.deceleration *= fraction

    cdef bint _demands(self, const double* wrench, double* qdd, double* force) noexcept nogil:
        cdef Sample at
        cdef Evaluation e
        cdef int i
        self.sample(self.lead, &at)
        if self.model.inverse_dynamics(at.pose, at.velocity, at.acceleration, wrench, &e, force) != OK:
            return False
        memcpy(qdd, e.qdd, self.axes.count * sizeof(double))
        for i in range(self.axes.count):
            force[i] += rotor_and_friction(&self.axes.each[i], e.qd[i], e.qdd[i])
        return True


cdef double _fraction_within(double start, double end, double limit) noexcept nogil:
    """How much of the way from `start` to `end` does not take the value out beyond +-limit."""
    if start == end:
        return 1.0
    return clamp((copysign(limit, end - start) - start) / (end - start), 0.0, 1.0)
