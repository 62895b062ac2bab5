"""The fixed-rate loop. Inside a cycle there is no GIL, allocation, lock or blocking call."""
cimport cython
from libc.math cimport llround
from libc.stdint cimport int64_t, uint64_t

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._ext.control.controller cimport Controller
from pmctl._ext.cycle cimport DISABLED, Cycle
from pmctl._ext.loop.recorder cimport Recorder
from pmctl._ext.loop.statistics cimport CycleStatistics
from pmctl._ext.realtime.atomic cimport acquire, release
from pmctl._ext.realtime.clock cimport Clock
from pmctl._ext.realtime.seqlock cimport append
from pmctl._ext.realtime.system cimport monotonic_ns, sleep_until_ns
from pmctl._ext.sim.physics cimport Physics

cdef int64_t NAP = 100_000      # ns between polls, while the virtual clock stands still
cdef double LONGEST_FALL = 3.0  # s that a simulated rig runs on after its drives have gone off


@cython.final
cdef class Loop:
    """`plant` is the simulated rig behind the backend, or None. The controller never sees it."""

    cdef readonly Controller controller
    cdef readonly Clock clock
    cdef readonly Recorder recorder
    cdef readonly CycleStatistics statistics
    cdef Physics plant
    cdef double period
    cdef int64_t origin, tick
    cdef uint64_t waiters, wanted_ticks  # written by Python
    cdef uint64_t done_ticks             # written by the loop
    cdef Cycle cycle
    cdef double[MAX_AXES] held_pose

    def __init__(self, Controller controller not None, Clock clock not None, ring_size, Physics plant):
        self.controller, self.clock, self.period = controller, clock, controller.period
        self.plant = plant
        self.recorder = Recorder(controller.model.dof, controller.axes.count, ring_size, plant is not None)
        self.statistics = CycleStatistics(controller.axes.count)
        self.cycle.state = DISABLED

    @property
    def ticks(self):
        """How many have passed, missed ones included."""
        return acquire(&self.done_ticks)

    @property
    def last_held_pose(self):
        """Where the simulated rig was when its drives were last on."""
        return [self.held_pose[k] for k in range(self.controller.model.dof)]

    def run(self):
        """Cycle until the controller has been closed, the drives are off, and a simulated rig is at rest."""
        cdef double end
        with nogil:
            if self.tick and not self.clock.is_virtual:  # the time between two runs is no stall
                self.tick = <int64_t>(1e-9 * (self.clock.now() - self.origin) / self.period) + 2
            while not self.controller.has_ended():
                self._cycle_when_due()
            end = self.cycle.t + LONGEST_FALL
            while self._is_falling() and self.cycle.t < end:
                self._cycle_when_due()

    def step(self, long cycles):
        """Run so many cycles on the calling thread."""
        with nogil:
            for _ in range(cycles):
                self._cycle()

    # The virtual clock runs only while someone waits for it, so that a script repeats to the bit.

    def await_rest(self, int change):
        """Count a thread that starts (+1) or ends (-1) its wait for the trajectory to come to rest."""
        release(&self.waiters, self.waiters + change)

    def await_tick(self, uint64_t tick):
        release(&self.wanted_ticks, tick)

    cdef bint _is_awaited(self) noexcept nogil:
        return (
            self.controller.sequencer.is_busy()
            or self.done_ticks < acquire(&self.wanted_ticks)
            or (acquire(&self.waiters) and self.controller.trajectory.busy())
        )

    cdef bint _is_falling(self) noexcept nogil:
        """Beyond a singularity, the links of a real rig would have collided, and the pose is unknown."""
        if self.plant is None or self.plant.is_at_rest():
            return False
        return not self.cycle.homed or not self.controller.monitor.is_near_singularity(&self.cycle)

    cdef void _cycle_when_due(self) noexcept nogil:
        if not self.clock.is_virtual or (self._is_awaited() and self.recorder.has_room()):
            self._cycle()
        else:
            self.controller.trajectory.process_offer()
            sleep_until_ns(monotonic_ns() + NAP)

    cdef void _cycle(self) noexcept nogil:
        cdef Cycle* cycle = &self.cycle
        self._wait(cycle)

        # Read the feedback.
        cdef int64_t woke = monotonic_ns()
        cdef bint has_feedback = self.controller.backend.read(cycle.t, &cycle.feedback)

        # Compute the command.
        cdef int64_t began = monotonic_ns()
        self.controller.trajectory.process_offer()
        self.controller.compute(cycle, has_feedback)
        cycle.compute = 1e-9 * (monotonic_ns() - began)

        # Send it.
        self.controller.write(cycle)
        cycle.link = 1e-9 * (monotonic_ns() - woke) - cycle.compute

        # Record the cycle, then show its results to Python.
        if self.plant is not None:
            self.plant.bodies.read_pose(cycle.true_pose)
            if self.plant.is_powered or not self.plant.has_started:
                append(self.held_pose, cycle.true_pose, self.controller.model.dof)
        self.statistics.add(cycle)
        self.recorder.record(cycle)
        self.controller.publish()
        release(&self.done_ticks, self.tick)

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
