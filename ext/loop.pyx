"""The fixed-rate loop. Inside a cycle there is no GIL, allocation, lock or blocking call."""
cimport cython
from libc.math cimport llround
from libc.stdint cimport int64_t, uint64_t

from pmctl._bridge.axes cimport Axes
from pmctl._bridge.backend cimport LINK_TROUBLE, NO_TROUBLE, Backend
from pmctl._ext.atomic cimport acquire, release
from pmctl._ext.clock cimport Clock
from pmctl._ext.control cimport ControlLaw
from pmctl._ext.cycle cimport FAULT, HOLDING, MOVING, STOPPING, Cycle
from pmctl._ext.mechanism cimport Mechanism
from pmctl._ext.model cimport OK, Evaluation, Model
from pmctl._ext.path cimport Path
from pmctl._ext.recorder cimport Recorder
from pmctl._ext.spline cimport Sample
from pmctl._ext.supervisor cimport BACKEND, DRIVE, LINK, NO_FAULT, Supervisor
from pmctl._ext.system cimport monotonic_ns, sleep_until_ns
from pmctl._ext.tally cimport Tally

from pmctl._ext import control

cdef int64_t NAP = 200_000  # ns between looks, while the virtual clock stands still


@cython.final
cdef class Loop:
    """It starts by holding `pose`, where the rig must be resting."""

    cdef readonly Clock clock
    cdef readonly Backend backend
    cdef readonly Path path
    cdef readonly Supervisor supervisor
    cdef readonly Recorder recorder
    cdef readonly Tally tally
    cdef Model model
    cdef ControlLaw law
    cdef double period
    cdef int64_t origin, tick
    cdef uint64_t closing, switched
    cdef bint halted
    cdef Cycle cycle

    def __init__(self, Mechanism mechanism not None, Axes axes not None, Backend backend not None,
                 Clock clock not None, *, law, period, pose, ring_size, stop_time, min_margin, max_stall,
                 max_saturation):
        self.model = mechanism.model
        self.clock, self.backend, self.period = clock, backend, period
        self.law = control.LAWS[law](self.model, axes)
        self.path = Path(self.model, axes, pose, period=period, delay=backend.delay, stop_time=stop_time)
        self.supervisor = Supervisor(
            mechanism.assembly, axes, mechanism.inverse_kinematics(pose),
            min_margin=min_margin, max_stall=max_stall, max_saturation=max_saturation,
        )
        self.recorder = Recorder(self.model.dof, axes.count, ring_size)
        self.tally = Tally(axes.count)
        for k in range(self.model.dof):
            self.cycle.pose[k] = pose[k]

    @property
    def started(self):
        """Whether the drives are enabled, or a fault has ended the attempt."""
        return acquire(&self.switched) != 0

    def run(self):
        """Cycle until `close`, then switch the drives off.

        The virtual clock runs only while there is something to do and the log keeps up.
        """
        with nogil:
            while not acquire(&self.closing):
                if self.clock.is_virtual and not (
                    (self.path.pending() or not self.switched) and self.recorder.has_room()
                ):
                    sleep_until_ns(monotonic_ns() + NAP)
                else:
                    self._cycle()
            self._switch_off()

    def close(self):
        release(&self.closing, 1)

    def step(self, long cycles):
        """Run so many cycles on the calling thread."""
        with nogil:
            for _ in range(cycles):
                self._cycle()

    cdef void _cycle(self) noexcept nogil:
        cdef Cycle* cycle = &self.cycle
        self._wait(cycle)
        cdef bint answered = self.backend.read(cycle.t, &cycle.feedback)
        cdef int64_t began = monotonic_ns()

        cdef bint halts = self.supervisor.stalled(cycle)
        halts |= self._loses_drive(cycle)
        if answered:
            self.supervisor.observe(cycle)
        else:
            self.supervisor.trip(cycle, BACKEND, -1, 0.0, 0.0)
        if halts:  # the rig cannot be on the path any more: do not chase it
            self.path.hold(cycle.pose)

        self.path.advance(cycle.dt, self.supervisor.code != NO_FAULT)
        cdef bint computed = self._sample(cycle)
        self.supervisor.check_tracking(cycle)
        if self.supervisor.code == NO_FAULT:
            computed = computed and self.law.command(cycle)
        else:
            computed = computed and self.law.fallback.command(cycle)
        self.supervisor.guard(cycle, computed)

        cycle.compute = 1e-9 * (monotonic_ns() - began)
        if not self.switched and self.supervisor.code != NO_FAULT:
            self.backend.switch_off()
        self.backend.write(cycle.t, &cycle.command)
        self._record(cycle)
        if not self.backend.switching():
            release(&self.switched, 1)

    cdef bint _loses_drive(self, const Cycle* cycle) noexcept nogil:
        """Whether this is the cycle in which a drive is lost."""
        if self.halted or self.backend.trouble == NO_TROUBLE:
            return False
        self.supervisor.trip(
            cycle, LINK if self.backend.trouble == LINK_TROUBLE else DRIVE, self.backend.culprit, 0.0, 0.0
        )
        self.halted = True
        return True

    cdef void _switch_off(self) noexcept nogil:
        """These cycles are neither supervised nor recorded: a rig that is let go may sink."""
        self.backend.switch_off()
        while self.backend.switching():
            self._wait(&self.cycle)
            self.backend.read(self.cycle.t, &self.cycle.feedback)
            self.backend.write(self.cycle.t, &self.cycle.command)

    cdef void _wait(self, Cycle* cycle) noexcept nogil:
        """Deadlines are absolute, so lateness does not add up. Ticks that have passed are skipped."""
        if self.tick == 0:
            self.origin = self.clock.now()
        cdef int64_t deadline = self.origin + llround(1e9 * self.period * self.tick)
        cycle.lateness = 1e-9 * (self.clock.wait_until(deadline) - deadline)
        cycle.missed = <long>(cycle.lateness / self.period)
        cycle.t = (self.tick + cycle.missed) * self.period
        cycle.dt = (cycle.missed + 1) * self.period
        self.tick += cycle.missed + 1

    cdef bint _sample(self, Cycle* cycle) noexcept nogil:
        """The reference at three moments: the feedback's, the setpoints' arrival, and the force's middle."""
        cdef Sample arrival
        self.path.sample(0.0, &cycle.reference)
        self.path.sample(self.backend.delay, &arrival)
        self.path.sample(self.path.lead, &cycle.ahead)

        # A drive holds the speed for a period, so it gets the mean speed over that period.
        return self._to_actuators(&cycle.reference, 0.0, cycle.q_reference, cycle.qd_reference) and (
            self._to_actuators(&arrival, 0.5 * self.period, cycle.command.q, cycle.command.qd)
        )

    cdef bint _to_actuators(self, const Sample* at, double later, double* q, double* qd) noexcept nogil:
        """The positions at a sample, and the speeds `later` seconds after it."""
        cdef Evaluation e
        cdef int i
        if self.model.evaluate(at.pose, at.velocity, at.acceleration, NULL, NULL, &e) != OK:
            return False
        for i in range(self.model.actuators):
            q[i], qd[i] = e.q[i], e.qd[i] + later * e.qdd[i]
        return True

    cdef void _record(self, Cycle* cycle) noexcept nogil:
        if self.supervisor.code != NO_FAULT:
            cycle.state = FAULT
        else:
            cycle.state = STOPPING if self.path.braking else MOVING if self.path.moving else HOLDING
        cycle.tracked = self.path.tracked()
        self.tally.add(cycle)
        self.recorder.record(cycle)
        self.path.publish()
