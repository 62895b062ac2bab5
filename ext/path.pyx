"""The reference: a lock-free queue of splines, and the clock that runs along them and can brake."""
cimport cython
from libc.math cimport asin, copysign, fmod, sin
from libc.string cimport memcpy

from pmctl._bridge.axes cimport MAX_AXES, Axis, clamp, own_force
from pmctl._ext.atomic cimport acquire, release
from pmctl._ext.model cimport OK, Evaluation
from pmctl._ext.spline cimport Spline

cdef double BRAKING_SHARE = 0.9  # of each limit; the rest is left to feedback
cdef double AT_REST = 1e-12      # of full speed


@cython.final
cdef class Path:
    """One Python thread submits moves and the loop follows them. Between moves it holds the last pose.

    A stop slows the path's own time to a halt over `stop_time`, or longer if the actuators' limits require,
    so the rig never leaves the path that passed preflight.
    """

    def __init__(self, Model model not None, Axes axes not None, pose, *, period, delay, stop_time):
        self.model, self.axes = model, axes
        self.period, self.stop_time = period, stop_time
        self.lead = delay + 0.5 * period  # to the middle of the time for which a command acts
        self._splines = [None] * QUEUE_SIZE  # keeps alive what the queue points to
        for k in range(model.dof):
            self.rest[k] = pose[k]

    def submit(self, moves, uint64_t ticket):
        """Queue moves that together lead from `resting_pose` to rest. Tickets must rise, from 1."""
        cdef uint64_t slot = self.submitted
        if slot - acquire(&self.finished) + len(moves) > QUEUE_SIZE:
            raise ValueError("the queue of moves is full")
        cdef Spline spline
        for move in moves:
            spline = self._splines[slot % QUEUE_SIZE] = move.spline
            if spline.width != self.model.dof:
                raise ValueError("the move is for another number of coordinates")
            self.queue[slot % QUEUE_SIZE] = Move(
                <void*>spline, spline.duration * move.repeats, move.tracked[0], move.tracked[1],
                move.brake_at, ticket,
            )
            slot += 1
        release(&self.submitted, slot)

    def cancel(self, uint64_t ticket):
        """Stop the moves up to this ticket, whether under way, queued or not yet submitted."""
        release(&self.cancelled, max(ticket, self.cancelled))

    @property
    def idle(self):
        return acquire(&self.finished) == self.submitted

    @property
    def resting_pose(self):
        """Valid while idle."""
        return [self.rest[k] for k in range(self.model.dof)]

    cdef bint pending(self) noexcept nogil:
        return self.current != acquire(&self.submitted)

    cdef void advance(self, double dt, bint faulted) noexcept nogil:
        if self.moving:
            self._run_on(dt)
        if not self.pending():
            return
        cdef Move* move = &self.queue[self.current % QUEUE_SIZE]
        cdef bint unwanted = faulted or move.ticket <= acquire(&self.cancelled)
        if not self.moving:
            if unwanted:
                self.hold(self.rest)
                return
            self.moving, self.time, self.speed = True, -self.lead, 1.0
        if unwanted or self.time >= move.brake_at:
            self.braking = True
        if self.braking:
            self._pace_braking()

    cdef void _run_on(self, double dt) noexcept nogil:
        cdef double before = self.speed
        self.speed = max(0.0, before - self.slowing * dt)
        self.time += 0.5 * (before + self.speed) * dt

        cdef Sample here
        self.sample(0.0, &here)
        while self.pending() and self.time >= self.queue[self.current % QUEUE_SIZE].length:
            self.time -= self.queue[self.current % QUEUE_SIZE].length
            self.current += 1
        if self.speed < AT_REST or not self.pending():
            self.hold(here.pose)

    cdef void hold(self, const double* pose) noexcept nogil:
        """Stand at `pose` from now on, and drop what is left of the current ticket."""
        cdef uint64_t ticket = self.queue[self.current % QUEUE_SIZE].ticket
        cdef int k
        while self.pending() and self.queue[self.current % QUEUE_SIZE].ticket == ticket:
            self.current += 1
        for k in range(self.model.dof):
            self.rest[k] = pose[k]
        self.moving = self.braking = False
        self.speed = self.slowing = 0.0

    cdef void publish(self) noexcept nogil:
        """Tell Python which moves are over, once the cycle that ended them is on record."""
        release(&self.finished, self.current)

    cdef void sample(self, double ahead, Sample* out) noexcept nogil:
        """The reference `ahead` seconds from now."""
        cdef int k
        if not self.moving:
            for k in range(self.model.dof):
                out.pose[k], out.velocity[k], out.acceleration[k] = self.rest[k], 0.0, 0.0
            return

        cdef double speed = max(0.0, self.speed - self.slowing * ahead)
        cdef double time = self.time + 0.5 * (self.speed + speed) * ahead
        cdef uint64_t index = self.current, last = acquire(&self.submitted) - 1
        while index < last and time >= self.queue[index % QUEUE_SIZE].length:
            time -= self.queue[index % QUEUE_SIZE].length
            index += 1
        cdef Move* move = &self.queue[index % QUEUE_SIZE]
        if time < move.length:
            time = fmod(time, (<Spline>move.spline).duration)
        (<Spline>move.spline).evaluate(time, out.pose, out.velocity, out.acceleration)

        # p(s(t)):  v = p' s',  a = p'' s'^2 + p' s''
        for k in range(self.model.dof):
            out.acceleration[k] = out.acceleration[k] * speed * speed - out.velocity[k] * self.slowing
            out.velocity[k] *= speed

    cdef bint tracked(self) noexcept nogil:
        if not self.moving:
            return False
        cdef Move* move = &self.queue[self.current % QUEUE_SIZE]
        return move.tracked_from <= fmod(self.time, (<Spline>move.spline).duration) < move.tracked_until

    cdef void _pace_braking(self) noexcept nogil:
        """Brake as hard as `stop_time` asks, or as the limits allow.

        Coasting is always allowed: preflight passed the path at full speed and at standstill. Acceleration
        and force are both linear in the braking, so the allowed share follows from two evaluations.
        """
        # The speed follows 1 - 3 u^2 + 2 u^3: find its u, and aim for the value one period on.
        cdef double u = 0.5 - sin(asin(2.0 * self.speed - 1.0) / 3.0)
        u = min(1.0, u + self.period / self.stop_time)
        cdef double wanted = (self.speed - 1.0 + u * u * (3.0 - 2.0 * u)) / self.period
        cdef Sample at
        cdef double[MAX_AXES] coast_qdd, coast_force, brake_qdd, brake_force
        cdef double share = 1.0
        cdef Axis* axis
        cdef int i
        self.slowing = 0.0
        self.sample(self.lead, &at)
        cdef bint known = self._demands(&at, coast_qdd, coast_force)
        self.slowing = wanted
        self.sample(self.lead, &at)
        if known and self._demands(&at, brake_qdd, brake_force):
            for i in range(self.axes.count):
                axis = &self.axes.each[i]
                share = min(
                    share,
                    _share_within(coast_qdd[i], brake_qdd[i], BRAKING_SHARE * axis.max_acceleration),
                    _share_within(coast_force[i], brake_force[i], BRAKING_SHARE * axis.max_force),
                )
        self.slowing = share * wanted

    cdef bint _demands(self, const Sample* at, double* qdd, double* force) noexcept nogil:
        cdef Evaluation e
        cdef int i
        if self.model.inverse_dynamics(at.pose, at.velocity, at.acceleration, NULL, &e, force) != OK:
            return False
        memcpy(qdd, e.qdd, self.axes.count * sizeof(double))
        for i in range(self.axes.count):
            force[i] += own_force(&self.axes.each[i], e.qd[i], e.qdd[i])
        return True


cdef double _share_within(double start, double end, double limit) noexcept nogil:
    """How much of the way from `start` to `end` does not take the value out beyond +-limit."""
    if start == end:
        return 1.0
    return clamp((copysign(limit, end - start) - start) / (end - start), 0.0, 1.0)
